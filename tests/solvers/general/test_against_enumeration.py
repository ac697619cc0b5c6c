"""An analyst's own objectives and constraints on small kits, against every plan there is."""

import functools
import itertools
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from kits import columns, cost, enumerated_maximum, frozen, made_up
from pyomo.gdp import Disjunction
from scipy import stats

import fullkit

KINDS = ("order-timing", "contract-assembly", "make-to-stock")
each_kind = pytest.mark.parametrize("kind", KINDS)


def instance_of(kind, seed):
    return made_up(kind, seed, ["few"], whole_periods=True)


@functools.cache
def every_plan(kind, seed):
    """The times, level, cost and service of each plan, from SciPy's distributions alone."""
    instance, stocked = instance_of(kind, seed), kind == "make-to-stock"
    specs, times = columns(instance)[0], np.array(list(itertools.product(range(13), repeat=3)))
    kit = enumerated_maximum(specs, times if stocked else -times, floor=not stocked)
    on_time = np.prod([frozen(spec).cdf(x) for spec, x in zip(specs, times.T, strict=True)], axis=0)
    levels, costs, services = range(1 if kind == "order-timing" else 45), [], []
    for level in levels:
        accepted = level > 0 or kind != "contract-assembly"
        costs.append(accepted * cost(instance, times, level, kit))
        services.append(
            stats.poisson.cdf(level - 1, instance["demand_rate"] * kit) if stocked else accepted * on_time
        )
    return SimpleNamespace(
        x=np.tile(times, (len(levels), 1)).T,
        level=np.repeat(levels, len(times)),
        cost=np.concatenate(costs),
        service=np.concatenate(services),
    )


def built(kind, seed):
    model = fullkit.build(fullkit.from_dict(instance_of(kind, seed)))
    times = list((model.postponement if kind == "make-to-stock" else model.planned_lead_time).values())
    return model, times, model.achieved_service["fill_rate" if kind == "make-to-stock" else "on_time"]


def assert_optimum(model, best, **keywords):
    result = fullkit.solve(model, check=False, **keywords)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
    assert 0 <= result.gap <= 1e-4
    return result


@each_kind
@pytest.mark.parametrize("seed", range(2))
def test_the_best_service_for_a_budget(kind, seed):
    (model, _, service), plans = built(kind, seed), every_plan(kind, seed)
    budget = plans.cost.min() + abs(plans.cost.min()) * (0.01 if kind == "contract-assembly" else 0.15)
    model.budget = pyo.Constraint(expr=model.expected_cost <= budget)
    model.objective.deactivate()
    model.best = pyo.Objective(expr=service, sense=pyo.maximize)
    result = assert_optimum(model, plans.service[plans.cost <= budget].max())
    assert result.cost <= budget
    assert result.lower_bound >= result.objective == next(iter(result.service.values()))


@each_kind
@pytest.mark.parametrize(("seed", "floor"), [(0, 0.9), (1, 0.999)])
def test_a_service_floor(kind, seed, floor):
    (model, _, service), plans = built(kind, seed), every_plan(kind, seed)
    model.floor = pyo.Constraint(expr=service >= floor)
    result = assert_optimum(model, plans.cost[plans.service >= floor].min())
    assert result.cost == result.objective == pytest.approx(pyo.value(model.expected_cost))


@each_kind
def test_a_fee_for_ordering_early_and_a_reward_for_service(kind):
    (model, times, service), plans = built(kind, 1), every_plan(kind, 1)
    model.early = pyo.Var(domain=pyo.Binary)
    model.needs_fee = pyo.Constraint(expr=times[0] <= 1 + 20 * model.early)
    model.objective.expr += 1.5 * model.early + 0.4 * times[1] - 6 * service
    values = plans.cost + 1.5 * (plans.x[0] > 1) + 0.4 * plans.x[1] - 6 * plans.service
    result = assert_optimum(model, values.min())
    assert result.cost == pytest.approx(plans.cost[values.argmin()], rel=1e-4)
    assert pyo.value(model.objective) == pytest.approx(result.objective)


def disjunction(model, x):
    model.either = Disjunction(expr=[[x[0] <= 1, x[1] >= 9], [x[0] >= 10]])
    return lambda x: ((x[0] <= 1) & (x[1] >= 9)) | (x[0] >= 10)


def logical(model, x):
    model.first = Disjunction(expr=[[x[0] >= 10], [x[0] <= 9]])
    model.second = Disjunction(expr=[[x[1] >= 10], [x[1] <= 9]])
    model.one = pyo.LogicalConstraint(
        expr=pyo.lor(*(d.disjuncts[0].indicator_var for d in (model.first, model.second)))
    )
    return lambda x: (x[0] >= 10) | (x[1] >= 10)


def ordered_set(model, x):
    model.some = pyo.Constraint(expr=x[0] + 2 * x[1] + x[2] >= 7)
    model.one = pyo.SOSConstraint(var=x[0].parent_component(), sos=1)
    return lambda x: ((x > 0).sum(axis=0) <= 1) & (x[0] + 2 * x[1] + x[2] >= 7)


def piecewise(model, x, form="SOS2"):
    model.x, model.fee = pyo.Var(bounds=(0, 12)), pyo.Var(bounds=(None, 2))
    model.same = pyo.Constraint(expr=model.x == x[0])
    points, fees = [0, 2, 9, 12], [5, 8, 3, 0]
    model.curve = pyo.Piecewise(
        model.fee, model.x, pw_pts=points, f_rule=fees, pw_constr_type="EQ", pw_repn=form
    )
    return lambda x: np.interp(x[0], points, fees) <= 2


