"""What a network accepts, and what it says of the rest."""

import pickle

import networkx as nx
import pytest
from networks import line, network

import fullkit
from fullkit import InputError, Network

SELLS = {"holding_cost": 1, "demand_rate": 2, "fill_rate": 0.9}
INNER = {"holding_cost": 1}
BY_PERIOD = {"holding_cost": 1, "demand_mean": 4, "demand_sd": 1, "fill_rate": 0.9}


def test_a_cycle_is_shown():
    with pytest.raises(InputError, match=r"cycle: (b -> c -> b|c -> b -> c)"):
        network({"a": INNER, "b": INNER, "c": SELLS}, [("a", "b"), ("b", "c"), ("c", "b")])


def test_an_arc_to_an_unknown_stage_suggests_the_nearest():
    with pytest.raises(InputError, match=r"(?s)is not a stage.*shop"):
        network({"plant": INNER, "shop": SELLS}, [("plant", "shpo")])


@pytest.mark.parametrize(
    ("settings", "period"),
    [
        ({}, 1),
        ({"review_period": 7, "time_unit": "Days"}, 1),
        ({"review_period": 0.25, "time_unit": "day"}, 0.25),
        ({"time_unit": "WEEK"}, 1 / 7),
        ({"time_unit": "years"}, 1 / 365.25),
        ({"time_unit": "hour"}, 1),
        ({"time_unit": "shift"}, 1),
        ({"review_period": 2, "demand_period": 5}, 5),
    ],
)
def test_the_demand_period_and_the_review_period_that_follows_it(settings, period):
    layout = network({"shop": BY_PERIOD}, **settings).layout
    assert (layout.demand_period, *layout.period) == pytest.approx(
        (period, settings.get("review_period", period))
    )


def test_a_unit_that_may_be_too_long_for_the_demand_period_is_warned_of():
    def warned(lead_time, demand=BY_PERIOD, **settings):
        return "demand_period" in " ".join(
            network({"a": demand | {"lead_time": lead_time}}, **settings).warnings
        )

    assert warned(0.02)
    assert warned(0.02, time_unit="yr")
    assert not any(
        [warned(7), warned(0.02, SELLS), warned(0.02, time_unit="year"), warned(0.02, demand_period=1)]
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"fill_rate": 1}, "0.999"),
        ({"fill_rate": 95}, "For 95% write 0.95"),
        ({"fill_rate": None}, "needs fill_rate or backorder_cost"),
        ({"backorder_cost": 5}, "cannot go with fill_rate"),
        ({"demand_mean": 3, "demand_sd": 1}, "cannot go with demand_rate"),
        ({"demand_size": 1.5}, "whole units"),
        ({"min_stock": 5, "max_stock": 3}, "at least min_stock"),
        ({"min_stock": 2.2, "max_stock": 2.8}, "no whole number"),
        ({"holding_cost": None, "added_cost": 3}, "holding_rate"),
    ],
)
def test_a_bad_stage_is_refused_with_a_remedy(fields, message):
    with pytest.raises(InputError, match=message):
        network({"shop": SELLS | fields})


def test_scrap_raises_the_need_and_the_value_of_the_parts():
    stages = {"part": {"added_cost": 1}, "shop": BY_PERIOD | {"holding_cost": None, "added_cost": 0}}
    layout = network(stages, [("part", "shop", {"quantity": 2, "scrap": 0.2})], holding_rate=1).layout
    assert (layout.demand_mean.tolist(), layout.holding_cost.tolist()) == ([10, 4], [1, 2.5])
    with pytest.raises(InputError, match=r"For 5% write 0\.05"):
        network(stages, [("part", "shop", {"scrap": 5})], holding_rate=1)


def test_added_costs_and_demand_accumulate_over_every_path():
    stages = {name: {"added_cost": cost} for name, cost in zip("abcd", (10, 1, 2, 3), strict=True)}
    stages["d"] |= {"demand_mean": 5, "demand_sd": 2, "fill_rate": 0.9}
    arcs = [("a", "b", {"quantity": 2}), ("a", "c"), ("b", "d"), ("c", "d", {"quantity": 3})]
    layout = network(stages, arcs, holding_rate=0.1).layout
    assert layout.holding_cost == pytest.approx([1, 2.1, 1.2, 6])
    assert layout.demand_mean.tolist() == [25, 5, 15, 5]
    assert layout.demand_variance[0] == pytest.approx(5**2 * 4)


def test_a_graph_goes_in_and_comes_back_out():
    graph = nx.DiGraph(review_period=1)
    graph.add_node("plant", lead_time=2, holding_cost=1, pos=(0, 0))
    graph.add_node("shop", **SELLS)
    graph.add_edge("plant", "shop", quantity=2, transit_time=1.5)
    problem = Network.from_graph(graph)
    assert any("pos" in warning for warning in problem.warnings)
    again = Network.from_graph(pickle.loads(pickle.dumps(problem)).graph)
    assert (again.stages, again.arcs, again.review_period) == (problem.stages, problem.arcs, 1)
    with pytest.raises(InputError, match="directed"):
        Network.from_graph(nx.Graph(graph))


def test_a_time_that_is_often_negative_is_warned_of():
    problem = line([{"dist": "normal", "mean": 1, "sd": 1}], [1], demand_rate=1, fill_rate=0.9)
    assert any("negative" in warning for warning in problem.warnings)
    assert problem.layout.lead_time.mean[0] == pytest.approx(1.083315, abs=1e-6)


def test_a_volume_too_large_to_simulate_by_the_order_is_refused_with_a_remedy():
    stages = {"plant": INNER | {"review_period": 7}, "shop": SELLS | {"demand_rate": 1e13, "lead_time": 1}}
    problem = network(stages, [("plant", "shop")])
    with pytest.raises(InputError, match="demand_mean and demand_sd"):
        fullkit.evaluate(problem, {"base_stock": {"plant": 10**9, "shop": 10**9}})
