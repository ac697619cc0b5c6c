"""The on-time target ∏ F_i(x_i) >= chance, as a budget of risk that the parts share.

Part i uses risk_i = ln F_i(x_i) / ln(chance) of a budget of 1. That is convex in x_i for every continuous
family that a file can name. A discrete part picks one of its values with binaries.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_matrix

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.numerical import Frozen
from fullkit.models.kit.formulation import dot, set_values, values_of
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.pyomo_tools.grey_box import add_outputs

_MARGIN = 2e-8  # of the budget, so that a solver's tolerance leaves the true chance on the right side


class Target:
    def __init__(self, problem: OrderTiming, chance: float) -> None:
        self.chance, self._whole = chance, problem.whole_periods
        self._parts = dict(zip(problem.names, problem.lead_times, strict=True))
        # A target of 1 leaves no risk to share: each part's own limit says it all.
        sharing = self._parts.items() if chance < 1 else ()
        self._continuous = {name: part for name, part in sharing if not part.is_discrete}
        self._discrete = {name: part for name, part in sharing if part.is_discrete}

    @property
    def is_convex(self) -> bool:
        return all(_is_log_concave(part, self.chance) for part in self._continuous.values())

    def add_to(self, model: Any) -> None:
        times = model.planned_lead_time
        model.each_on_time = pyo.Constraint(
            model.components, rule=lambda _, name: times[name] >= float(self._parts[name].ppf(self.chance))
        )
        model.risk = pyo.Var(model.components, bounds=(0, None), initialize=0)
        model.on_time_target = pyo.Constraint(expr=sum(model.risk.values()) <= 1)
        steps = {name: self._steps(part) for name, part in self._discrete.items()}
        model.covers = pyo.Var(
            [(name, k) for name in steps for k in range(len(steps[name]))], domain=pyo.Binary
        )
        model.steps = pyo.ConstraintList()
        for name, values in steps.items():
            covers = [model.covers[name, k] for k in range(len(values))]
            set_values(covers, np.eye(len(values))[-1])
            model.steps.add(sum(covers) == 1)
            model.steps.add(dot(values, covers) <= times[name])
            model.steps.add(dot(self._risk(self._parts[name], values)[0], covers) <= model.risk[name])

    def add_smooth(self, model: Any) -> None:
        if not self._continuous:
            return
        parts, diagonal = list(self._continuous.values()), (np.arange(len(self._continuous)),) * 2
        times = [model.planned_lead_time[name] for name in self._continuous]

        def risks(point: Floats) -> Floats:
            return np.asarray(
                np.array([self._risk(*pair) for pair in zip(parts, point, strict=True)]).T * (1 + _MARGIN)
            )

        def with_slopes(point: Floats) -> tuple[Floats, Any]:
            values, slopes = risks(point)
            return values, coo_matrix((slopes, diagonal))

        def hessian(point: Floats, weights: Floats) -> Any:
            step = 1e-5 * np.array([part.sd for part in parts])
            curvature = (risks(point + step)[1] - risks(point - step)[1]) / (2 * step)
            return coo_matrix((weights * np.maximum(curvature, 0), diagonal))

        block = model.smooth
        block.risk = pyo.Var(list(self._continuous))
        set_values(block.risk.values(), risks(values_of(times))[0])
        block.counted = pyo.Constraint(
            list(self._continuous), rule=lambda b, name: model.risk[name] >= b.risk[name]
        )
        add_outputs(block, "risks", times, list(block.risk.values()), with_slopes, hessian)

    def add_cuts(self, model: Any, times: Floats) -> None:
        """Tangents, or in whole periods the chords between neighbouring whole numbers."""
        known = model.linear.__dict__.setdefault("_risk_cuts", set())
        for name, time in zip(self._parts, times, strict=True):
            if name not in self._continuous:
                continue
            part = self._parts[name]
            time = max(time, float(part.ppf(self.chance)))
            if self._whole:
                time = max(math.floor(time + 1e-9), math.ceil(part.ppf(self.chance)))
            risk, slope = self._risk(part, time)
            if self._whole:
                slope = self._risk(part, time + 1)[0] - risk
            if risk > 1e-12 and (name, time) not in known:
                known.add((name, time))
                plane = float(risk) + float(slope) * (model.planned_lead_time[name] - time)
                model.linear.cuts.add(model.risk[name] >= plane * (1 if self._whole else 1 + _MARGIN))

    def _risk(self, part: Distribution, time: Any) -> tuple[Any, Any]:
        """The risk and its slope. Below the part's own limit it goes on as a straight line."""
        inside = np.maximum(time, part.ppf(self.chance / 2))
        late = part.sf(inside)
        slope = part.pdf(inside) / (1 - late)
        return (np.log1p(-late) + slope * (time - inside)) / math.log(self.chance), slope / math.log(
            self.chance
        )

    def _steps(self, part: Distribution) -> Floats:
        values = part.atoms()[0]
        values = values[(values >= part.ppf(self.chance)) & (values <= part.isf(1e-10 * (1 - self.chance)))]
        return np.unique(np.ceil(values - 1e-9)) if self._whole else values


def _is_log_concave(part: Distribution, chance: float) -> bool:
    if not isinstance(part, Frozen):
        return True
    times = np.linspace(part.ppf(chance), part.isf(1e-9 * (1 - chance)), 5000)
    rates = part.pdf(times) / part.cdf(times)
    return bool(np.all(np.diff(rates) <= 1e-9 * rates.max()))
