"""The bridge and each back end, on programs whose optima are published or plain to see."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_matrix

import fullkit
from fullkit.models.pyomo_tools.grey_box import add_cost, add_outputs
from fullkit.solvers import backends
from fullkit.solvers.backends import ipopt
from fullkit.solvers.backends.bridge import Nlp
from fullkit.solvers.run import Run

SMOOTH = [b.name for b in backends.catalogue() if b.available and b.capabilities.grey_boxes]
needs_ipopt = pytest.mark.skipif(not ipopt.is_available(), reason="cyipopt has no wheel for this platform")


def solve(model, name, **options):
    return backends.solve_model(model, name, options, np.inf)


def variables(start, bounds=(None, None)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    return model, model.x


def hs71():
    model, x = variables([1, 5, 5, 1], (1, 5))
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in range(4)) == 40)
    return model


def hs7():
    model, x = variables([2, 2])
    model.cost = pyo.Objective(expr=pyo.log(1 + x[0] ** 2) - x[1])
    model.curve = pyo.Constraint(expr=(1 + x[0] ** 2) ** 2 + x[1] ** 2 == 4)
    return model


def hs35():
    model, x = variables([0.5, 0.5, 0.5], (0, None))
    squares = 2 * x[0] ** 2 + 2 * x[1] ** 2 + x[2] ** 2 + 2 * x[0] * x[1] + 2 * x[0] * x[2]
    model.cost = pyo.Objective(expr=9 - 8 * x[0] - 6 * x[1] - 4 * x[2] + squares)
    model.plane = pyo.Constraint(expr=x[0] + x[1] + 2 * x[2] <= 3)
    return model


def hs71_in_boxes(hessians=True):
    """HS71 with its cost and its product in grey boxes, and its sphere left as algebra."""
    model, x = variables([1, 5, 5, 1], (1, 5))
    model.volume = pyo.Var(bounds=(25, None), initialize=25)
    model.cost = pyo.Objective(expr=x[2])
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in range(4)) == 40)

    def cost(v):
        a, b, c, d = v
        return a * d * (a + b + c), np.array([d * (2 * a + b + c), a * d, a * d, a * (a + b + c)])

    def cost_hessian(v):
        a, b, c, d = v
        return np.array([[2 * d, d, d, 2 * a + b + c], [d, 0, 0, a], [d, 0, 0, a], [2 * a + b + c, a, a, 0]])

    def volume_hessian(v, weights):
        return weights[0] * v.prod() / np.outer(v, v) * (1 - np.eye(4))

    inputs = list(x.values())
    add_cost(model, "cost_box", inputs, cost, cost_hessian if hessians else None)
    add_outputs(
        model, "volume_box", inputs, [model.volume], lambda v: (v.prod(), v.prod() / v), volume_hessian
    )
    return model


@pytest.mark.parametrize("solver", SMOOTH)
@pytest.mark.parametrize(
    ("make", "optimum"),
    [
        (hs71, 17.0140173),
        (hs7, -(3**0.5)),
        (hs35, 1 / 9),
        (hs71_in_boxes, 17.0140173),
        (lambda: hs71_in_boxes(hessians=False), 17.0140173),
    ],
)
def test_hock_schittkowski_optima(solver, make, optimum):
    outcome = solve(make(), solver)
    assert (outcome.stop, outcome.usable) == ("converged", True)
    assert outcome.objective == pytest.approx(optimum, abs=2e-7)


def every_function():
    model, x = variables([1.5, 1.5, 1.5])
    inside = x[0] * x[1] / 15  # between 0 and 1
    names = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
    names += ["sinh", "cosh", "tanh", "asinh", "atanh", "ceil", "floor"]
    model.each = pyo.Constraint(names, rule=lambda _, name: getattr(pyo, name)(inside) <= 9)
    model.rest = pyo.ConstraintList()
    model.named = pyo.Expression(expr=x[0] / x[2])
    branches = [pyo.Expr_if(x[0] >= limit, pyo.log(x[0] - limit), x[2] ** 3) for limit in (0, 50)]
    for body in [pyo.acosh(1 + inside), abs(-inside), x[0] ** x[2], 2**model.named, *branches]:
        model.rest.add(body * x[2] <= 9)
    model.cost = pyo.Objective(expr=-(model.named**2) * model.named)
    return model


@pytest.mark.parametrize("make", [hs71, hs7, hs71_in_boxes, every_function])
@pytest.mark.parametrize("scaled_and_fixed", [False, True])
def test_derivatives_match_finite_differences(make, scaled_and_fixed):
    model = make()
    if scaled_and_fixed:
        model.x[1].fix(1.7)
        model.scaling_factor = pyo.Suffix()
        model.scaling_factor[model.x[0]], model.scaling_factor[model.cost] = 0.25, 3.0
    nlp = Nlp(model)
    rng = np.random.default_rng(1)
    x, multipliers = rng.uniform(1, 2, len(nlp.start)), rng.normal(size=len(nlp.row_low))

    def dense(pattern, values, rows):
        return coo_matrix((values, (pattern.rows, pattern.columns)), (rows, len(x))).toarray()

    def jacobian(point):
        return dense(*nlp.jacobian(point), len(multipliers))

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])

    assert nlp.gradient(x) == pytest.approx(differences(nlp.objective), rel=1e-6, abs=1e-6)
    assert jacobian(x) == pytest.approx(differences(nlp.rows).T, rel=1e-6, abs=1e-6)
    curvature = differences(lambda point: 0.7 * nlp.gradient(point) + multipliers @ jacobian(point))
    assert dense(*nlp.hessian(x, multipliers, 0.7), len(x)) == pytest.approx(
        np.tril(curvature), rel=1e-5, abs=1e-5
    )


def small_lp(capacity=4.0, sense=pyo.maximize):
    model, x = variables([0, 0], (0, None))
    model.capacity = pyo.Param(initialize=capacity, mutable=True)
    model.cost = pyo.Objective(expr=-int(sense) * (3 * x[0] + 2 * x[1]), sense=sense)
    model.total = pyo.Constraint(expr=x[0] + x[1] <= model.capacity)
    model.floor = pyo.Constraint(expr=x[1] >= 1)
    return model


@pytest.mark.parametrize("solver", [*SMOOTH, "highs", "appsi_highs"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_change_in_the_objective_per_unit_of_the_limit(solver, sense):
    outcome = solve(small_lp(sense=sense), solver)
    sign = -int(sense)
    assert outcome.objective == pytest.approx(sign * 11, abs=1e-6)
    assert outcome.duals == pytest.approx({"total": sign * 3, "floor": -sign}, abs=1e-6)


def test_highs_follows_changes_between_solves():
    model = small_lp()
    assert solve(model, "highs").objective == 11
    model.capacity = 5.5
    assert solve(model, "highs").objective == 15.5
    model.x[0].domain = pyo.NonNegativeIntegers
    assert solve(model, "highs").objective == 15
    model.floor.deactivate()
    assert solve(model, "highs").objective == 16
    model.x[0].fix(1)
    assert solve(model, "highs").objective == 12
    assert solve(model.clone(), "highs").objective == 12
    model.extra = pyo.Constraint(expr=model.x[0] >= 2)
    assert solve(model, "highs").stop == "infeasible"


@pytest.mark.parametrize("solver", [*SMOOTH, "highs"])
def test_an_infeasible_model_is_not_usable(solver):
    outcome = solve(small_lp(capacity=0.5), solver)
    assert (outcome.stop, outcome.usable, outcome.proved) == ("infeasible", False, solver == "highs")


def test_a_wrong_pairing_names_the_solvers_that_would_work():
    for model in (hs71(), hs71_in_boxes()):
        with pytest.raises(fullkit.InputError, match=r"highs cannot solve.*Use .*scipy"):
            solve(model, "highs")
    model = small_lp()
    model.x[0].domain = pyo.NonNegativeIntegers
    with pytest.raises(fullkit.InputError, match=r"integer variable \(x\[0\]\).*Use highs"):
        solve(model, "scipy")


@pytest.mark.parametrize("solver", SMOOTH)
def test_limits_stop_the_solver(solver):
    assert backends.solve_model(hs71(), solver, {}, 0.0).stop == "limit"
    assert solve(hs71(), solver, **{"max_iter" if solver == "ipopt" else "maxiter": 1}).stop == "limit"


@pytest.mark.parametrize("solver", [*SMOOTH, "highs"])
def test_an_unknown_option_is_refused_with_nothing_printed(solver, capfd):
    with pytest.raises(fullkit.InputError, match="no_such"):
        solve(small_lp(), solver, no_such=1)
    assert capfd.readouterr().out == ""


def test_scipy_stands_in_for_a_missing_ipopt_and_says_so(monkeypatch):
    monkeypatch.setattr(ipopt, "is_available", lambda: False)
    run = Run()
    assert run.solve(hs71()).solver == "scipy"
    assert "SciPy" in run.warnings[0]


@needs_ipopt
def test_large_coupled_algebra_uses_the_quasi_newton_hessian():
    model, x = variables([1.0] * 300)
    model.cost = pyo.Objective(expr=pyo.log(sum(pyo.exp(x[i]) for i in x)) + sum((x[i] - 1) ** 2 for i in x))
    assert not Nlp(model).has_hessian
    assert solve(model, "ipopt").usable
    assert x[7].value == pytest.approx(1 - 1 / 600)


@needs_ipopt
@pytest.mark.parametrize("load_solutions", [True, False])
def test_the_registered_solver_behaves_like_any_pyomo_solver(load_solutions):
    model = hs71()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("fullkit.ipopt")
    solver.options["tol"] = 1e-9
    results = solver.solve(model, load_solutions=load_solutions)
    pyo.assert_optimal_termination(results)
    if not load_solutions:
        assert model.x[1].value == 5
        model.solutions.load_from(results)
    assert [model.x[i].value for i in range(4)] == pytest.approx(
        [1, 4.7429996, 3.8211500, 1.3794083], abs=1e-6
    )
    assert model.dual[model.product] == pytest.approx(0.5522937, abs=1e-6)


@needs_ipopt
def test_the_registered_solver_takes_the_arguments_and_suffixes_of_pyomos_own(tmp_path, capsys):
    model, x = variables([1, 1], (0, 2))
    model.cost = pyo.Objective(expr=(x[0] + 1) ** 2 + (x[1] - 5) ** 2)
    model.scaling_factor = pyo.Suffix()
    model.scaling_factor[x[1]], model.scaling_factor[model.cost] = 0.1, 3
    model.ipopt_zL_out, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solver, log = pyo.SolverFactory("fullkit.ipopt"), tmp_path / "ipopt.log"
    options = {"max_iter": np.int64(50), "tol": "1e-9", "mu_init": np.float32(0.1), "acceptable_iter": 5.0}
    solver.solve(model, options=options, logfile=log, suffixes=["dual"], tee=True)
    assert (model.ipopt_zL_out[x[0]], model.ipopt_zU_out[x[1]]) == pytest.approx((2, -6))
    assert "Optimal Solution Found" in log.read_text()
    assert "Optimal Solution Found" in capsys.readouterr().out
    stopped = solver.solve(hs71(), options_string="max_iter=1 mu_strategy=monotone")
    assert stopped.solver.termination_condition == "maxIterations"


def test_the_solver_is_registered_after_a_mere_look_for_pyomo():
    code = (
        "import fullkit, importlib.util; importlib.util.find_spec('pyomo.environ');"
        "import pyomo.environ as pyo; assert 'fullkit.ipopt' in pyo.SolverFactory"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("solver", SMOOTH)
def test_a_box_adds_no_cost_once_its_objective_is_deactivated(solver):
    model, x = variables([1.0])
    model.cost = pyo.Objective(expr=0)
    add_cost(model, "box", [x[0]], lambda v: (v[0] ** 2, 2 * v))
    model.cost.deactivate()
    model.own = pyo.Objective(expr=(x[0] - 4) ** 2)
    solve(model, solver)
    assert x[0].value == pytest.approx(4)


@pytest.mark.parametrize("solver", SMOOTH)
def test_an_external_function_is_followed_by_its_own_gradient(solver):
    model, x = variables([1.0, 1.0])
    model.f = pyo.ExternalFunction(
        lambda a, b: (a - 2) ** 2 + (a - b) ** 2, lambda v, _: [4 * v[0] - 4 - 2 * v[1], 2 * (v[1] - v[0])]
    )
    model.cost = pyo.Objective(expr=3 * model.f(x[0], 2 * x[1]))
    solve(model, solver)
    assert (x[0].value, x[1].value) == pytest.approx((2, 1), abs=1e-5)


def test_scipy_solves_a_model_that_repeats_an_equality():
    model = hs71()
    model.again = pyo.Constraint(expr=2 * model.sphere.body == 80)
    assert solve(model, "scipy").objective == pytest.approx(17.0140173)
