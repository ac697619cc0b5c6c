"""Whatever stands on a built model is honoured, or refused by name."""

import json
import logging
import pickle

import pandas as pd
import pyomo.environ as pyo
import pytest
from kits import made_up
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Port

import fullkit

STEPS = {
    "A": (1, [2, 4, 7], [0.5, 0.3, 0.2]),
    "B": (0.5, [3, 5, 9], [0.3, 0.5, 0.2]),
    "C": (2, [1, 2, 6], [0.6, 0.3, 0.1]),
}
PARTS = [
    {"name": name, "holding_cost": holding, "lead_time": {"values": values, "probabilities": chances}}
    for name, (holding, values, chances) in STEPS.items()
]


def stepped(**fields):
    return fullkit.build(fullkit.OrderTiming(components=PARTS, **(fields or {"backlog_cost": 10})))


def smooth(kind="order-timing", method=None, **changes):
    return fullkit.build(fullkit.from_dict(made_up(kind, 4, ["gamma"], **changes)), method)


def solve(model, **keywords):
    return fullkit.solve(model, check=False, **keywords)


def test_the_objective_has_its_true_value_after_a_solve():
    model = fullkit.build(fullkit.load("hp-gamma"))
    result = solve(model)
    assert pyo.value(model.objective) == pytest.approx(304.55, abs=0.005)
    assert result.to_dict()["objective"] == result.cost
    assert pyo.value(model.achieved_service["fill_rate"]) == pytest.approx(result.service["fill_rate"])


def test_a_cap_on_the_objective_below_its_optimum_is_infeasible():
    model = fullkit.build(fullkit.load("hp-gumbel"), "gumbel-exact")
    model.cap = pyo.Constraint(expr=model.objective.expr <= 150)
    result = solve(model)
    assert (result.status, result.details["conflict"]) == ("infeasible", ["cap"])


def test_a_disjunction_that_cannot_hold_is_named():
    model = stepped()
    time = model.planned_lead_time["A"]
    model.within = pyo.Constraint(expr=(3, time, 5))
    model.either = Disjunction(expr=[[time <= 2], [time >= 7]])
    result = solve(model)
    assert (result.status, sorted(result.details["conflict"])) == ("infeasible", ["either", "within"])


def test_the_solver_that_gave_the_plan_is_named():
    model = stepped()
    model.objective.expr += model.planned_lead_time["A"]
    result = solve(model, solver="ipopt")
    assert (result.status, result.solver) == ("optimal", "highs")
    assert "ipopt cannot" in result.warnings[0]


def test_a_local_verdict_is_no_proof():
    model = fullkit.build(fullkit.load("two-parts"))
    time = next(iter(model.planned_lead_time.values()))
    model.outside = pyo.Constraint(expr=(time - 1) * (time - 6) >= 0)
    model.floor = pyo.Constraint(expr=time >= 1.5)
    assert solve(model).policy is not None
    assert time.value == pytest.approx(6, abs=1e-5)


def test_a_constraint_on_an_inner_or_an_outer_block_counts():
    plant = pyo.ConcreteModel()
    plant.kit = smooth()
    plant.kit.smooth.cap = pyo.Constraint(expr=plant.kit.planned_lead_time["p0"] <= 3)
    plant.cap = pyo.Constraint(expr=plant.kit.planned_lead_time["p1"] <= 2)
    result = solve(plant)
    assert list(result.blocks["kit"].policy["planned_lead_time"].values())[:2] == pytest.approx([3, 2])
    assert set(result.duals) == {"cap", "kit.smooth.cap"}
    with pytest.raises(fullkit.InputError, match="cap involves kit"):
        solve(plant.kit)


class Novelty(ActiveComponent):
    def __init__(self):
        super().__init__(ctype=Novelty)


def loose_disjunct(model):
    model.odd = Disjunct()
    model.odd.cap = pyo.Constraint(expr=model.base_stock <= 3)


