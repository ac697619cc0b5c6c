"""Order timing as a Pyomo model, with a backlog cost or an on-time target."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.kit.evaluation import chance_on_time, independent_times
from fullkit.models.kit.formulation import Derivatives, KitProgram, dot
from fullkit.models.kit.maximum import Maximum
from fullkit.models.kit.statement import is_log_concave
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.pyomo_tools.components import set_values, values_of
from fullkit.models.pyomo_tools.grey_box import add_outputs


@dataclass(frozen=True)
class TargetParams:
    """Tolerances of the on-time target."""

    margin: float = 2e-8  # of the budget, so that a solver's tolerance errs on the safe side
    rounding: float = 1e-12  # a risk or a shortfall this small is none
    difference_step: float = 1e-5  # sds, for the risk's curvature by central differences
    last_value: float = 1e-10  # of the allowed risk: a discrete part's rarer values need no binary


PARAMS = TargetParams()


class Target:
    """The constraints that hold a `problem`'s kit to being on time with at least this `chance`.

    ∏ F_i(x_i) >= chance is a budget of 1 that the parts share: part i uses risk_i = ln F_i(x_i) / ln(chance).
    That is convex in x_i for every continuous family that a file can name. A discrete part picks one of its
    values with binaries.
    """

    def __init__(self, problem: OrderTiming, chance: float) -> None:
        self.chance, self._whole = chance, problem.whole_periods
        self._parts = dict(zip(problem.names, problem.lead_times, strict=True))
        # A target of 1 leaves no risk to share: each part's own limit says it all.
        sharing = self._parts.items() if chance < 1 else ()
        self._continuous = {name: part for name, part in sharing if not part.is_discrete}
        self._discrete = {name: part for name, part in sharing if part.is_discrete}

    @property
    def is_convex(self) -> bool:
        """Whether every continuous part's risk is convex, which a bound needs."""
        return all(is_log_concave(part, self.chance) for part in self._continuous.values())

    def add_to(self, model: Any) -> None:
        """Add the constraints that both blocks share. v_ik are the values of a discrete part.

        each_on_time[i]:  x_i >= F_i⁻¹(chance)
        on_time_target:   Σ risk_i <= 1
        steps:            Σ_k covers_ik = 1,  Σ_k v_ik covers_ik <= x_i,  Σ_k risk(v_ik) covers_ik <= risk_i
        """
        times = model.planned_lead_time
        model.each_on_time = pyo.Constraint(
            model.components, rule=lambda _, name: times[name] >= float(self._parts[name].ppf(self.chance))
        )
        model.risk = pyo.Var(model.components, bounds=(0, None), initialize=0)
        model.on_time_target = pyo.Constraint(expr=sum(model.risk.values()) <= 1)
        steps = {name: self._candidate_times(part) for name, part in self._discrete.items()}
        choices = [(name, k) for name in steps for k in range(len(steps[name]))]
        model.covers = pyo.Var(choices, domain=pyo.Binary)
        model.steps = pyo.ConstraintList()
        for name, values in steps.items():
            covers = [model.covers[name, k] for k in range(len(values))]
            set_values(covers, np.eye(len(values))[-1])
            model.steps.add(sum(covers) == 1)
            model.steps.add(dot(values, covers) <= times[name])
            model.steps.add(dot(self._risk(self._parts[name], values)[0], covers) <= model.risk[name])

    def add_smooth(self, model: Any) -> None:
        """Add each continuous part's risk to the smooth block, as a grey box.

        counted[i]:  risk_i >= ln F_i(x_i) / ln(chance)
        """
        if not self._continuous:
            return
        parts, diagonal = list(self._continuous.values()), (np.arange(len(self._continuous)),) * 2
        times = [model.planned_lead_time[name] for name in self._continuous]

        def risks(point: Floats) -> Floats:
            pairs = [self._risk(*pair) for pair in zip(parts, point, strict=True)]
            return np.asarray(np.array(pairs).T * (1 + PARAMS.margin))

        def with_jacobian(point: Floats) -> tuple[Floats, Any]:
            values, gradient = risks(point)
            return values, coo_matrix((gradient, diagonal))

        def hessian(point: Floats, weights: Floats) -> Any:
            step = PARAMS.difference_step * np.array([part.sd for part in parts])
            curvature = (risks(point + step)[1] - risks(point - step)[1]) / (2 * step)
            return coo_matrix((weights * np.maximum(curvature, 0), diagonal))

        block = model.smooth
        block.risk = pyo.Var(list(self._continuous))
        set_values(block.risk.values(), risks(values_of(times))[0])
        block.counted = pyo.Constraint(
            list(self._continuous), rule=lambda b, name: model.risk[name] >= b.risk[name]
        )
        add_outputs(block, "risks", times, list(block.risk.values()), with_jacobian, hessian)

    def price(self, model: Any, duals: dict[str, float]) -> float | None:
        """The change in cost for each unit of the chance, from the duals of `add_to`'s rows, if they say."""
        if self._discrete or self._whole or not self._continuous or "on_time_target" not in duals:
            return None
        price = duals["on_time_target"] / (self.chance * math.log(self.chance))
        for name, part in self._continuous.items():
            price += duals.get(model.each_on_time[name].name, 0.0) / float(part.pdf(part.ppf(self.chance)))
        return price

    def add_cuts(self, model: Any, times: Floats) -> None:
        """Tangents, or in whole periods the chords between neighbouring whole numbers."""
        known = model.linear.__dict__.setdefault("_risk_cuts", set())
        for name, time in zip(self._parts, times, strict=True):
            if name not in self._continuous:
                continue
            part = self._parts[name]
            time = max(time, float(part.ppf(self.chance)))
            if self._whole:
                time = max(math.floor(time + WHOLE_TOLERANCE), math.ceil(part.ppf(self.chance)))
            risk, slope = self._risk(part, time)
            if self._whole:
                slope = self._risk(part, time + 1)[0] - risk
            if risk > PARAMS.rounding and (name, time) not in known:
                known.add((name, time))
                plane = float(risk) + float(slope) * (model.planned_lead_time[name] - time)
                model.linear.cuts.add(model.risk[name] >= plane * (1 if self._whole else 1 + PARAMS.margin))

    def repaired(self, times: Floats) -> Floats:
        """Shrink the continuous parts' risks in one proportion, until they fit what the others leave."""
        parts = list(self._parts.values())
        with np.errstate(divide="ignore"):
            logs = np.log([float(part.cdf(time)) for part, time in zip(parts, times, strict=True)])
        moves = np.array([not part.is_discrete for part in parts]) & (logs < 0)
        room = math.log(self.chance) * (1 - PARAMS.margin) - logs[~moves].sum()
        if not -math.inf < logs[moves].sum() < room < 0:
            return times
        risks = -np.expm1(logs * room / logs[moves].sum())
        return np.array(
            [p.isf(r) if move else t for p, r, move, t in zip(parts, risks, moves, times, strict=True)]
        )

    def _risk(self, part: Distribution, time: Any) -> tuple[Any, Any]:
        """The risk and its slope. Below the part's own limit it goes on as a straight line."""
        inside = np.maximum(time, part.ppf(self.chance / 2))
        late = part.sf(inside)
        slope = part.pdf(inside) / (1 - late)
        budget = math.log(self.chance)
        return (np.log1p(-late) + slope * (time - inside)) / budget, slope / budget

    def _candidate_times(self, part: Distribution) -> Floats:
        values = part.atoms()[0]
        latest = part.isf(PARAMS.last_value * (1 - self.chance))
        values = values[(values >= part.ppf(self.chance)) & (values <= latest)]
        return np.unique(np.ceil(values - WHOLE_TOLERANCE)) if self._whole else values


