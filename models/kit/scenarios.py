"""A kit's time as the weighted mean of a sample, in linear rows."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.formulation import PARAMS as SCALING
from fullkit.models.kit.formulation import KitProgram
from fullkit.models.kit.problem import KitProblem
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.piecewise import scenario_count, weighted_sum
from fullkit.models.pyomo_tools.statement import Instance


@dataclass(frozen=True)
class KitScenarioParams:
    """The size of the sample, and how far it leans into the tails. No cost enters, so Params may change."""

    least_count: int = 512  # by default; Sobol points are most even in powers of two
    count_per_part: int = 20  # by default: each part must be the last in several scenarios
    most_rows: int = 500_000  # parts × scenarios, or about a gigabyte of Pyomo
    plain_share: float = 0.25  # of the scenarios lean nowhere, which bounds every weight by 4
    rarest_late: float = 1e-5  # against a due time, a part may be planned to be late this seldom
    rarest_last: float = 0.02  # of an even share: with no due time, a part may be the last this seldom
    edge: float = 1e-12  # keeps a draw off the ends, whose quantiles may be infinite
    snap: float = 1e-6  # of a time: a solver's answer this near a possible lead time means that one


PARAMS = KitScenarioParams()


@dataclass(frozen=True)
class KitSample:
    """Lead times by scenario and part, and each scenario's weight."""

    times: Floats
    weights: Floats

    @property
    def means(self) -> Floats:
        """Each part's mean lead time in the sample."""
        return np.asarray(self.weights @ self.times)


def default_count(problem: KitProblem) -> int:
    """The number of scenarios, unless the user gives one."""
    return max(PARAMS.least_count, PARAMS.count_per_part * len(problem.components))


def too_large(problem: KitProblem) -> str | None:
    """Why the method does not apply to so long a kit, if it does not."""
    if len(problem.components) * default_count(problem) <= PARAMS.most_rows:
        return None
    most = math.isqrt(PARAMS.most_rows // PARAMS.count_per_part)
    return f"it takes up to {most} parts, since it has a row for each part and scenario. Use optimal."


def draw(parts: list[Distribution], count: int, rarest: float, rng: np.random.Generator) -> KitSample:
    """Every outcome if there are at most `count`; otherwise an importance sample of scrambled Sobol points.

    In most scenarios one part's chance v of a longer lead time has a density in proportion to
    1 / (v + `rarest`), so each order of magnitude of its tail gets as many points.
    """
    from scipy.stats import qmc

    if all(part.is_discrete for part in parts):
        values, chances = zip(*(part.atoms() for part in parts), strict=True)
        if math.prod(map(len, values)) <= count:
            outcomes = np.array(list(itertools.product(*values)))
            return KitSample(outcomes, np.prod(list(itertools.product(*chances)), axis=1))
    random = np.flatnonzero([not part.is_constant for part in parts])
    points = qmc.Sobol(len(random) + 1, seed=rng).random_base2(math.ceil(math.log2(count)))[:count]
    tails, span = points[:, 1:], math.log1p(1 / rarest)
    leaning = np.flatnonzero(points[:, 0] >= PARAMS.plain_share)
    picked = ((points[leaning, 0] - PARAMS.plain_share) / (1 - PARAMS.plain_share) * len(random)).astype(int)
    tails[leaning, picked] = rarest * np.expm1(span * tails[leaning, picked])
    density = PARAMS.plain_share + (1 - PARAMS.plain_share) * np.mean(1 / (span * (tails + rarest)), axis=1)
    times = np.tile([part.mean for part in parts], (count, 1))
    for index, chance in zip(random, np.clip(tails, PARAMS.edge, 1 - PARAMS.edge).T, strict=True):
        times[:, index] = parts[index].isf(chance)
    distinct, place = np.unique(times, axis=0, return_inverse=True)
    return KitSample(distinct, np.bincount(place.ravel(), 1 / density) / np.sum(1 / density))


def add_kit_time(model: Any, program: KitProgram[Any], share: Any = 1) -> KitSample:
    """Add `kit_time`, the sample's mean of max_i(L_i + sign × x_i), or with a sign of −1 of the tardiness.

        after_each[s, i]:  complete[s] >= share × L[s, i] + sign × x_i
        mean_time:         kit_time = Σ weight[s] × complete[s]

    Args:
        model: From `new_kit_model`.
        program: Gives the sign and the scales.
        share: 1, or a variable that is 0 when nothing is ordered.

    Returns:
        The sample.
    """
    instance: Instance = model._instance
    problem, sign, times = instance.problem, program.sign, program.times(model)
    count = scenario_count(instance, PARAMS.most_rows // len(times)) or default_count(problem)
    rarest = PARAMS.rarest_late if sign < 0 else PARAMS.rarest_last / len(times)
    sample = draw(problem.lead_times, count, rarest, np.random.default_rng([instance.seed, count]))
    start = np.max(sample.times + sign * values_of(times), axis=1, initial=0.0 if sign < 0 else -np.inf)
    scenarios, bounds = range(len(start)), (0 if sign < 0 else None, None)
    model.complete = pyo.Var(scenarios, bounds=bounds, initialize=dict(enumerate(start.tolist())))
    model.kit_time = pyo.Var(initialize=float(sample.weights @ start))
    model.after_each = pyo.Constraint(scenarios, range(len(times)))
    shifts = [MonomialTermExpression((-sign, time)) for time in times]
    for (s, complete), row in zip(model.complete.items(), sample.times.tolist(), strict=True):
        for i, lead_time in enumerate(row):
            model.after_each[s, i] = LinearExpression([complete, shifts[i]]) >= lead_time * share
    # Times the count, so that the weights are near 1.
    total = weighted_sum(len(start) * sample.weights, list(model.complete.values()))
    model.mean_time = pyo.Constraint(expr=len(start) * model.kit_time == total)
    for variable in (model.complete, model.kit_time):
        model.scaling_factor[variable] = 1 / program.time_scale
    return sample


def holding_costs(model: Any) -> list[Any]:
    """The cost per time of holding one product's worth of each part, in the model's Params."""
    return [part.quantity * model.holding_cost[part.name] for part in model._instance.problem.components]


def waiting_cost(model: Any, program: KitProgram[Any], means: Floats, kit_time: Any, share: Any = 1) -> Any:
    """Σ h_i (T − share × E[L_i] − sign × x_i): the cost of one product's parts while they wait."""
    terms = zip(holding_costs(model), means.tolist(), program.times(model), strict=True)
    return pyo.quicksum(cost * (kit_time - mean * share - program.sign * time) for cost, mean, time in terms)


def scale_objective(model: Any, program: KitProgram[Any]) -> None:
    """Lift the cost, and with it each scenario's share, well above a solver's absolute tolerances."""
    model.scaling_factor[model.objective] = SCALING.linear_cost / program.cost_scale


def planned_times(model: Any) -> dict[str, float]:
    """The model's `planned_lead_time`. A hair short of a possible lead time would lose its whole chance."""
    problem, times = model._instance.problem, np.maximum(values_of(model.planned_lead_time.values()), 0)
    for index, part in enumerate(problem.lead_times):
        if model.planned_lead_time[problem.names[index]].is_integer():
            times[index] = round(times[index])
        elif part.is_discrete:
            near = [v for v in part.atoms()[0] if abs(v - times[index]) <= PARAMS.snap * abs(v)]
            times[index] = near[0] if near else times[index]
    named: dict[str, float] = problem.by_name(times)
    return named
