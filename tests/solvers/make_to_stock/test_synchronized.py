"""Synchronized make-to-stock against separately computed values for the HP workstation."""

import numpy as np
import pyomo.environ as pyo
import pytest
from kits import hp_parts, made_up, solved, times_and_level
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock

import fullkit
from fullkit.models.make_to_stock import gumbel
from fullkit.solvers import backends
from fullkit.solvers.registry import kind_named


def hp(family="gamma", **changes):
    parts = hp_parts()
    for part in parts:
        mean, reach = part["lead_time"]["mean"], 12 * 3**0.5
        part["lead_time"] = {
            "gumbel": {"dist": "gumbel", "mean": mean, "sd": 12},
            "uniform": {"dist": "uniform", "low": mean - reach, "high": mean + reach},
        }.get(family, part["lead_time"])
    return {
        "kind": "make-to-stock",
        "demand_rate": 1,
        "backorder_cost": 54.35,
        "components": parts,
        **changes,
    }


@pytest.mark.parametrize(
    ("family", "method", "cost", "stock"),
    [
        ("gumbel", "optimal", "364.5496", 90),
        ("gumbel", "gumbel-exact", "364.5496", 90),
        ("gumbel", "gumbel", "369.7916", 100),
        ("gumbel", "decomposition", "369.7916", 100),
        ("gumbel", "cmt2", "369.7916", 100),
        ("gumbel", "deterministic", "1040.899", 69),
        ("gumbel", "independent", "1163.5", 69),
        ("uniform", "optimal", "321.367", 86),
        ("uniform", "gumbel", "341.039", 100),
        ("uniform", "deterministic", "735.4", 69),
        ("uniform", "independent", "855.0", 69),
        ("gamma", "optimal", "304.5512", 85),
        ("gamma", "gumbel", "318.9736", 95),
        ("gamma", "deterministic", "623.499", 69),
        ("gamma", "decomposition", "308.29", 92),
    ],
)
def test_the_hp_workstation(family, method, cost, stock):
    result = solved(hp(family), method=method)
    assert (f"{result.cost:.{len(cost.split('.')[1])}f}", result.policy["base_stock"]) == (cost, stock)
    assert (result.status == "optimal") == (method in ("optimal", "gumbel-exact"))


def test_the_shipped_example_is_proved_by_ipopt_and_confirmed():
    result = fullkit.solve(fullkit.load("hp-gamma"))
    assert (result.status, result.solver, result.check["agrees"]) == ("optimal", "ipopt", True)
    assert result.gap <= 1e-5
    assert sum(result.cost_breakdown.values()) == pytest.approx(result.cost)


@pytest.mark.parametrize("method", ["gumbel-exact", "decomposition", "cmt2"])
def test_the_gumbel_programs_are_plain_algebra(method):
    model = kind_named("make-to-stock").method(method).build(fullkit.load("hp-gumbel"))
    assert not list(model.component_objects(ExternalGreyBoxBlock))
    assert list(model.component_objects(pyo.Constraint))


def test_gumbel_exact_on_other_lead_times_claims_no_proof():
    result = solved(made_up("make-to-stock", 0, ["gamma"], demand_rate=0.3), method="gumbel-exact")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.method_estimate["cost"] != pytest.approx(result.cost)


def test_cmt2_is_close_to_the_decomposition_on_its_own_family():
    instance = hp()
    moments = np.array(
        [[part["lead_time"]["mean"], part["lead_time"]["sd"]] for part in instance["components"]]
    )
    for part, fitted in zip(instance["components"], gumbel.fit_cmt2(*moments.T), strict=True):
        weights = {"alpha": np.exp(fitted.log_alpha), "beta": np.exp(fitted.log_beta)}
        part["lead_time"] = {"dist": "cmt2", **weights, "m": fitted.m, "k": fitted.k}
    assert solved(instance, method="cmt2").cost == pytest.approx(
        solved(instance, method="decomposition").cost, 0.02
    )


def test_the_closed_form_does_not_depend_on_the_currency():
    in_cents = hp(backorder_cost=5435)
    for part in in_cents["components"]:
        part["holding_cost"] *= 100
    plans = [times_and_level(solved(instance, method="gumbel"))[0] for instance in (hp(), in_cents)]
    assert plans[0] == pytest.approx(plans[1])


@pytest.mark.parametrize("rate", [0.01, 1000, 100_000])
def test_the_work_does_not_grow_with_the_base_stock(rate, monkeypatch):
    solves, solve_model = [], backends.solve_model
    monkeypatch.setattr(
        backends, "solve_model", lambda *given: solves.append(given[1]) or solve_model(*given)
    )
    result = solved(hp(demand_rate=rate), check=True)
    assert (result.status, result.check["agrees"]) == ("optimal", True)
    assert result.cost <= solved(hp(demand_rate=rate), method="decomposition").cost
    assert solves.count("ipopt") < 20
    assert len(solves) < 800


def test_constant_lead_times_arrive_together():
    instance = made_up("make-to-stock", 0, ["constant"], count=5)
    result = solved(instance)
    assert result.cost == pytest.approx(solved(instance, method="deterministic").cost)
    assert result.cost_breakdown["component_holding"] == pytest.approx(0, abs=1e-7)


def test_a_solvers_overflowing_trial_step_prints_nothing(capfd, caplog):
    instance = made_up("make-to-stock", 2, ["gamma"], count=6)
    for part, sd in zip(instance["components"], (0.05, 0.1, 1, 5, 20, 30), strict=True):
        part["lead_time"]["sd"] = sd
    assert solved(instance, method="cmt2").status == "feasible"
    assert (capfd.readouterr().out, caplog.text) == ("", "")


def test_free_backorders_need_no_stock():
    result = solved(hp(backorder_cost=0))
    assert (result.status, result.policy["base_stock"]) == ("optimal", 0)
    assert result.cost == pytest.approx(156.594, abs=1e-3)
