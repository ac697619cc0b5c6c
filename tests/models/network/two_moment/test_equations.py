import numpy as np
import pyomo.environ as pyo
import pytest
from networks import middling_stock, random_network

from fullkit.models.network.formulation import approximation_of, build_program, load_state
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.equations import Equations
from fullkit.models.network.two_moment.smooth import SmoothApproximation

NETWORKS = [random_network(seed, 7, "any", seed % 2, [(None,), (1, 2)][seed // 2]) for seed in range(4)]
RULES = [{"order_multiple": 40, "order_cost": 5}, {}, {"min_order": 9}]
NETWORKS += [
    problem.replace(stages=[stage.model_copy(update=RULES[k % 3]) for k, stage in enumerate(problem.stages)])
    for problem in NETWORKS[:2]
]


def equations_and_point(problem):
    approx = SmoothApproximation(problem.layout)
    state = State.at(approx, middling_stock(problem) + 0.5)
    moments = np.concatenate([state.mean[:-1], np.sqrt(state.variance[:-1])]) / approx.unit
    return Equations(approx), np.concatenate([state.stock, moments]), moments


@pytest.mark.parametrize("problem", NETWORKS)
def test_one_pass_down_the_network_solves_the_equations(problem):
    equations, point, moments = equations_and_point(problem)
    assert equations.outputs(point)[0][: len(moments)] == pytest.approx(moments, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("problem", NETWORKS)
def test_derivatives_match_central_differences(problem):
    equations, point, _ = equations_and_point(problem)
    point, rng = point + 0.2, np.random.default_rng(0)
    values, jacobian = equations.outputs(point)
    weights = rng.normal(size=len(values))
    lower = equations.hessian(point, weights).toarray()
    for direction in rng.normal(size=(3, len(point))):
        (above, jacobian_above), (below, jacobian_below) = (
            equations.outputs(point + h * direction) for h in (1e-5, -1e-5)
        )
        assert jacobian @ direction == pytest.approx((above - below) / 2e-5, rel=1e-4, abs=1e-5)
        bend = weights @ (jacobian_above - jacobian_below).toarray() / 2e-5
        assert (lower + np.tril(lower, -1).T) @ direction == pytest.approx(bend, rel=1e-3, abs=1e-4)


def test_no_equation_has_more_than_four_inputs():
    equations, point, _ = equations_and_point(random_network(0, 60, "any"))
    assert np.bincount(equations.outputs(point)[1].row).max() == 4


@pytest.mark.parametrize("problem", NETWORKS)
def test_the_models_objective_is_the_estimated_cost(problem):
    model = build_program(problem)
    state = State.at(approximation_of(model), middling_stock(problem))
    load_state(model, state)
    assert pyo.value(model.cost) == pytest.approx(state.measures().cost(problem.layout), rel=1e-4)
