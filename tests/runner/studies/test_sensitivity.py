"""The ranking of lead times, against solving again with each one cut by hand."""

import copy
import functools
import itertools

import numpy as np
import pytest
from networks import either, network
from scipy import stats
from solved import solved

import fullkit
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.swap import Swaps
from fullkit.solvers.network import sensitivity as network_sensitivity
from fullkit.solvers.sensitivity import cuts

PARTS = [
    {"name": "A", "holding_cost": 1.5, "lead_time": {"dist": "gamma", "mean": 30, "sd": 9}},
    {"name": "B", "holding_cost": 0.5, "lead_time": {"dist": "lognormal", "mean": 20, "sd": 12}},
    {"name": "C", "holding_cost": 3.0, "lead_time": {"dist": "normal", "mean": 45, "sd": 3}},
]
CONTRACT = {"price": 900, "unit_cost": 500, "salvage_value": 100, "tardiness_cost": 30}
KITS = {
    "backlog": {"kind": "order-timing", "backlog_cost": 40},
    "target": {"kind": "order-timing", "on_time_target": 0.9},
    "contract": {"kind": "contract-assembly", "demand": {"mean": 60, "sd": 10}, **CONTRACT},
    "stock": {"kind": "make-to-stock", "demand_rate": 20, "backorder_cost": 50},
}


def cut(instance, row, moment):
    edited = copy.deepcopy(instance)
    edited["components"][row]["lead_time"][moment] *= 0.9
    return fullkit.from_dict(edited), 0.1 * instance["components"][row]["lead_time"][moment]


@pytest.mark.parametrize("kit", KITS)
def test_savings_are_those_of_solving_again(kit):
    instance = {**KITS[kit], "components": PARTS}
    ranking = fullkit.sensitivity(fullkit.from_dict(instance))
    expected = {}
    for row, part in enumerate(PARTS):
        for moment in ("mean", "sd"):
            problem, step = cut(instance, row, moment)
            saved = ranking.result.cost - fullkit.solve(problem, check=False).cost
            expected[part["name"], moment] = saved / step
    found = {(row.name, m): getattr(row, f"saving_per_{m}") for row in ranking for m in ("mean", "sd")}
    assert found == pytest.approx(expected, abs=0.01 * max(expected.values()))
    assert [row.name for row in ranking] == sorted("ABC", key=lambda name: -expected[name, "sd"])


def test_one_normal_part_saves_the_newsvendors_cost_per_sd():
    problem = fullkit.OrderTiming(components=PARTS[2:], backlog_cost=40)
    (row,) = fullkit.sensitivity(problem)
    assert row.saving_per_sd == pytest.approx(43 * stats.norm.pdf(stats.norm.ppf(40 / 43)), rel=1e-5)
    assert row.saving_per_mean == pytest.approx(0, abs=1e-8)


def test_a_given_plan_is_measured_and_not_the_best_one():
    problem = fullkit.OrderTiming(components=PARTS[2:], backlog_cost=40)
    (row,) = fullkit.sensitivity(problem, {"planned_lead_time": {"C": 45}})
    assert row.saving_per_sd == pytest.approx(43 * stats.norm.pdf(0), rel=1e-5)


@pytest.mark.usefixtures("jobs_in_this_process")
def test_resolve_confirms_the_first_rows_and_a_constant_has_no_sd_to_cut(folder):
    lumpy = {"values": [5, 8, 20], "probabilities": [0.6, 0.3, 0.1]}
    parts = [PARTS[1] | {"holding_cost": 0.01}, *({"name": n, "holding_cost": 1} for n in "DE")]
    parts[1]["lead_time"], parts[2]["lead_time"] = 7, lumpy
    first, second, last = fullkit.sensitivity(
        fullkit.OrderTiming(components=parts, backlog_cost=40), resolve=1, workers=1
    )
    assert first.key == "components.E.lead_time"
    assert first.resolved_per_sd == pytest.approx(first.saving_per_sd, rel=0.01)
    assert second.resolved_per_sd is None
    assert (last.name, last.saving_per_sd) == ("D", None)


@pytest.mark.parametrize("floor", [False, True])
def test_a_swap_equals_the_difference_of_two_maxima(floor):
    specs = [
        {"mean": 5, "sd": 9},
        {"dist": "poisson", "mean": 6},
        4,
        {"dist": "normal", "mean": 5, "sd": 0.1},
    ]
    parts, shifts = [fullkit.distribution(spec) for spec in specs], np.array([-9.0, -7.5, -4.2, -5.0])
    swaps, new = Swaps(parts, shifts, floor), fullkit.distribution({"dist": "uniform", "low": 0, "high": 9})
    for row in range(len(parts)):
        after = Maximum([*parts[:row], new, *parts[row + 1 :]], floor).at(shifts).mean
        expected = after - Maximum(parts, floor).at(shifts).mean
        assert swaps.change(row, new, shifts[row]) == pytest.approx(expected, abs=1e-4)


