"""Order timing as a Pyomo model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.evaluation import chance_on_time, independent_times
from fullkit.models.kit.formulation import KitProgram
from fullkit.models.kit.maximum import Maximum
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.order_timing.target import Target


class OrderTimingProgram(KitProgram):
    """min  Σ h_i (x_i − E[L_i]) + (b + Σ h_i) E[max(0, max_i(L_i − x_i))],  their (7)."""

    variable, sign = "planned_lead_time", -1

    def __init__(self, problem: OrderTiming) -> None:
        super().__init__(problem)
        self.problem = problem
        self.lateness_cost = self.total_holding + (problem.backlog_cost or 0.0)
        self.kit_time_unit = self.size / (self.lateness_cost or self.size / self.unit)
        self.target = None if problem.on_time_target is None else Target(problem, problem.on_time_target)

    def build(self) -> Any:
        start = independent_times(self.problem, self.total_holding + self.problem.guiding_backlog_cost)
        model = self.new_model(np.ceil(start) if self.problem.whole_times else start)
        if self.target is not None:
            self.target.add_to(model)
        return self.finish(model)

    def outer_cost(self, kit_time: float, weighted: float, *levels: float) -> tuple[float, Floats, Floats]:
        return weighted + self.lateness_cost * kit_time, np.array([self.lateness_cost, 1]), np.zeros((2, 2))

    def linear_cost(self, model: Any) -> Any:
        return self.weighted(model) + self.lateness_cost * model.linear.kit_time

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        if self.target is None:
            return super().add_smooth(model, maximum, reach)
        # The target holds every part back from its own slope, which damping would only fight.
        super().add_smooth(model, maximum, math.inf)
        return self.target.add_smooth(model)

    def refine(self, model: Any, times: Floats, kit_time: float) -> None:
        if self.target is not None:
            self.target.add_cuts(model, times)

    def admits(self, model: Any, times: Floats, kit_time: float) -> bool:
        return self.target is None or chance_on_time(self.problem, times) >= self.target.chance - 1e-12


def build(problem: OrderTiming) -> Any:
    return OrderTimingProgram(problem).build()
