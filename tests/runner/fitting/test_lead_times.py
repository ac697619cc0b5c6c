"""An instance takes what `fit` writes as its `lead_times`."""

import numpy as np
import pandas as pd
import pytest
from saved_tables import kit, refusal

import fullkit

NAMES = ["=1+1", "007", "Motor"]
PARTS = [{"name": name, "holding_cost": 1} for name in NAMES]


def fit(**options):
    rng = np.random.default_rng(0)
    days = np.concatenate([rng.choice([7, 70], 100, p=[0.8, 0.2]), [21], rng.gamma(9, 4, 100).round()])
    ordered = pd.Timestamp("2026-01-05")
    orders = {
        "Part": np.repeat(NAMES, [100, 1, 100]),
        "Sent": ordered,
        "In": ordered + pd.to_timedelta(days, "D"),
    }
    return fullkit.fit(pd.DataFrame(orders), "Part", "Sent", "In", **options)


@pytest.fixture(scope="module")
def fitted():
    return fit()


@pytest.mark.parametrize("path", ["fitted.csv", "fitted.tsv", "fitted.xlsx", "fitted.json", None])
def test_every_saved_form_joins_on_the_name(fitted, path):
    if path:
        fitted.save(path)
    problem = kit(PARTS, lead_times=path or fitted)
    assert problem.lead_times == [fitted.items[name].lead_time for name in NAMES]
    assert problem.lead_times[0].family == "empirical"
    assert len(problem.warnings) == 1 and "007" in problem.warnings[0] and "few orders" in problem.warnings[0]


def test_a_rows_own_lead_time_comes_first(fitted):
    problem = kit([{**PARTS[2], "lead_time": 3}, PARTS[0]], lead_times=fitted)
    assert problem.lead_times[0].mean == 3
    assert "are not used for Motor: a row's own lead time comes first" in problem.warnings[0]


def test_a_name_that_was_not_fitted_is_explained(fitted):
    fitted.save("fitted.csv")
    message = str(refusal(kit, [{"name": "Moter", "holding_cost": 1}], lead_times="fitted.csv"))
    assert "fitted.csv has no row of this name" in message and "Did you mean 'Motor'?" in message


def test_a_stage_that_was_not_fitted_earns_a_warning(fitted):
    stages = [PARTS[2], {"name": "Shop", "holding_cost": 2, "demand_rate": 1, "fill_rate": 0.9}]
    network = fullkit.Network(stages=stages, arcs=[{"from": "Motor", "to": "Shop"}], lead_times=fitted)
    assert network.stages[0].lead_time == fitted.items["Motor"].lead_time
    assert "no lead time for Shop: it is taken as 0" in network.warnings[0]


def test_days_are_converted_to_the_instances_unit(fitted):
    problem = kit(PARTS, lead_times=fitted, time_unit="Weeks")
    assert [7 * lead_time.ppf(0.9) for lead_time in problem.lead_times] == pytest.approx(
        [fitted.items[name].p90 for name in NAMES]
    )
    assert "counts in days and the instance in weeks: they were converted" in problem.warnings[-1]


def test_working_days_are_never_taken_for_calendar_days_in_silence():
    fitted = fit(working_days=True)
    assert "is in working days" in str(refusal(kit, PARTS, lead_times=fitted, due_date="2027-01-01"))
    assert "nothing was converted" in kit(PARTS, lead_times=fitted, time_unit="day").warnings[-1]
    assert "converted" not in " ".join(kit(PARTS, lead_times=fitted, time_unit="business days").warnings)
