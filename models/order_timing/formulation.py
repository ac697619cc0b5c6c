"""Order timing as a Pyomo model."""

import math
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.kit.evaluation import independent_times
from fullkit.models.kit.formulation import Derivatives, KitProgram
from fullkit.models.kit.maximum import Maximum
from fullkit.models.order_timing.problem import OrderTiming
from fullkit.models.order_timing.target import Target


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
        start = independent_times(self.problem, self.total_holding + self.problem.implied_backlog_cost)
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

    def is_feasible(self, model: Any, times: Floats, kit_time: float) -> bool:
        """Whether the times meet the target, if there is one."""
        return self.target is None or self.target.is_met(times)