class OrderTimingProgram(KitProgram[OrderTiming]):
    """Chu, Proth and Xie's (7), with a `Target` in place of b if the problem has one:

        min  Σ h_i (x_i − E[L_i]) + (b + Σ h_i) E[max(0, max_i(L_i − x_i))]

    x is `planned_lead_time`, L the `lead_time`, h the `holding_cost` and b the `backlog_cost`.
    """

    variable, sign = "planned_lead_time", -1

    def __init__(self, problem: OrderTiming) -> None:
        super().__init__(problem)
        self.lateness_cost = self.total_holding + (problem.backlog_cost or 0.0)
        self.kit_time_scale = self.cost_scale / (self.lateness_cost or self.cost_scale / self.time_scale)
        self.target = None if problem.on_time_target is None else Target(problem, problem.on_time_target)

    def start(self) -> Any:
        """The model at each part's independent time, with the target's constraints."""
        start = independent_times(self.problem, self.total_holding + self.problem.guiding_backlog_cost)
        model = self.new_model(np.ceil(start) if self.problem.whole_times else start)
        if self.target is not None:
            self.target.add_to(model)
        return model

    def cost_derivatives(self, kit_time: float, holding: float, *levels: float) -> Derivatives:
        """H + (b + Σ h_i) T, which is linear."""
        return holding + self.lateness_cost * kit_time, np.array([self.lateness_cost, 1]), np.zeros((2, 2))

    def linear_cost(self, model: Any) -> Any:
        """The same cost over the linear block's tardiness."""
        return self.holding_term(model) + self.lateness_cost * model.linear.kit_time

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add the cost, and the risks of the target's continuous parts."""
        if self.target is None:
            return super().add_smooth(model, maximum, reach)
        # The target holds every part back from its own slope, which damping would only fight.
        super().add_smooth(model, maximum, math.inf)
        return self.target.add_smooth(model)

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        """Add cuts under the target's risks."""
        if self.target is not None:
            self.target.add_cuts(model, times)

    @property
    def planes_prove(self) -> bool:  # type: ignore[override]
        """Whether the cuts under the target's risks hold everywhere."""
        return self.target is None or self.target.is_convex

    def repaired(self, times: Floats) -> Floats:
        """Times that meet the target, if there is one."""
        return times if self.target is None else self.target.repaired(times)

    def is_feasible(self, model: Any, times: Floats, kit_time: float) -> bool:
        """Whether the times meet the target, if there is one."""
        chance = self.problem.on_time_target
        return chance is None or chance_on_time(self.problem, times) >= chance - PARAMS.rounding