def stepped(model, x):
    x[0].domain = pyo.RangeSet(1, 100, 10)
    model.day = pyo.Var(domain=pyo.Set(initialize=[2, 9, 11]))
    model.on_day = pyo.Constraint(expr=x[1] == model.day)
    return lambda x: (x[0] % 10 == 1) & np.isin(x[1], [2, 9, 11])


def switched(model, x):
    model.z = pyo.Var(domain=pyo.Binary)
    model.one = pyo.Constraint(expr=x[0] * model.z + x[1] * (1 - model.z) >= 10)
    return lambda x: (x[0] >= 10) | (x[1] >= 10)


@each_kind
@pytest.mark.parametrize(
    "change",
    [
        disjunction,
        logical,
        ordered_set,
        piecewise,
        functools.partial(piecewise, form="INC"),
        stepped,
        switched,
    ],
)
def test_logic_is_honoured(kind, change):
    (model, times, _), plans = built(kind, 1), every_plan(kind, 1)
    allowed = change(model, times)
    model.within = pyo.Constraint(range(3), rule=lambda _, part: times[part] <= 12)
    assert_optimum(model, plans.cost[allowed(plans.x)].min())
    assert allowed(np.array([time.value for time in times]))


@pytest.mark.parametrize("kinds", [KINDS[2:] * 2, KINDS[:2], KINDS[1:]])
def test_two_problems_share_a_limit(kinds):
    plant, tables = pyo.ConcreteModel(), []
    (plant.a, first, _), (plant.b, second, _) = built(kinds[0], 0), built(kinds[1], 1)
    uses = []
    for block, times, kind, seed in ((plant.a, first, kinds[0], 0), (plant.b, second, kinds[1], 1)):
        plans, level = (
            every_plan(kind, seed),
            block.component("base_stock" if kind == "make-to-stock" else "order_quantity"),
        )
        uses.append(times[0] if level is None else level)
        used = plans.x[0] if level is None else plans.level
        tables.append(np.array([plans.cost[used <= most].min() for most in range(45)]))
    room = int(0.7 * (tables[0].argmin() + tables[1].argmin()))
    plant.shelf = pyo.Constraint(expr=sum(uses) <= room)
    result = assert_optimum(
        plant, min(tables[0][share] + tables[1][room - share] for share in range(room + 1))
    )
    assert result.cost > tables[0].min() + tables[1].min()
    assert result.cost == pytest.approx(result.blocks["a"].cost + result.blocks["b"].cost)
    assert [block.kind for block in result.blocks.values()] == list(kinds)


@pytest.mark.parametrize("solver", [None, "highs"])
def test_smooth_lead_times_under_a_floor_and_a_rent(solver):
    instance = made_up("make-to-stock", 3, ["gamma"], count=2, demand_rate=0.4)
    (slow, fast), grid = (
        sorted(map(frozen, columns(instance)[0]), key=lambda part: -part.mean()),
        np.arange(0, 400, 0.05),
    )
    delays = np.arange(0, 45, 0.05)
    kit = np.trapezoid(1 - slow.cdf(grid) * fast.cdf(grid - delays[:, None]), grid)
    times = np.outer(delays, columns(instance)[2] < slow.mean())
    best = min(
        (cost(instance, times, stock, kit) + 0.5 * stock)[
            stats.poisson.cdf(stock - 1, 0.4 * kit) >= 0.98
        ].min(initial=np.inf)
        for stock in range(50)
    )
    model = fullkit.build(fullkit.from_dict(instance))
    model.floor = pyo.Constraint(expr=model.achieved_service["fill_rate"] >= 0.98)
    model.objective.expr += 0.5 * model.base_stock
    result = fullkit.solve(model, solver=solver, check=False)
    assert (result.status, result.solver) == ("optimal", solver or "ipopt")
    assert result.service["fill_rate"] >= 0.98 - 1e-6
    assert best * (1 - 1e-3) <= result.objective <= best * (1 + 1e-5)  # the grid is that much coarser


@each_kind
def test_a_changed_param_is_a_changed_problem(kind):
    name = {"order-timing": "backlog_cost", "contract-assembly": "tardiness_cost"}.get(kind, "backorder_cost")
    instance, (model, times, _), plans = instance_of(kind, 0), built(kind, 0), every_plan(kind, 0)
    model.floor = pyo.Constraint(expr=times[2] >= 2)
    specs, stocked = columns(instance)[0], kind == "make-to-stock"
    grid = plans.x.T[(plans.level == 0) & (plans.x[2] >= 2)]
    kit = enumerated_maximum(specs, grid if stocked else -grid, floor=not stocked)
    for value in (2.0, 40.0):
        setattr(model, name, value)
        model.holding_cost["p1"] = instance["components"][1]["holding_cost"] = value / 10
        levels = [0] if kind == "order-timing" else range(not stocked, 45)
        best = min(cost(instance | {name: value}, grid, level, kit).min() for level in levels)
        assert getattr(assert_optimum(model, best).problem, name) == value
        assert pyo.value(model.expected_cost) == pytest.approx(best, rel=2e-6)
