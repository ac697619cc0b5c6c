"""When a target counts as missed, and when a sample can tell."""

import numpy as np
import pytest

import fullkit
from fullkit.models.outcome import Check, Evaluation, target_tolerance
from fullkit.solvers.cross_check import undecided_targets, verdict


def scored(service, width):
    widths = None if width is None else {"fill_rate": {"shop": width}}
    return Evaluation(1.0, {}, {"fill_rate": {"shop": service}}, [], service_half_width=widths)


def simulated(service, width):
    return Check(1.0, 0.0, {"fill_rate": {"shop": service}}, {"fill_rate": {"shop": width}})


HIGH = {"fill_rate": {"shop": 0.999, "depot": None}}


def test_the_tolerance_is_a_tenth_of_the_shortage_and_at_most_half_a_point():
    assert target_tolerance(0.999) == pytest.approx(1e-4)
    assert target_tolerance(np.array([0.5, 0.95, 0.99, 1])) == pytest.approx([0.005, 0.005, 0.001, 0])


@pytest.mark.parametrize(
    ("service", "width", "doubted"),
    [
        (0.999, 5e-4, True),
        (0.999, 5e-5, False),
        (0.9999, 5e-4, False),
        (0.99, 5e-4, False),
        (0.999, None, False),
    ],
)
def test_a_wide_interval_round_the_target_is_doubted_and_not_confirmed(service, width, doubted):
    evaluation = scored(service, width)
    check, differences = verdict(evaluation, simulated(service, 5e-5), HIGH)
    assert (bool(undecided_targets(evaluation, HIGH)), check["confirmed"]) == (doubted, not doubted)
    assert (check["agrees"], differences) == (True, [])


def test_a_short_simulation_confirms_no_sampled_target():
    check, _ = verdict(scored(0.999, 5e-5), simulated(0.999, 0.01), HIGH)
    assert (check["agrees"], check["confirmed"]) == (True, False)


def test_the_slack_does_not_hide_twice_the_shortages_at_a_high_target():
    assert not verdict(scored(0.999, 5e-5), simulated(0.998, 5e-5), HIGH)[0]["agrees"]
    assert verdict(scored(0.9, 5e-5), simulated(0.899, 5e-5), {"fill_rate": {"shop": 0.9}})[0]["agrees"]


def test_a_kit_late_twice_as_often_as_a_high_target_allows_misses_it():
    part = {"name": "A", "holding_cost": 1, "lead_time": {"dist": "uniform", "low": 0, "high": 1000}}
    problem = fullkit.from_dict({"kind": "order-timing", "on_time_target": 0.9999, "components": [part]})
    result = fullkit.evaluate(problem, {"planned_lead_time": {"A": 999.8}}, check=False)
    assert result.status == "target-missed"
    assert "99.98" in result.message
