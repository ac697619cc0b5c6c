"""A network is solved and scored piece by piece."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import network

import fullkit
from fullkit.models.network.pieces import MOST_SAMPLED, split
from fullkit.solvers.network.kind import KIND
from fullkit.solvers.network.pieces import with_own_runs
from fullkit.solvers.network.refined.method import REFINED
from fullkit.solvers.run import Run

ITEM = {"lead_time": 2, "holding_cost": 1, "demand_rate": 3, "fill_rate": 0.9}
PART = {"lead_time": 2, "holding_cost": 0.5}
SHOP = {"lead_time": 1, "holding_cost": 2, "demand_mean": 5, "demand_sd": 3, "fill_rate": 0.9}
QUICK = {"options": {"effort": 0.02}}


def test_exact_pieces_add_up_to_an_optimum_in_the_instances_order():
    stages = {
        "end": {"lead_time": 1, "holding_cost": 7, "demand_rate": 5, "backorder_cost": 37.12},
        "item": ITEM,
        "idle": {"holding_cost": 3, "min_stock": 2},
        "middle": {"lead_time": 1, "holding_cost": 4},
        "top": {"lead_time": 2, "holding_cost": 2},
    }
    result = fullkit.solve(network(stages, [("top", "middle"), ("middle", "end"), ("item", "idle")]))
    item = fullkit.solve(network({"item": ITEM}), check=False)
    assert (
        result.policy["base_stock"]
        == {"end": 9, "idle": 2, "middle": 6, "top": 11} | item.policy["base_stock"]
    )
    assert [row["stage"] for row in result.plan] == list(stages)
    assert (result.status, result.check["agrees"]) == ("optimal", True)
    assert (result.cost, result.lower_bound) == pytest.approx([42.046741 + item.cost + 6] * 2)


def test_sampled_pieces_have_their_own_streams_and_half_widths():
    stages = {"p": PART, "q": PART, "a": SHOP, "b": SHOP, "item": ITEM}
    problem = network(stages, [("p", "a"), ("q", "b")])
    result = fullkit.solve(problem, **QUICK)
    assert (result.status, result.lower_bound, result.check["agrees"]) == ("feasible", None, True)
    assert len(result.details["pieces"]) == 2
    widths = result.service_half_width["fill_rate"]
    assert widths["item"] == 0 < min(widths["a"], widths["b"])
    same = KIND.evaluate(problem, {"base_stock": dict.fromkeys(stages, 9.0)}, Run(**QUICK)).service[
        "fill_rate"
    ]
    assert same["a"] != same["b"] == pytest.approx(same["a"], abs=0.02)


def test_a_piece_keeps_the_demand_period_and_the_form_of_demand_of_the_whole():
    stages = {"p": PART, "orders": ITEM, "often": SHOP | {"review_period": 0.25}}
    problem = network(stages, [("p", "orders")])
    layouts = [piece.problem.layout for piece in split(problem, np.ones(3, bool))]
    assert [(layout.per_period, layout.demand_period) for layout in layouts] == [(True, 0.25)] * 2


def test_many_pieces_share_a_few_searches_and_the_time():
    count = 3 * MOST_SAMPLED
    stages = {f"{name}{k}": row for k in range(count) for name, row in (("p", PART), ("s", SHOP))}
    problem = network(stages, [(f"p{k}", f"s{k}", {"quantity": k + 1}) for k in range(count)])
    pieces = split(problem, np.ones(2 * count, bool))
    assert len(pieces) == MOST_SAMPLED
    assert sorted(np.concatenate([piece.stages for piece in pieces])) == list(range(2 * count))
    assert all(np.array_equal(problem.layout.quantity[p.arcs], p.problem.layout.quantity) for p in pieces)
    _, first = next(with_own_runs(pieces, Run(time_limit=1200.0)))
    assert first.time_limit == pytest.approx(1200 / MOST_SAMPLED, rel=0.01)


def test_a_connected_network_is_solved_as_if_nothing_were_split():
    problem = network({"p": PART, "a": SHOP}, [("p", "a")])
    whole = REFINED.solve(problem, REFINED.build(problem), Run(**QUICK))
    assert fullkit.solve(problem, check=False, **QUICK).policy == whole.policy


def test_one_piece_out_of_reach_is_named():
    result = fullkit.solve(network({"a": ITEM, "b": ITEM | {"max_stock": 2}}))
    assert result.status == "infeasible" and "stage b" in result.message and "stage a" not in result.message


def test_a_constraint_holds_pieces_together_and_leaves_the_rest_exact():
    priced = {"lead_time": 2, "holding_cost": 1, "demand_rate": 3, "backorder_cost": 9}
    problem = network(dict.fromkeys("abc", priced))
    alone = fullkit.solve(problem, check=False).policy["base_stock"]["c"]
    for room, status, each in ((100, "optimal", alone), (12, "feasible", 6)):
        model = fullkit.build(problem)
        model.shelf = pyo.Constraint(expr=model.base_stock["a"] + model.base_stock["b"] <= room)
        result = fullkit.solve(model, check=False, **QUICK)
        assert (result.status, result.policy["base_stock"]) == (status, {"a": each, "b": each, "c": alone})
