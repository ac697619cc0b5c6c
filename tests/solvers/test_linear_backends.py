"""Every LP and MIP solver that is installed, held to the same answers."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import fullkit
from fullkit.solvers import backends
from fullkit.solvers.backends import external, highs
from fullkit.solvers.run import Run

NAMES = "appsi_highs", "glpk", "cbc", "scip", "scip_direct"
SOLVERS = ["highs", *filter(external.is_available, NAMES)]
GAP = {"glpk": "mipgap", "cbc": "ratio", "scip": "limits/gap", "scip_direct": "limits/gap"}
every_solver = pytest.mark.parametrize("solver", SOLVERS)


def solve(model, name, **options):
    return backends.solve_model(model, name, options, 30)


def knapsack(sense=pyo.minimize):
    """The model, and its optimum by enumeration."""
    values, weights = np.random.default_rng(0).uniform(1, 2, (2, 12))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(12), domain=pyo.Binary)
    model.cost = pyo.Objective(expr=-int(sense) * sum(values * list(model.x.values())), sense=sense)
    model.room = pyo.Constraint(expr=sum(weights * list(model.x.values())) <= 7.3)
    packs = np.array(list(itertools.product((0, 1), repeat=12)))
    return model, -int(sense) * (packs @ values)[packs @ weights <= 7.3].max()


def line(**options):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(**options), pyo.Var(bounds=(0, 1))
    model.floor = pyo.Constraint(expr=model.x >= 3 + model.y)
    model.cost = pyo.Objective(expr=model.x)
    return model


@every_solver
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_bound_lies_beyond_the_optimum_whatever_the_gap(solver, sense):
    model, best = knapsack(sense)
    exact = solve(model, solver)
    assert (exact.objective, exact.bound) == pytest.approx((best, best), rel=1e-6)
    assert exact.duals == {}
    rough = solve(knapsack(sense)[0], solver, **{GAP.get(solver, "mip_rel_gap"): 0.5})
    assert rough.usable
    assert int(sense) * rough.bound <= int(sense) * best + 1e-9 <= int(sense) * rough.objective + 2e-9


@every_solver
def test_cutting_planes_close_on_a_parabola_in_tiny_units(solver):
    model, run, unit = pyo.ConcreteModel(), Run(solver), 1e-7
    model.x, model.height = pyo.Var(domain=pyo.Integers, bounds=(-2.5, 7.5)), pyo.Var(bounds=(0, None))
    model.cost, model.cuts = pyo.Objective(expr=model.height - 4.6 * unit * model.x), pyo.ConstraintList()
    model.scaling_factor = pyo.Suffix()
    model.scaling_factor[model.height] = model.scaling_factor[model.cost] = 1 / unit
    while (outcome := run.solve(model)).usable and model.height() < unit * (model.x() ** 2 - 1e-6):
        model.cuts.add(model.height >= unit * model.x() * (2 * model.x - model.x()))
    assert (model.x(), outcome.bound / unit) == pytest.approx((2, 4 - 9.2))
    assert (run.solvers_used, run.warnings) == ([solver], [])


@every_solver
def test_duals_are_right_or_absent_and_a_named_expression_may_change(solver):
    model = line()
    model.need = pyo.Expression(expr=4)
    model.more = pyo.Constraint(expr=0.5 * model.x - model.need >= 0)
    duals = solve(model, solver).duals
    assert duals == (pytest.approx({"floor": 0, "more": 2}) if backends.capabilities(solver).duals else {})
    model.need = 5
    assert solve(model, solver).objective == pytest.approx(10)


@every_solver
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_infeasible_is_proved_and_told_from_unbounded(solver, domain):
    capped = solve(line(domain=domain, bounds=(None, 2)), solver)
    assert (capped.stop, capped.proved, capped.usable) == ("infeasible", True, False)
    model = line(domain=domain)
    model.cost.sense = pyo.maximize
    endless = solve(model, solver)
    assert (endless.stop, endless.proved) == ("unbounded", False)


@every_solver
def test_a_rejected_option_is_named(solver):
    for name, value in (("no_such", 1), (GAP.get(solver, "mip_rel_gap"), "wide")):
        with pytest.raises(fullkit.InputError, match=f"refused the option {name}"):
            solve(line(), solver, **{name: value})


@pytest.mark.parametrize("solver", [*SOLVERS, "scipy"])
def test_what_a_solver_would_drop_is_refused_by_name(solver):
    with pytest.raises(fullkit.InputError, match="domain of x"):
        solve(line(domain=pyo.RangeSet(0, 100, 10)), solver)
    model = line(bounds=(0, 9))
    model.either = Disjunction(expr=[[model.x <= 1], [model.x >= 5]])
    with pytest.raises(fullkit.InputError, match="Disjunction either"):
        solve(model, solver)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    if solver != "scipy":
        assert solve(model, solver).objective == pytest.approx(5)
    model = line()
    model.on = pyo.BooleanVar()
    model.rule = pyo.LogicalConstraint(expr=~model.on)
    with pytest.raises(fullkit.InputError, match="LogicalConstraint rule"):
        solve(model, solver)


@every_solver
def test_ordered_sets_and_nonlinear_terms_are_honoured_or_refused(solver):
    model = line()
    model.z = pyo.Var([1, 2], bounds=(0, 1))
    model.cost.expr -= model.z[1] + 2 * model.z[2]
    model.one = pyo.SOSConstraint(var=model.z, sos=1)
    if backends.capabilities(solver).sos:
        assert solve(model, solver).objective == pytest.approx(1)
    else:
        with pytest.raises(fullkit.InputError, match="SOSConstraint one"):
            solve(model, solver)
    model = line(bounds=(0, 9))
    model.curve = pyo.Constraint(expr=pyo.exp(model.x) >= 100)
    if backends.capabilities(solver).nonlinear:
        assert solve(model, solver).bound == pytest.approx(np.log(100))
    else:
        with pytest.raises(fullkit.InputError, match=r"nonlinear terms \(in curve\)"):
            solve(model, solver)


def test_a_solver_that_fails_is_reported_and_not_credited(monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("out of licences")

    monkeypatch.setattr(type(pyo.SolverFactory("appsi_highs")), "solve", crash)
    run = Run("appsi_highs")
    assert run.solve(line()).stop == "error"
    run.solve(line(), solver="highs")
    assert run.solvers_used == ["highs"]
    assert "appsi_highs failed: RuntimeError: out of licences" in run.warnings[0]


def test_each_mip_gets_its_own_time_limit_and_the_log_is_shown_on_request(capsys):
    model, _ = knapsack()
    for _ in range(2):
        highs.solve(model, {}, 5.0, relax_integers=False)
    assert model._highs_session._highs.getOptions().time_limit == 5
    Run("highs", tee=True).solve(model)
    assert "Solving report" in capsys.readouterr().out
