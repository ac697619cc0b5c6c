"""What every kit's stated model has: its times, the kit time, and the chance of being on time."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.numerical import Frozen
from fullkit.models.kit.formulation import PARAMS as SCALING
from fullkit.models.kit.formulation import KitProgram
from fullkit.models.kit.maximum import Maximum
from fullkit.models.pyomo_tools.functions import Box, Chance, Convex, Plane, Split
from fullkit.models.pyomo_tools.statement import Field, Instance, RowField, Statement, call, finish, new_model

_CONCAVITY_POINTS = 5000  # at which log-concavity is tested
_CONCAVITY_TOLERANCE = 1e-9  # the tail left out of that test, and the noise it allows
_LEAST_CHANCE = 1e-6  # from which it is tested where no target says
_JUST_BEFORE = 1e-7  # of a time: the nearest to a step that a solver tells from the step itself
_ABOVE_CAP = 1e-8  # by which a chance must pass a cap, so that near certainty is not taken for one
_STEP = 1e-5  # sds, for a density's slope by central differences


def is_log_concave(part: Distribution, chance: float) -> bool:
    """Whether a continuous lead time's distribution function is log-concave, from this chance up."""
    if not isinstance(part, Frozen):
        return True
    end = part.isf(_CONCAVITY_TOLERANCE * (1 - chance))
    times = np.linspace(part.ppf(chance), end, _CONCAVITY_POINTS)
    rates = part.pdf(times) / part.cdf(times)
    return bool(np.all(np.diff(rates) <= _CONCAVITY_TOLERANCE * rates.max()))


class KitTime(Convex):
    """T(x) = E[max_i(L_i + sign × x_i)]. With a sign of −1 the maximum includes 0: it is the tardiness."""

    def __init__(self, sign: int, instance: Instance) -> None:
        self._sign, self._means = sign, instance.problem.mean_lead_times
        self._maximum = Maximum(instance.problem.lead_times, floor=sign < 0)
        self.is_smooth = self._maximum.is_smooth

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The slope in each time is that part's chance of being last."""
        kit = self._maximum.at(self._sign * inputs)
        # Without a floor they sum to 1 exactly, or rounding could reward a common delay without end.
        return kit.mean, self._sign * kit.gradient / (1 if self._maximum.floor else kit.gradient.sum() or 1)

    def has_hessian(self, count: int) -> bool:
        """Whether it is small enough to factorise."""
        return count <= SCALING.most_dense_parts

    def hessian(self, inputs: Floats) -> Floats:
        """By quadrature."""
        if not self.is_smooth:
            return np.zeros((len(inputs), len(inputs)))
        return self._maximum.at(self._sign * inputs).hessian()

    def tighten(self, box: Box) -> None:
        """It is never negative."""
        box.low[-1] = max(box.low[-1], 0.0)

    def facets(self) -> list[Plane]:
        """No kit is complete sooner than one of its parts."""
        rows = zip(self._means.tolist(), self._sign * np.eye(len(self._means)), strict=True)
        return [Plane.under(0 * row, mean, row) for mean, row in rows]


