import time

import numpy as np
import pytest
from networks import line, network, random_network

import fullkit
from fullkit.instances import zhao
from fullkit.models.network.problem import Network
from fullkit.models.network.two_moment.delay_graph import later_of
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.network.tree_dp.method import TREE_DP, improving_states
from fullkit.solvers.run import Run


def best_state(problem):
    return list(improving_states(approximation_for(problem.layout)))[-1]


def least_cost_by_enumeration(approx, levels):
    """Every combination of the inner stages' `levels` at once. An end stage then holds what it needs."""
    layout, graph = approx.layout, approx.graph
    inner = np.flatnonzero(~layout.is_end)
    combinations = np.reshape(np.meshgrid(*(levels[stage] for stage in inner)), (len(inner), -1))
    count = combinations.shape[1]
    stock, (mean, variance) = np.zeros((layout.size, count)), np.zeros((2, graph.node_count, count))
    stock[inner], possible = combinations, np.ones(count, bool)
    for joins, stages in graph.levels:
        for join in joins:
            means = mean[graph.join_node[:, join]] + graph.join_mean[:, [join]]
            spreads = variance[graph.join_node[:, join]] + graph.join_variance[:, [join]]
            mean[layout.size + join], spread = later_of(means[0], spreads[0], means[1], spreads[1])
            variance[layout.size + join] = np.maximum(spread, 0) + approx.min_sd**2
        for stage in stages:
            at, start = np.full(count, stage), (mean[graph.start[stage]], variance[graph.start[stage]])
            if layout.is_end[stage]:
                stock[stage] = approx.least_stock(at, *start, layout.min_stock[at], layout.max_stock[at])
            possible &= approx.shortfall(at, stock[stage], *start) == 0
            mean[stage], spread = approx.delay(at, stock[stage], *start)
            variance[stage] = spread + approx.min_sd**2
    per_cover, per_delay, per_start, constant = graph.prices
    costs = (
        per_cover / layout.demand_mean @ stock
        + per_delay @ mean[: layout.size]
        + per_start @ mean[graph.start]
    )
    return costs[possible].min() + constant.sum()


@pytest.mark.parametrize("seed", range(12))
def test_small_trees_are_within_one_percent_of_enumeration(seed):
    problem = random_network(seed, 4, "tree", seed >= 9, [(None,), (1,), (1, 2)][seed % 3])
    found, layout = best_state(problem), problem.layout
    tops = np.maximum(1.5 * found.stock + 5, 4 * layout.demand_mean)
    levels = [np.linspace(0, top, 20) if layout.per_period else np.arange(top) for top in tops]
    enumerated = least_cost_by_enumeration(found.approx, levels)
    assert not found.shortfall.any()
    assert found.cost <= 1.01 * enumerated
    assert layout.per_period or found.cost >= enumerated * (1 - 1e-9)


def test_assembly_and_distribution_in_one_tree_with_caps():
    instance = zhao.six_stage()
    instance["stages"][5]["max_delay"], instance["stages"][2]["max_stock"] = 1.0, 9
    problem = Network(**instance)
    found = best_state(problem)
    ranges = {"3": range(10), "4": range(0, 24, 2), "5": range(0, 30, 2), "6": range(10, 40)}
    levels = [ranges.get(name) for name in problem.layout.names]
    assert found.cost <= 1.01 * least_cost_by_enumeration(found.approx, levels)
    assert found.measures().delay_mean[problem.layout.index["6"]] <= 1.0
    assert found.stock[problem.layout.index["3"]] <= 9


def test_the_estimate_stands_beside_the_truth_and_errs_as_the_paper_says():
    """The largest errors of its Table 1 are 1.7% in cost, and 0.017 and 0.039 in the two fill rates."""
    instance = zhao.six_stage((0.95, 0.95), means=zhao.STUDY_1_MEANS, shapes=zhao.STUDY_1_SHAPES)
    result = fullkit.solve(Network(**instance), "tree-dp", check=False)
    assert result.method_estimate["cost"] != result.cost
    assert result.method_estimate["cost"] == pytest.approx(result.cost, rel=0.017)
    assert min(result.method_estimate["service"]["fill_rate"].values()) >= 0.95
    assert result.service["fill_rate"]["1"] == pytest.approx(0.95, abs=0.017)
    assert result.service["fill_rate"]["2"] == pytest.approx(0.95, abs=0.039)


def test_a_loop_is_named_with_the_method_to_use():
    part = {"lead_time": 1, "holding_cost": 1}
    stages = {"ore": part, "a": part, "b": part, "c": part, "d": part | {"demand_rate": 1, "fill_rate": 0.9}}
    problem = network(stages, [("ore", "a"), ("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")])
    with pytest.raises(fullkit.InputError, match=r"loop: c - a - b - d - c\. Use the method refined"):
        fullkit.solve(problem, "tree-dp")


def test_separate_trees_are_solved_together():
    shop = {"lead_time": 2, "holding_cost": 1, "demand_rate": 2, "fill_rate": 0.9}
    alone, both = best_state(network({"a": shop})), best_state(network({"a": shop, "b": shop}))
    assert both.cost == pytest.approx(2 * alone.cost)


def test_an_expired_time_limit_still_gives_a_plan_that_meets_the_targets():
    run = Run(time_limit=1, started=time.perf_counter() - 2)
    solution = TREE_DP.solve(Network(**zhao.six_stage()), None, run)
    assert min(solution.method_estimate["service"]["fill_rate"].values()) >= 0.9
    assert "time limit" in run.warnings[0]


@pytest.mark.parametrize("method", ["tree-dp", "two-moment"])
def test_a_target_out_of_reach_of_max_stock_is_infeasible(method):
    result = fullkit.solve(line([1, 3], [1, 2], demand_rate=2, fill_rate=0.95, max_stock=4), method)
    assert (result.status, result.policy) == ("infeasible", None)
    assert "stage 1" in result.message and "max_stock" in result.message


@pytest.mark.parametrize("method", ["tree-dp", "two-moment"])
def test_a_target_that_only_the_approximation_cannot_reach_is_not_called_infeasible(method):
    """One unit truly serves 98% of this slow demand."""
    result = fullkit.solve(line([2], [1], demand_rate=0.01, fill_rate=0.95, max_stock=1), method, check=False)
    assert (result.status, result.policy) == ("feasible", {"base_stock": {"0": 1}})
    assert any("By its own estimate" in warning for warning in result.warnings)