def test_first_come_savings_match_the_exact_cost_of_two_parts():
    """Beside a constant lead time, the open orders are three independent Poisson counts."""

    def exact_cost(sd):
        random = fullkit.distribution({"mean": 6, "sd": sd})
        alone = 2 * float(random.excess(6))  # open for the one part only, the same for either part
        both, own = (stats.poisson(mean).pmf(np.arange(80)) for mean in (12 - alone, alone))
        open_kits = np.convolve(both, np.diff(own.cumsum() ** 2, prepend=0))
        return 2 * 17 - 24 + 32 * open_kits @ np.maximum(np.arange(len(open_kits)) - 17, 0)

    parts = [{"name": "A", "lead_time": {"mean": 6, "sd": 4}}, {"name": "B", "lead_time": 6}]
    parts = [part | {"holding_cost": 1} for part in parts]
    problem = fullkit.MakeToStock(assembly="fcfs", demand_rate=2, backorder_cost=30, components=parts)
    ranking = fullkit.sensitivity(problem, {"base_stock": 17, "postponement": {"A": 0, "B": 0}})
    row = next(row for row in ranking if row.name == "A")
    expected = (exact_cost(4) - exact_cost(3.6)) / 0.4
    assert row.saving_per_sd == pytest.approx(expected, abs=2 * row.saving_per_sd_half_width)
    assert row.saving_per_sd_half_width < 0.15 * expected


def test_network_savings_are_those_of_solving_again():
    """This line is scored exactly, so a walk over whole stocks finds each optimum with no sampling."""

    def optimum(mill_sd, shop_sd, start=(68, 38)):
        stages = {
            "Mill": {"holding_cost": 1, "lead_time": either(6 - mill_sd, 6 + mill_sd)},
            "Shop": {"holding_cost": 3, "lead_time": either(3 - shop_sd, 3 + shop_sd)},
        }
        stages["Shop"] |= {"demand_rate": 8, "backorder_cost": 40}
        problem = network(stages, [("Mill", "Shop")])

        @functools.cache
        def scored(stock):
            return fullkit.evaluate(
                problem, {"base_stock": dict(zip(stages, stock, strict=True))}, check=False
            )

        while True:
            near = itertools.product(*((units, units - 1, units + 1) for units in start))
            start, before = min(near, key=lambda stock: scored(stock).cost), start
            if start == before:
                return scored(start)

    best = optimum(2, 1)
    shop, mill = fullkit.sensitivity(best.problem, best.policy, options={"effort": 0.3})
    assert (shop.name, mill.name) == ("Shop", "Mill")
    assert shop.saving_per_sd == pytest.approx((best.cost - optimum(2, 0.9).cost) / 0.1, rel=0.1)
    assert mill.saving_per_sd == pytest.approx((best.cost - optimum(1.8, 1).cost) / 0.2, rel=0.1)


def test_a_large_network_simulates_the_times_that_matter(monkeypatch):
    monkeypatch.setattr(network_sensitivity, "MOST_SIMULATED", 1)
    stages = {name: {"holding_cost": 1, "lead_time": {"mean": 3, "sd": 0.2}} for name in "ABC"}
    stages["Shop"] = {"holding_cost": 5, "demand_mean": 10, "demand_sd": 2, "fill_rate": 0.95}
    arcs = [("A", "Shop"), ("B", "Shop", {"transit_time": {"mean": 4, "sd": 2}}), ("C", "Shop")]
    policy = {"base_stock": {"A": 35, "B": 35, "C": 35, "Shop": 95}}
    ranking = fullkit.sensitivity(network(stages, arcs), policy, options={"effort": 0.1})
    assert ranking[0].key == "arcs.B:Shop.transit_time"
    assert [row.saving_per_sd is None for row in ranking] == [False, True, True, True]
    assert "Only 1 of the 4" in str(ranking)


@pytest.mark.parametrize("review", [1, 7])
def test_a_periodic_network_is_cut_by_whole_demand_periods(review):
    """Goods that took 2.7 days in the place of three would only wait longer."""
    shop = {
        "holding_cost": 2,
        "lead_time": 3,
        "demand_mean": 100,
        "demand_sd": 10 * review,
        "fill_rate": 0.95,
    }
    before, after = (
        fullkit.solve(network({"Shop": shop | {"lead_time": days}}, review_period=review), check=False)
        for days in (3, 2)
    )
    (row,) = fullkit.sensitivity(before.problem, before.policy, options={"effort": 0.2})
    assert row.saving_per_mean == pytest.approx(before.cost - after.cost, rel=0.1)


def test_a_time_in_whole_periods_gets_steadier_in_whole_periods():
    time = fullkit.distribution({"values": [2, 4, 10], "probabilities": [0.5, 0.3, 0.2]})
    steadier, step = cuts(time, period=2)["sd"]
    assert (steadier.mean, steadier.sd, step) == pytest.approx((time.mean, 0.9 * time.sd, 0.1 * time.sd))
    assert steadier.atoms()[0].tolist() == [2, 4, 6, 10]
    assert "sd" not in cuts(fullkit.distribution(either(2, 4)), period=2)


def test_a_kind_without_lead_times_says_so():
    with pytest.raises(fullkit.InputError, match="no lead times"):
        fullkit.sensitivity(fullkit.load("common-small"))


def test_a_declined_order_has_nothing_to_fix():
    ranking = fullkit.sensitivity(solved("contract-assembly").problem.replace(price=501))
    assert list(ranking) == []
    assert "declined" in str(ranking)
