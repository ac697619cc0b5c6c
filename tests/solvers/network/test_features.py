"""A network lists what it uses, and whatever has not declared a feature declines it by name."""

import numpy as np
import pytest
from networks import either, line, middling_stock, network, random_network

import fullkit
from fullkit import Arc, InputError, Network, Stage
from fullkit.models.network import features
from fullkit.models.network.exact.evaluators import EXACT, exact_evaluator
from fullkit.models.network.two_moment.evaluators import DISCRETE, SMOOTH
from fullkit.solvers.network.clark_scarf import serial_optimum
from fullkit.solvers.network.kind import KIND
from fullkit.solvers.run import Run

PART = {"holding_cost": 1, "lead_time": 1}
SHOP = {"holding_cost": 2, "lead_time": 1, "demand_rate": 2, "backorder_cost": 9}
POLICY = {"base_stock": {"part": 2, "shop": 4}}
EVALUATORS = [*EXACT[1:], DISCRETE, SMOOTH]  # those that take arcs


class NewStage(Stage):
    shelf_life: float = 0.0


class NewArc(Arc):
    lead_time: float | None = None  # a stage has a field of this name, which must not vouch for it


class NewNetwork(Network):
    discount: float | None = None


def extended(stage=(), arc=(), top=()):
    stages = [Stage(name="part", **PART), NewStage(name="shop", **SHOP, **dict(stage))]
    return NewNetwork(
        stages=stages, arcs=[NewArc(supplier="part", customer="shop", **dict(arc))], **dict(top)
    )


UNKNOWN = {
    "stages.shelf_life": extended(stage={"shelf_life": 3}),
    "arcs.lead_time": extended(arc={"lead_time": 0}),
    "discount": extended(top={"discount": 0.1}),
}


@pytest.mark.parametrize("name", UNKNOWN)
@pytest.mark.parametrize("evaluator", EVALUATORS, ids=lambda evaluator: evaluator.name)
def test_every_evaluator_declines_an_unknown_feature(evaluator, name):
    assert not evaluator.applies(UNKNOWN[name].layout)
    with pytest.raises(InputError, match=f"does not support {name}") as caught:
        evaluator.evaluate(UNKNOWN[name].layout, np.array([2.0, 4.0]))
    assert caught.value.faults[0].code == "unsupported"


@pytest.mark.parametrize("name", UNKNOWN)
@pytest.mark.parametrize("method", KIND.methods, ids=lambda method: method.name)
def test_every_method_declines_an_unknown_feature(method, name):
    with pytest.raises(InputError, match=f"{method.name} does not apply: it does not support .*{name}"):
        fullkit.solve(UNKNOWN[name], method.name)


@pytest.mark.parametrize("name", UNKNOWN)
def test_nothing_else_takes_an_unknown_feature(name):
    assert serial_optimum(UNKNOWN[name].layout) is None
    for job in (KIND.evaluate, KIND.check, KIND.savings):
        with pytest.raises(InputError, match=f"does not support {name}"):
            job(UNKNOWN[name], POLICY, Run())


def test_a_new_field_at_its_default_is_not_in_use():
    problem = extended({"shelf_life": 0}, {"lead_time": None})
    assert all(evaluator.applies(problem.layout) for evaluator in EVALUATORS)
    refusals = [method.refusal(problem) or "" for method in KIND.methods]
    assert not refusals[0]
    assert not any("shelf_life" in reason or "lead_time" in reason for reason in refusals)
    assert serial_optimum(problem.layout) is not None


def test_every_declared_field_exists():
    records = {"": Network, "stages.": Stage, "arcs.": Arc}
    fields = {prefix + name for prefix, record in records.items() for name in record.model_fields}
    assert fields >= features.SERIAL


def test_traits_follow_from_the_shape_and_the_demand():
    def traits(stages, arcs=(), **settings):
        return network(stages, arcs, **settings).features - features.SERIAL

    assert not traits({"a": PART, "b": SHOP}, [("a", "b")])
    assert traits({"a": SHOP, "b": SHOP}) == {features.SEVERAL_SELLERS}
    assert traits({"a": PART, "b": SHOP | {"supply_time": 1}}, [("a", "b")]) == {features.ASSEMBLY}
    triangle = [("a", "b"), ("a", "c"), ("b", "c")]
    assert traits({"a": PART, "b": PART, "c": SHOP}, triangle) == {features.ASSEMBLY, features.LOOPS}
    assert traits({"a": SHOP | {"lead_time": either(1, 2)}}) == {features.RANDOM_TIMES}
    assert traits({"a": SHOP}, review_period=2) == {features.PERIODIC_REVIEW}
    by_period = PART | {"demand_mean": 3, "demand_sd": 1, "fill_rate": 0.9}
    assert traits({"a": PART, "b": by_period}, [("a", "b", {"quantity": 0.5})]) == {
        features.FILL_RATE_TARGETS,
        features.PERIODIC_REVIEW,
        features.PER_PERIOD_DEMAND,
        features.FRACTIONAL_QUANTITIES,
    }


def test_the_first_evaluator_that_applies_is_chosen():
    problems = {
        "the formulas for a lone stage": line([1], [1], **SHOP),
        "the exact decomposition": line([1, 1], [1, 2], **SHOP),
    }
    assert [exact_evaluator(problem.layout).name for problem in problems.values()] == list(problems)
    assert exact_evaluator(line([1, 1], [1, 2], **SHOP, review_period=1).layout) is None


@pytest.mark.parametrize("evaluator", EVALUATORS, ids=lambda evaluator: evaluator.name)
def test_every_evaluator_is_near_the_exact_cost_of_a_line(evaluator):
    layout, stock = line([2, 1, 1], [2, 4, 7], demand_rate=5, backorder_cost=37.12).layout, [11.0, 6.0, 9.0]
    assert evaluator.evaluate(layout, np.array(stock)).cost == pytest.approx(42.046741, rel=0.05)


def test_the_stages_costs_add_up_to_the_total():
    problem = random_network(5, 6, "any")
    found = SMOOTH.evaluate(problem.layout, middling_stock(problem))
    assert found.measures.cost_by_stage(problem.layout).sum() == pytest.approx(found.cost)


@pytest.mark.parametrize("field", ["min_order", "order_multiple", "order_cost"])
def test_the_methods_without_lots_decline_them_and_compare_says_so(field):
    shop = {"holding_cost": 2, "lead_time": 1, "demand_rate": 2, "fill_rate": 0.9, field: 4}
    without = ["tree-dp", "grid-search", "guaranteed-service"]
    for method in without:
        with pytest.raises(InputError, match=f"{method} does not apply: .*stages.{field}"):
            fullkit.solve(network({"shop": shop}), method)
    skipped = fullkit.compare(network({"shop": shop}), check=False).skipped
    assert list(skipped) == without and all(field in reason for reason in skipped.values())
    assert (
        serial_optimum(network({"part": PART, "shop": SHOP | {field: 4}}, [("part", "shop")]).layout) is None
    )