REFUSED = {
    "odd is a Novelty": lambda model: model.add_component("odd", Novelty()),
    "odd is a Port": lambda model: model.add_component("odd", Port()),
    "odd": loose_disjunct,
    "expected_cost was changed": lambda model: model.expected_cost.set_value(model.base_stock),
    "base_stock must be a whole number": lambda model: setattr(
        model.base_stock, "domain", pyo.NonNegativeReals
    ),
    "base_stock was removed": lambda model: model.del_component("base_stock"),
    "no active objective": lambda model: model.objective.deactivate(),
    "objective, odd": lambda model: model.add_component("odd", pyo.Objective(expr=model.base_stock)),
    "backorder_cost": lambda model: model.backorder_cost.set_value(-1),
    "base_stock belongs to a built model": lambda model: model.add_component(
        "odd",
        pyo.Constraint(
            expr=model.base_stock <= vars(model).setdefault("other", smooth("make-to-stock")).base_stock
        ),
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(words):
    model = smooth("make-to-stock")
    REFUSED[words](model)
    with pytest.raises(fullkit.InputError, match=words):
        solve(model)


def test_a_target_can_be_moved_edited_or_swapped_for_a_cost():
    model = stepped(on_time_target=0.5)
    model.on_time_target = 0.95
    assert solve(model).cost == pytest.approx(solve(stepped(on_time_target=0.95)).cost)
    model.on_time.set_value(model.achieved_service["on_time"] >= 0.6)
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(solve(stepped(on_time_target=0.6)).cost))
    model = stepped(on_time_target=0.5)
    model.on_time_target, model.backlog_cost = None, 10
    assert solve(model).cost == pytest.approx(11.1) == pyo.value(model.expected_cost)


def test_a_users_own_components_may_take_the_models_names(caplog):
    model = smooth("contract-assembly")
    with caplog.at_level(logging.WARNING):
        model.price = pyo.Param(initialize=3)
        model.expected_cost = pyo.Var(bounds=(0, 30))
        model.objective = pyo.Constraint(expr=model.price * model.order_quantity <= model.expected_cost)
    result = solve(model)
    assert (result.status, result.policy["order_quantity"], caplog.text) == ("optimal", 10, "")
    assert pyo.value(model.cost) == pyo.value(model.smooth.cost) == pytest.approx(result.cost)


@pytest.mark.parametrize("kind", ["order-timing", "contract-assembly", "make-to-stock"])
def test_a_pickle_or_a_clone_is_a_model_of_its_own(kind):
    model = smooth(kind)
    model.objective.expr += 7
    first = solve(model)
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        assert solve(copy).objective == pytest.approx(first.cost + 7, rel=1e-5)
        copy.holding_cost["p0"] = 9
        assert pyo.value(copy.expected_cost) > pyo.value(model.expected_cost) == pytest.approx(first.cost)


def test_duals_price_the_objective_and_an_unknown_one_is_absent():
    model = smooth("make-to-stock")
    model.dual, model.level = (
        pyo.Suffix(direction=pyo.Suffix.IMPORT),
        pyo.Param(initialize=0.97, mutable=True),
    )
    stock = solve(model).policy["base_stock"]
    model.floor = pyo.Constraint(expr=model.achieved_service["fill_rate"] >= model.level)
    model.shelf = pyo.Constraint(expr=model.base_stock == stock + 6)
    model.slack = pyo.Constraint(expr=model.postponement["p0"] <= 1000)
    before = solve(model)
    prices = {row.name: price for row, price in model.dual.items()}
    model.level = 0.97001
    assert prices == before.duals
    assert prices == pytest.approx(
        {"floor": (solve(model).cost - before.cost) / 1e-5, "slack": 0}, rel=0.01, abs=1e-5
    )


@pytest.mark.parametrize(("kind", "method"), [("make-to-stock", "cmt2"), ("contract-assembly", "parametric")])
def test_a_heuristic_that_cannot_honour_an_objective_says_so(kind, method):
    model = smooth(kind, method)
    model.objective.expr += 7
    result = solve(model)
    assert result.objective == pytest.approx(solve(smooth(kind)).cost + 7, rel=1e-5)
    assert f"{method} cannot honour an objective" in result.warnings[0]


def test_tee_shows_the_log(capfd):
    solve(smooth(), tee=True)
    assert "Ipopt" in capfd.readouterr().out


@pytest.mark.parametrize("solver", ["appsi_highs", "fullkit.ipopt"])
def test_a_model_with_kinks_cannot_be_handed_straight_to_a_solver(solver):
    with pytest.raises(Exception, match=r"kinks|degree|[Ll]inear"):
        pyo.SolverFactory(solver).solve(stepped())
    assert solve(stepped(), solver="highs").cost == pytest.approx(11.1)


@pytest.mark.parametrize("changes", [{}, {"on_time_target": 0.9}])
def test_a_smooth_model_handed_straight_to_ipopt_gives_its_optimum(changes):
    model = smooth(**changes)
    pyo.SolverFactory("fullkit.ipopt").solve(model)
    assert pyo.value(model.objective) == pytest.approx(solve(smooth(**changes)).cost, rel=1e-5)


def test_an_objective_without_a_limit_fails_and_says_so():
    model = stepped()
    model.objective.expr -= 5 * model.planned_lead_time["A"]
    result = solve(model)
    assert (result.status, result.policy) == ("failed", None)
    assert "without limit" in result.message


def test_a_result_of_several_blocks_prints_and_saves(tmp_path):
    plant = pyo.ConcreteModel()
    plant.kit, plant.stock = (
        stepped(),
        fullkit.build(fullkit.MakeToStock(components=PARTS, demand_rate=1, backorder_cost=9)),
    )
    plant.total = pyo.Objective(expr=plant.kit.expected_cost + 2 * plant.stock.expected_cost)
    result = fullkit.solve(plant)
    assert result.objective == pytest.approx(11.1 + 2 * result.blocks["stock"].cost)
    assert result.check["agrees"]
    assert "kit: Order B first" in str(result)
    for name in ("plan.json", "plan.csv", "plan.xlsx"):
        result.save(tmp_path / name)
    result.report(tmp_path / "plan.html")
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert saved["blocks"]["kit"]["policy"] == result.blocks["kit"].policy == saved["policy"]["kit"]
    assert list(pd.read_csv(tmp_path / "plan.csv")["block"]) == ["kit"] * 3 + ["stock"] * 3


def test_a_floor_under_first_come_assembly_holds_on_the_true_fill_rate(monkeypatch):
    from fullkit.models.make_to_stock import sample_formulation

    small = sample_formulation.SampleParams(draws=3e5, most_numbers=6e4)
    monkeypatch.setattr(sample_formulation, "PARAMS", small)
    problem = fullkit.MakeToStock(components=PARTS[:2], demand_rate=1, backorder_cost=3, assembly="fcfs")
    model = fullkit.build(problem)
    model.floor = pyo.Constraint(expr=model.achieved_service["fill_rate"] >= 0.95)
    result = fullkit.solve(model)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.check["service"]["fill_rate"] == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("cap", [0.1, 0.45, 0.75])
def test_a_cap_on_a_stepped_service_gives_the_best_plan_under_it(cap):
    problem = fullkit.OrderTiming(components=PARTS[:2], backlog_cost=10)
    plans = ({"planned_lead_time": {"A": a, "B": b}} for a in range(9) for b in range(11))
    scores = [fullkit.evaluate(problem, plan, check=False) for plan in plans]
    model = fullkit.build(problem)
    model.cap = pyo.Constraint(expr=model.achieved_service["on_time"] <= cap)
    result = solve(model)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(min(r.cost for r in scores if r.service["on_time"] <= cap))


@pytest.mark.parametrize("kind", ["order-timing", "contract-assembly", "make-to-stock"])
def test_certain_service_is_infeasible_where_a_lead_time_has_no_end(kind):
    model = smooth(kind)
    model.always = pyo.Constraint(expr=sum(model.achieved_service.values()) >= 1)
    assert solve(model).details["conflict"] == ["always"]


def test_a_field_that_is_no_param_cannot_be_set_in_silence():
    model = smooth("make-to-stock")
    model.demand_rate = 123.0
    with pytest.raises(fullkit.InputError, match=r"problem.replace\(demand_rate=123"):
        solve(model)


def test_a_built_model_inside_another_is_refused():
    model = smooth()
    model.other = stepped()
    with pytest.raises(fullkit.InputError, match="other is a built model inside another"):
        solve(model)


@pytest.mark.parametrize("count", [2, 3])
def test_the_instances_own_target_has_its_price(count):
    parts = fullkit.load("contract-order").components[:count]
    model = fullkit.build(fullkit.OrderTiming(components=parts, on_time_target=0.9))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    cost, price = solve(model).cost, model.dual[model.on_time]
    model.on_time_target = 0.9002
    assert price == pytest.approx((solve(model).cost - cost) / 0.0002, rel=0.01)


def test_times_so_long_that_the_chance_rounds_to_one_are_allowed():
    steady = {"name": "D", "holding_cost": 1, "lead_time": {"dist": "gamma", "mean": 5, "sd": 1}}
    model = fullkit.build(fullkit.OrderTiming(components=[PARTS[0], steady], backlog_cost=10))
    model.planned_lead_time.setlb(100)
    model.floor = pyo.Constraint(expr=model.achieved_service["on_time"] >= 0.9)
    assert solve(model).cost == pytest.approx(200 - 3.6 - 5)
