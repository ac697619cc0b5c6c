"""Seeded properties that `optimal` has in all three single-product kinds."""

import copy
import itertools

import numpy as np
import pytest
from kits import CONTINUOUS, columns, cost, enumerated_maximum, made_up, solved, times_and_level

import fullkit
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock import simulation
from fullkit.solvers.registry import kind_named

KINDS = ("order-timing", "contract-assembly", "make-to-stock")
pytestmark = pytest.mark.parametrize("kind", KINDS)


def levels(instance):
    if instance["kind"] == "make-to-stock":
        return range(round(30 * instance["demand_rate"]) + 12)
    return range(1, 25) if instance["kind"] == "contract-assembly" else [None]


@pytest.mark.parametrize(
    "families", [CONTINUOUS, ("gamma", "constant", "fractional")], ids=["continuous", "mixed"]
)
@pytest.mark.parametrize("seed", range(2))
def test_no_method_and_no_nearby_plan_beats_the_bound(kind, seed, families, tune):
    tune("models.kit.scenarios", least_count=128)
    instance = made_up(kind, seed, families, count=4)
    problem, result = fullkit.from_dict(instance), solved(instance)
    times, level = times_and_level(result)
    assert result.status == "optimal"
    assert result.gap <= 1e-5
    assert result.cost == pytest.approx(cost(instance, times, level), 1e-8)
    rivals = [
        fullkit.solve(problem, method=m.name, check=False).cost
        for m in kind_named(kind).methods[1:]
        if not m.refusal(problem)
    ]
    rng = np.random.default_rng(seed)
    for size in (0.01, 0.3, 2):
        moved = None if level is None else max(level + round(size * rng.normal()), 1)
        rivals.append(cost(instance, np.maximum(times + size * rng.normal(size=4), 0), moved))
    assert result.lower_bound <= min(rivals) + 1e-9 * abs(result.cost)


@pytest.mark.parametrize("seed", range(8))
def test_whole_day_plans_equal_brute_force(kind, seed):
    instance = made_up(kind, seed, ["few"], **({"whole_periods": True} if kind == "make-to-stock" else {}))
    plans = np.array(list(itertools.product(range(12), repeat=3)))
    stocked = kind == "make-to-stock"
    kit_times = enumerated_maximum(columns(instance)[0], plans if stocked else -plans, floor=not stocked)
    result = solved(instance)
    assert result.status == "optimal"
    assert all(isinstance(time, int) for time in times_and_level(result)[0].tolist())
    assert result.cost == pytest.approx(
        min(cost(instance, plans, level, kit_times).min() for level in levels(instance))
    )


def test_whole_periods_with_continuous_lead_times_equal_brute_force(kind):
    instance = made_up(kind, 5, count=2, whole_periods=True)
    for part, mean in zip(instance["components"], (3, 5), strict=True):
        part["lead_time"] = {"dist": "gamma", "mean": mean, "sd": 1.3}
    plans, sign = np.array(list(itertools.product(range(11), repeat=2))), 1 if kind == "make-to-stock" else -1
    kit = Maximum(fullkit.from_dict(instance).lead_times, floor=sign < 0)
    kit_times = np.array([kit.at(sign * plan).mean for plan in plans])
    best = min(cost(instance, plans, level, kit_times).min() for level in levels(instance))
    assert solved(instance).cost == pytest.approx(best)


def test_twenty_histories_are_proved_to_a_millionth(kind):
    result = solved(made_up(kind, 0, ["whole", "fractional"], count=20))
    assert (result.status, result.solver) == ("optimal", "highs")
    assert result.gap <= 1e-6


@pytest.mark.parametrize("unit", [24, 1 / 365])
def test_the_time_unit_and_the_order_of_the_parts_change_nothing(kind, unit):
    instance = made_up(kind, 7, ["gamma", "lognormal", "gumbel"], count=5)
    other = copy.deepcopy(instance)
    other["components"].reverse()
    for part in other["components"]:
        part["holding_cost"] /= unit
        part["lead_time"] |= {key: part["lead_time"][key] * unit for key in ("mean", "sd")}
    other |= {
        key: other[key] / unit
        for key in ("backlog_cost", "tardiness_cost", "backorder_cost", "demand_rate")
        if key in other
    }
    first, second = solved(instance), solved(other)
    assert second.cost * (unit if kind == "make-to-stock" else 1) == pytest.approx(first.cost, 1e-8)
    assert times_and_level(second)[0][::-1] / unit == pytest.approx(times_and_level(first)[0], abs=1e-4)


def test_the_checks_interval_covers_the_exact_cost(kind, monkeypatch):
    monkeypatch.setattr("fullkit.models.kit.simulation.kit_count", lambda parts: 5000)
    monkeypatch.setattr(simulation, "PARAMS", simulation.SimulationParams(usual_orders=1e5))
    problem = fullkit.from_dict(made_up(kind, 1, ["gamma", "lognormal"]))
    plan = fullkit.solve(problem, check=False)
    checks = [fullkit.evaluate(problem, plan.policy, seed=seed).check for seed in range(150)]
    covered = np.mean([abs(check["cost"] - plan.cost) <= check["cost_half_width"] for check in checks])
    assert 0.89 <= covered <= 0.995


def test_a_time_limit_still_gives_a_plan_and_a_valid_bound(kind):
    instance = made_up(kind, 0, ["gamma", "whole"], count=6)
    hurried, best = solved(instance, time_limit=1e-4), solved(instance)
    assert hurried.status in ("feasible", "optimal")
    assert hurried.cost >= best.lower_bound
    assert hurried.lower_bound is None or hurried.lower_bound <= best.cost
