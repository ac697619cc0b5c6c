"""Minimum orders, multiples and order costs in `refined`, `rule-of-thumb` and the studies."""

import numpy as np
import pytest
from networks import line, network, random_network
from two_stages import counted, depot_and_shop

import fullkit
from fullkit.models.network.lots import read_lots
from fullkit.solvers.network.search.lot_model import LotModel

QUICK = {"effort": 0.02}
ORDERS, PERIODS = {"demand_rate": 5}, {"demand_mean": 5, "demand_sd": 3}
both_demands = pytest.mark.parametrize("demand", [ORDERS, PERIODS], ids=["orders", "periods"])


def solve(subject, method=None, effort=QUICK["effort"], **more):
    return fullkit.solve(subject, method, options={"effort": effort}, check=False, **more)


def pair(demand, mill=(), shop=()):
    """Their economic order quantities are 40 and 10."""
    stages = {
        "mill": {"lead_time": 2, "holding_cost": 1, "order_cost": 160, **dict(mill)},
        "shop": {
            "lead_time": 1,
            "holding_cost": 2,
            "order_cost": 20,
            "fill_rate": 0.95,
            **demand,
            **dict(shop),
        },
    }
    return network(stages, [("mill", "shop")])


def with_random_lots(seed, per_period):
    problem, rng = random_network(seed, 6, "any", per_period), np.random.default_rng(seed)
    rules = [{}, {"min_order": 7}, {"order_multiple": 4}, {"min_order": 10, "order_multiple": 3}]
    lots = [rules[rng.integers(4)] | {"order_cost": rng.choice([0.0, 20.0, 300.0])} for _ in problem.stages]
    return problem.replace(
        stages=[s.model_copy(update=own) for s, own in zip(problem.stages, lots, strict=True)]
    )


def test_the_closed_form_finds_the_best_nested_lots_of_steady_demand():
    """At echelon rates of 1, a mill that orders m of the shop's lots costs sqrt(2 d (k + K / m) (1 + m))."""
    steady = {"demand_mean": 1000, "demand_sd": 0, "fill_rate": 0.9999, "order_cost": 2000, "lead_time": 0}
    problem = pair({}, {"order_cost": 20_000, "lead_time": 0}, steady).replace(demand_period=0.001)
    costs = {m: (2000 * (2000 + 20_000 / m) * (1 + m)) ** 0.5 for m in range(1, 9)}
    best = LotModel(problem.layout).optima()[0]
    assert best.lots[0] / best.lots[1] == min(costs, key=costs.get) == 3
    assert best.cost == pytest.approx(costs[3], rel=0.002)


def test_a_stage_that_reorders_each_pallet_that_it_sells_has_that_lot():
    problem = pair({"demand_rate": 0.2, "demand_size": 25}, {"order_cost": None}, {"order_cost": 1})
    assert LotModel(problem.layout).optima()[0].lots[1] == 25


def test_proposed_lots_are_short_numbers():
    """A planner types them in, and a supplier's must then still be a multiple of its customer's."""
    model = LotModel(pair(PERIODS, {"order_cost": 80}, {"order_cost": 10}).layout)
    start = model.economic()
    assert start.lots == pytest.approx([800**0.5, 50**0.5], rel=0.02)
    for plan in start, *start.neighbours(np.array([0]), 1.25), *model.optima():
        assert np.array_equal(plan.lots, plan.lots.round(2))


@pytest.mark.parametrize("per_period", [False, True])
def test_every_proposal_keeps_the_rules(per_period):
    for seed in range(10):
        problem = with_random_lots(seed, per_period)
        layout = problem.layout
        best, *others = LotModel(layout).optima()
        for plan in best, *others, best.reweighted(0.0, 1.5), *best.neighbours(layout.sellers, 1.25):
            lots = {layout.names[k]: plan.lots[k] for k in np.flatnonzero(layout.order_cost)}
            assert read_lots(problem, {"order_quantity": lots}) == pytest.approx(lots)
            assert min(lots.values()) > 0


def test_the_rule_of_thumb_rounds_the_economic_order_quantity_to_the_rules():
    result = solve(pair(PERIODS, {"order_multiple": 12}, {"min_order": 14}), "rule-of-thumb")
    assert result.policy["order_quantity"] == {"mill": 36, "shop": 14}
    assert result.service["fill_rate"]["shop"] == pytest.approx(0.95, abs=0.01)


def test_the_rule_of_thumb_counts_a_lot_as_stock():
    """The position is uniform on a lot of 40, which adds 20 to its mean and 40² / 12 to its variance."""
    problem = pair(PERIODS, {"lead_time": 10}, {"order_cost": None, "holding_cost": 9})
    result = solve(problem, "rule-of-thumb")
    sd = (10 * 3**2 + 40**2 / 12) ** 0.5
    assert result.policy["base_stock"]["mill"] == pytest.approx(
        50 - 20 + result.details["safety_factor"] * sd
    )


@pytest.mark.parametrize(
    ("shops", "rate", "multiples", "cost"),
    [(4, 0.1, (4, 16), 14.03), (4, 1, (1, 4), 12.38), (4, 1, (4, 16), 18.57), (32, 1, (4, 16), 112.74)],
)
def test_plans_are_as_cheap_as_axsaters(shops, rate, multiples, cost):
    """With 32 shops, a depot's stock that is no multiple of their lot is about 1.5% cheaper than his."""
    each = {"lead_time": 1, "holding_cost": 1}
    shop = each | {"demand_rate": rate, "backorder_cost": 20, "order_multiple": multiples[0]}
    stages = {"depot": each | {"order_multiple": multiples[1]}} | {f"shop {k}": shop for k in range(shops)}
    problem = network(stages, [("depot", name) for name in list(stages)[1:]])
    scored = fullkit.evaluate(problem, solve(problem, effort=0.05).policy, seed=1, check=False)
    assert scored.cost < 1.01 * cost


