"""First-come assembly against separately simulated values, an exact sum and the event simulator."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from kits import made_up, solved
from scipy import stats

import fullkit


def test_the_hp_optimum_beats_every_policy_of_the_paper():
    result = fullkit.solve(fullkit.load("hp-fcfs"))
    assert (result.status, result.lower_bound, result.check["agrees"]) == ("feasible", None, True)
    assert result.cost + result.cost_half_width <= 165.8
    assert result.method_estimate["cost"] != result.cost


@pytest.mark.parametrize(
    ("method", "cost"), [("gumbel", 275.9), ("deterministic", 175.7), ("independent", 217.9)]
)
def test_the_papers_policies(method, cost):
    """The expected values are themselves simulated, to ±0.5%."""
    result = fullkit.solve(fullkit.load("hp-fcfs"), method=method, check=False)
    assert result.cost == pytest.approx(cost, abs=0.005 * cost + result.cost_half_width)


def exact_two_point(rate, stock, backorder_cost):
    """Two parts that each take 2 or 6, evenly. Demands of age 2 to 6 split four ways by what is open."""
    counts = np.arange(70)
    shared, alone = stats.poisson.pmf(counts, 3 * rate), stats.poisson.pmf(counts, rate)
    open_kits = np.convolve(shared, np.diff(np.cumsum(alone) ** 2, prepend=0))
    backorders = np.maximum(np.arange(len(open_kits)) - stock, 0) @ open_kits
    return 2 * stock - 2 * 4 * rate + (2 + backorder_cost) * backorders, open_kits[:stock].sum()


def two_point(rate, backorder_cost):
    lead_time = {"dist": "discrete", "values": [2, 6], "probabilities": [0.5, 0.5]}
    parts = [{"name": name, "holding_cost": 1, "lead_time": lead_time} for name in "ab"]
    return fullkit.MakeToStock(
        components=parts, demand_rate=rate, backorder_cost=backorder_cost, assembly="fcfs"
    )


@pytest.mark.parametrize(
    ("rate", "stock", "backorder_cost"), [(0.05, 0, 5), (0.3, 2, 5), (4, 21, 10), (4, 40, 1e6)]
)
def test_the_evaluation_equals_an_exact_sum(rate, stock, backorder_cost):
    policy = {"base_stock": stock, "postponement": {"a": 0, "b": 0}}
    result = fullkit.evaluate(two_point(rate, backorder_cost), policy)
    cost, fill_rate = exact_two_point(rate, stock, backorder_cost)
    assert result.cost_half_width < 0.005 * cost
    assert result.cost == pytest.approx(cost, abs=2 * result.cost_half_width + 1e-9)
    assert result.service["fill_rate"] == pytest.approx(
        fill_rate, abs=2 * result.service_half_width["fill_rate"] + 1e-9
    )
    assert result.check["cost"] == pytest.approx(cost, abs=2 * result.check["cost_half_width"])


@pytest.mark.parametrize("rate", [0.3, 4])
def test_the_optimiser_is_within_a_percent_of_the_exact_symmetric_optimum(rate):
    best = min(exact_two_point(rate, stock, 10)[0] for stock in range(40))
    assert fullkit.solve(two_point(rate, 10), check=False).cost <= 1.01 * best


def test_negative_lead_times_and_high_volume_agree_with_the_simulator():
    instance = made_up("make-to-stock", 1, ["normal"], assembly="fcfs")
    instance["components"][0]["lead_time"] = {"dist": "normal", "mean": 60, "sd": 50}
    for rate in (1, 1e5):
        result = solved({**instance, "demand_rate": rate}, method="independent", check=True)
        assert result.check["agrees"]
        assert result.check["cost_half_width"] < 0.03 * result.cost


def test_constant_lead_times_make_the_two_rules_agree():
    instance = made_up("make-to-stock", 2, ["constant"])
    first_come = solved({**instance, "assembly": "fcfs"}, check=True)
    assert (first_come.status, first_come.check["agrees"]) == ("feasible", True)
    assert first_come.cost == pytest.approx(solved(instance).cost)


@pytest.mark.usefixtures("small_searches")
def test_whole_periods_and_a_users_limits_hold():
    problem = fullkit.from_dict(
        made_up("make-to-stock", 3, ["gamma"], count=2, assembly="fcfs", whole_periods=True, demand_rate=1)
    )
    free = fullkit.solve(problem, check=False)
    model, most = fullkit.build(problem), free.policy["base_stock"] - 3
    model.cap = pyo.Constraint(expr=model.base_stock <= most)
    capped = fullkit.solve(model, check=False)
    assert capped.policy["base_stock"] == most
    assert capped.cost > free.cost
    for result, name in itertools.product((free, capped), problem.names):
        assert isinstance(result.policy["postponement"][name], int)


@pytest.mark.usefixtures("small_searches")
def test_a_quiet_plant_does_no_worse_than_the_synchronized_plan():
    """Kits hardly mix, and waiting for the next demand dwarfs the lead times' own spread."""
    instance = made_up("make-to-stock", 2, count=8, demand_rate=0.01)
    first_come = fullkit.from_dict({**instance, "assembly": "fcfs"})
    rival = fullkit.evaluate(first_come, solved(instance).policy, check=False)
    assert fullkit.solve(first_come, check=False).cost <= 1.01 * rival.cost