class OnTime(Chance):
    """∏ F_i(x_i). A discrete part's ln F_i is a staircase: its planes lie on the hull of its steps."""

    def __init__(self, instance: Instance) -> None:
        self._parts: list[Distribution] = instance.problem.lead_times
        self.is_smooth = not any(part.is_discrete for part in self._parts)
        self.can_be_certain = all(math.isfinite(part.ppf(1.0)) for part in self._parts)
        self.is_relaxed = all(part.is_discrete or is_log_concave(part, _LEAST_CHANCE) for part in self._parts)

    def _factors(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Each part's chance of being on time, and the slope of its logarithm."""
        pairs = list(zip(self._parts, inputs.tolist(), strict=True))
        chances = np.array([float(part.cdf(time)) for part, time in pairs])
        densities = np.array([0.0 if part.is_discrete else float(part.pdf(time)) for part, time in pairs])
        return chances, np.divide(densities, chances, out=np.zeros(len(pairs)), where=chances > 0)

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The chance and its gradient."""
        chances, rates = self._factors(inputs)
        return float(chances.prod()), chances.prod() * rates

    def has_hessian(self, count: int) -> bool:
        """Whether it is small enough to factorise."""
        return count <= SCALING.most_dense_parts

    def hessian(self, inputs: Floats) -> Floats:
        """Only the diagonal needs differences."""
        (chances, rates), step = self._factors(inputs), _STEP * np.array([p.sd or 1.0 for p in self._parts])
        slopes = (self._factors(inputs + step)[1] - self._factors(inputs - step)[1]) / (2 * step)
        return np.asarray(chances.prod() * (np.outer(rates, rates) + np.diag(slopes)))

    def tighten(self, box: Box) -> None:
        """Each part is on time at least as often as the kit, and the latest times give the best chance."""
        super().tighten(box)
        limits = zip(self._parts, box.high.tolist(), strict=False)
        best = math.prod(float(part.cdf(time)) for part, time in limits if time < math.inf)
        box.high[-1] = min(box.high[-1], best)
        limits = zip(self._parts, box.low.tolist(), strict=False)
        worst = math.prod(float(part.cdf(time)) if time > -math.inf else 0.0 for part, time in limits)
        if not self.is_smooth and worst > box.high[-1] + _ABOVE_CAP:
            box.low[-1] = worst  # even the earliest times break a cap
        least = min(box.low[-1], box.high[-1]) * (1 - _CONCAVITY_TOLERANCE)
        if least > 0:
            box.low[:-1] = np.maximum(box.low[:-1], [float(part.ppf(least)) for part in self._parts])

    def log_plane(self, inputs: Floats, box: Box) -> tuple[float, Floats]:
        """The sum of a line above each part's logarithm."""
        heights, slopes = self._lines(inputs, box)
        return float(heights.sum()), slopes

    def _lines(self, inputs: Floats, box: Box) -> tuple[Floats, Floats]:
        chances, slopes = self._factors(inputs)
        with np.errstate(divide="ignore"):
            heights = np.log(chances)
        for index, part in enumerate(self._parts):
            if part.is_discrete:
                heights[index], slopes[index] = _hull(part, inputs[index], box.low[index], box.high[index])
        return heights, slopes

    def split(self, point: Floats, box: Box) -> Split | None:
        """Above a cap on the chance, at the last step that a discrete part has passed."""
        times = point[:-1] + np.where(box.whole[:-1], _JUST_BEFORE, 0)  # a solver's whole numbers are inexact
        if self.at(times)[0] <= box.high[-1] + _ABOVE_CAP:
            return super().split(point, box)
        for index, part in enumerate(self._parts):
            values = part.atoms()[0] if part.is_discrete else np.zeros(0)
            if len(passed := values[(values > box.low[index]) & (values <= times[index])]):
                return _split_at(index, passed[-1])
        return None

    def split_input(self, inputs: Floats, box: Box) -> Split | None:
        """At the next step of the part whose hull flatters it most."""
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.nan_to_num(self._lines(inputs, box)[0] - np.log(self._factors(inputs)[0]))
        index = int(excess.argmax())
        if excess[index] <= 0 or not self._parts[index].is_discrete:
            return None
        values = self._parts[index].atoms()[0]
        later = values[(values > inputs[index]) & (values <= box.high[index])]
        return _split_at(index, later[0]) if len(later) else None


def _split_at(index: int, step: float) -> Split:
    return Split(index, step - _JUST_BEFORE * abs(step), step)


def _hull(part: Distribution, time: float, low: float, high: float) -> tuple[float, float]:
    """The height at `time` and the slope of the least concave function above ln F between two times."""
    values = part.atoms()[0]
    times = np.append(low, values[(values > low) & (values <= high)])
    logs = np.log(np.maximum(part.cdf(times), np.finfo(float).tiny))
    corner, slope = 0, 0.0
    while corner < len(times) - 1:
        slopes = (logs[corner + 1 :] - logs[corner]) / (times[corner + 1 :] - times[corner])
        following = corner + 1 + int(slopes.argmax())
        if times[following] > time:
            slope = float(slopes.max())
            break
        corner = following
    return float(logs[corner] + slope * (time - times[corner])), slope


def new_kit_model(instance: Instance, program: KitProgram[Any], fields: list[str]) -> Any:
    """A stated model with Params for the holding costs and `fields`, and the program's decisions."""
    model = new_model(instance, [RowField("holding_cost", "components"), *map(Field, fields)])
    start = program.start()
    model.scaling_factor = pyo.Suffix()
    levels = [level.local_name for level in program.levels(start)]
    scales = list(start.scaling_factor.items())
    for name in ("components", program.variable, *levels):
        component = start.component(name)
        start.del_component(name)
        model.add_component(name, component)
    model.scaling_factor.update(scales)
    model.add_component("smooth" if program.is_smooth else "linear", pyo.Block())
    return model


def finish_kit(model: Any, cost: Any, service: dict[str, Any], statement: Statement) -> None:
    """`finish`, with the objective also known as `cost` on the block that the formulation has it on."""
    finish(model, cost, service, statement)
    for block in model.component_objects(pyo.Block, descend_into=False):
        vars(block)["cost"] = model.objective


def kit_time(model: Any, times: Any, sign: int) -> Any:
    """The expression of `KitTime`."""
    return call(model, partial(KitTime, sign), times.values(), "kit_time" if sign > 0 else "tardiness")


def named_kit_time(model: Any, times: Any, sign: int) -> Any:
    """`kit_time`, which a user also finds under that name on the model's one block."""
    (block,) = model.component_objects(pyo.Block, descend_into=False)
    block.kit_time = pyo.Expression(expr=kit_time(model, times, sign))
    return block.kit_time.expr  # not the component, which a method may replace with a variable


def holding(model: Any, times: Any, sign: int, kit: Any) -> Any:
    """Σ h_i (T − E[L_i] − sign × x_i): the cost of one product's parts while they wait for the kit time T."""
    parts = model._instance.problem.components
    costs = {part.name: part.quantity * model.holding_cost[part.name] for part in parts}
    own = pyo.quicksum(costs[part.name] * (part.lead_time.mean + sign * times[part.name]) for part in parts)
    return pyo.quicksum(costs.values()) * kit - own