def test_two_stages_come_within_one_percent_of_enumeration():
    """The best plan splits each delivery: the depot ships what it holds, and the rest when that runs out."""
    plans = [(stock, times * lot, lot) for lot in range(4, 19) for times in (1, 2, 3) for stock in range(9)]
    least = min(counted(*plan, 20)[0].min() for plan in plans)
    policy = solve(depot_and_shop(shop={"backorder_cost": 20}), effort=0.1).policy
    stock, lots = policy["base_stock"], policy["order_quantity"]
    assert counted(stock["depot"], lots["depot"], lots["shop"], 20)[0][stock["shop"]] < 1.01 * least


@both_demands
@pytest.mark.usefixtures("small_searches")
def test_lots_are_nested_and_beat_the_economic_ones(demand):
    problem = pair(demand, {"holding_cost": 1.8, "order_cost": 100})
    ours, theirs = solve(problem), solve(problem, "rule-of-thumb")
    lots = ours.policy["order_quantity"]
    assert lots["mill"] == lots["shop"]
    assert ours.cost < 0.9 * theirs.cost
    assert ours.service["fill_rate"]["shop"] > 0.94


@pytest.mark.parametrize(("seed", "effort"), [(0, 0.0), (1, 0.003)])
def test_refined_is_no_dearer_than_the_rule_of_thumb(seed, effort):
    problem = with_random_lots(seed, per_period=seed % 2 == 1)
    ours, theirs = (solve(problem, method, effort) for method in ("refined", "rule-of-thumb"))
    assert ours.cost <= theirs.cost + np.hypot(ours.cost_half_width, theirs.cost_half_width)


def test_grams_and_tonnes_cost_the_same():
    def in_units_of(size):
        shop = {"demand_mean": 5 / size, "demand_sd": 3 / size, "holding_cost": 2 * size}
        return solve(pair({}, {"holding_cost": size, "min_order": 50 / size}, shop))

    assert in_units_of(0.001).cost == pytest.approx(in_units_of(1000).cost, rel=0.02)


@pytest.mark.usefixtures("small_searches")
def test_a_larger_lot_makes_up_for_a_limit_on_stock():
    """With a base stock of 3 and Poisson(5) on order, 2.2 units of each lot are late, which is 5% of 43."""
    problem = pair(ORDERS, shop={"max_stock": 3})
    result = solve(problem)
    assert result.status == "feasible"
    assert result.policy["order_quantity"]["shop"] > 40
    assert solve(problem, "rule-of-thumb").status == "target-missed"


def test_a_target_that_fixed_lots_cannot_meet_is_infeasible():
    assert (
        solve(pair(ORDERS, shop={"order_cost": None, "min_order": 10, "max_stock": 3})).status == "infeasible"
    )


@pytest.mark.parametrize("times", [1, 9])
@pytest.mark.usefixtures("small_searches")
def test_ctrl_c_while_choosing_lots_returns_a_verified_plan(times):
    told = []

    def progress(text, done):
        told.append(text.startswith("Choosing order quantities"))
        if told[-1] and sum(told) == times:
            raise KeyboardInterrupt

    result = solve(pair(PERIODS), progress=progress)
    assert "Interrupted" in result.message
    assert result.service["fill_rate"]["shop"] > 0.94


@pytest.mark.usefixtures("small_searches")
def test_compare_runs_the_methods_that_take_lots_and_names_the_field_for_the_others():
    found = fullkit.compare(pair(PERIODS), options={"effort": 0.002}, check=False)
    assert {"refined", "rule-of-thumb"} <= {result.method for result in found}
    assert all(result.cost_breakdown["ordering"] > 0 for result in found)
    assert "stages.order_cost" in found.skipped["grid-search"]


@pytest.mark.usefixtures("small_searches", "jobs_in_this_process")
def test_a_sweep_varies_order_costs_and_minimum_orders():
    vary = {"stages.mill.order_cost": ["1x", "9x"], "stages.mill.min_order": [None, 200]}
    found = fullkit.sweep(
        pair(PERIODS), vary, workers=1, method="rule-of-thumb", options={"effort": 0.005}, check=False
    )
    assert [result.policy["order_quantity"]["mill"] for result in found] == pytest.approx([40, 200, 120, 200])
    assert found[1].cost > found[0].cost


def test_sensitivity_agrees_with_solving_again_under_lots():
    """The mill costs nothing to stock, so the shop is as good as a lone stage, which is solved exactly."""
    shop = {"demand_mean": 5, "demand_sd": 5, "fill_rate": 0.98, "order_multiple": 30}
    now, sooner = (solve(line([time], [2], **shop)) for time in (10, 9))
    stock = {"0": 1000, "1": now.policy["base_stock"]["0"]}
    found = fullkit.sensitivity(line([1, 10], [0, 2], **shop), {"base_stock": stock}, options={"effort": 0.1})
    assert found[0].name == "1"
    assert found[0].saving_per_mean == pytest.approx(now.cost - sooner.cost, rel=0.1)
