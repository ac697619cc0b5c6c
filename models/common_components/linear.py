"""Common components as a plain linear program, whose coefficients come from a sample.

A binary for each scenario would take hours, and fit its own sample. So the joint risk is a weighted sum of
the groups' own chances of running short, each of which is convex in the stock.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats
from fullkit.models.common_components import curves, formulation
from fullkit.models.common_components.joint import TrainingSample
from fullkit.models.common_components.parameters import FIELDS
from fullkit.models.outcome import Policy
from fullkit.models.pyomo_tools.components import values_of
from fullkit.models.pyomo_tools.piecewise import built_for, interpolation, weighted_sum
from fullkit.models.pyomo_tools.statement import Instance, Statement, finish, new_model


@dataclass(frozen=True)
class LinearParams:
    """The points between which the model interpolates."""

    safety_step: float = 0.2  # a plan that is half a step off costs under 0.1% more
    tangents: tuple[float, ...] = (-3, -2, *np.arange(-1.5, 2.1, 0.25), 2.5, 3, 4, 8)  # in sds of demand
    tilt: float = 1e-5  # far below demand the cost is flat, and a solver would have no reason to order less
    trusted: float = 1.5  # a group's weight holds up to this multiple of the chance that it was measured at
    cost_size: float = 1e3  # lifts the objective well above a solver's absolute tolerances


PARAMS = LinearParams()


class LinearProgram:
    """Minimise (18), from tangents, under (9) and

        covers:   on_hand[i] + q[i, t] >= ratio[i] × the stock that leaves group g short with chance p[g, t]
        weighed:  risk[t] = Σ_g weight[g, t] × p[g, t]
        service:  1 − risk[t] >= X[t]

    A weight is below 1 as far as the group runs short together with others. `weigh` sets them.
    """

    def __init__(self, instance: Instance, sample: TrainingSample) -> None:
        self.sample, self.bill = sample, sample.bill
        bill, model = sample.bill, new_model(instance, FIELDS)
        self.model = model
        model.components = pyo.Set(initialize=bill.parts)
        model.periods = pyo.RangeSet(bill.periods)
        model.cumulative_order = pyo.Var(model.components, model.periods, bounds=(0, None), initialize=0.0)
        model.leftover = pyo.Var(model.components, model.periods, bounds=(0, None))
        model.risk = pyo.Var(model.periods, bounds=(0, None), initialize=0.0)
        model.scaling_factor = pyo.Suffix()
        for name in ("never_decreases", "known_need", "covers"):
            model.add_component(name, pyo.Constraint(model.components, model.periods))
        model.tangents, model.weighed = pyo.ConstraintList(), pyo.Constraint(model.periods)
        self._orders, self._unit = formulation.order_variables(model, bill), formulation.part_unit(bill)
        self._safeties: dict[int, Floats] = {}
        self._stocks: dict[int, Floats] = {}
        self._weights: dict[int, list[Any]] = {}
        for t in range(bill.periods):
            self._add_orders(t)
            if t in sample.groups:
                self._add_chances(t)
            else:
                model.weighed[t + 1] = model.risk[t + 1] == 0
        built_for(model, [field.name for field in FIELDS])
        cost = pyo.quicksum(model.price[name] * left for (name, _), left in model.leftover.items())
        service = {period: 1 - risk for period, risk in model.risk.items()}
        finish(model, cost, service, Statement(_policy, exact=False, targets=("service",)))
        model.service = pyo.Constraint(model.periods)
        for period in model.periods:
            model.service[period] = model.achieved_service[period] >= model.service_level[period]
        typical = float(formulation.cost_unit(bill).mean())
        model.scaling_factor[model.objective] = PARAMS.cost_size / typical

    def _add_orders(self, t: int) -> None:
        bill, model, used = self.bill, self.model, self.bill.used
        known = (bill.for_parts(formulation.known_cover(bill)[t]) - bill.on_hand).tolist()
        demand = bill.mean_demand[t] + np.outer(PARAMS.tangents, bill.sd_demand[t])
        at = bill.for_parts(demand) - bill.on_hand
        heights, slopes = at + bill.on_hand, np.ones_like(at)
        heights[:, used], slopes[:, used], _ = formulation.parts_leftover(
            bill, self.sample.leftover(t), np.arange(len(used)), at[:, used]
        )
        # Without end, every further unit is left over.
        heights[-1], slopes[-1] = at[-1] + bill.on_hand - bill.for_parts(bill.mean_demand[t]), 1.0
        for i, (name, order) in enumerate(zip(bill.parts, self._orders[t], strict=True)):
            unit, left = float(self._unit[t, i]), model.leftover[name, t + 1]
            model.scaling_factor.update([(order, 1 / unit), (left, 1 / unit)])
            if t:
                model.never_decreases[name, t + 1] = order >= self._orders[t - 1][i]
            if known[i] > 0:
                model.known_need[name, t + 1] = order >= known[i]
            lines = zip((heights - slopes * at)[:, i].tolist(), slopes[:, i].tolist(), strict=True)
            for height, slope in dict.fromkeys([(0.0, 0.0), *lines]):
                model.tangents.add((left - (slope + PARAMS.tilt) * order) / unit >= height / unit)

    def _add_chances(self, t: int) -> None:
        bill, model, groups = self.bill, self.model, self.sample.groups[t]
        curve = self.sample.fits[t].curves
        self._safeties[t] = np.arange(*curve.bounds, PARAMS.safety_step)
        needs = np.transpose([curve.at(np.full(len(groups), safety))[0] for safety in self._safeties[t]])
        self._stocks[t] = bill.mean_required[t, groups, None] + bill.unit[t, groups, None] * needs
        self._weights[t] = []
        for group, points in zip(groups.tolist(), needs, strict=True):
            block_name = f"safety_{t + 1}_{group + 1}"
            (need,) = interpolation(model, block_name, [points[:, None]])
            self._weights[t] += model.component(block_name).weight.values()
            for member in np.flatnonzero(bill.group == group):
                i = bill.used[member]
                spare = float(bill.on_hand[i] - bill.ratio[member] * bill.mean_required[t, group])
                model.covers[bill.parts[i], t + 1] = (self._orders[t][i] + spare) / self._unit[t, i] >= need

    def weigh(self, t: int, weights: Floats, safeties: Floats) -> None:
        """Set a period's weights, measured at these safeties. Further shortages count in full."""
        chances, allowed = curves.chance_short(self._safeties[t]), float(self.bill.risk[t])
        further = np.maximum(chances - PARAMS.trusted * curves.chance_short(safeties)[:, None], 0)
        risks = weights[:, None] * chances + np.maximum(1 - weights, 0)[:, None] * further
        total = weighted_sum(risks.ravel() / allowed, self._weights[t])
        self.model.weighed[t + 1] = self.model.risk[t + 1] / allowed == total
        self.model.scaling_factor[self.model.risk[t + 1]] = 1 / allowed

    def safeties(self, t: int) -> Floats:
        """Those that the model's present orders give a period's groups."""
        cover = self.bill.cover(orders_of(self.model))[t, self.sample.groups[t]]
        pairs = zip(cover, self._stocks[t], strict=True)
        return np.array([np.interp(stock, stocks, self._safeties[t]) for stock, stocks in pairs])


def orders_of(model: Any) -> Floats:
    """A model's cumulative orders by period and part, without a solver's rounding below what is known."""
    bill = model._instance.problem.bill
    orders = np.array([values_of(period) for period in formulation.order_variables(model, bill)])
    return np.asarray(bill.orders_for(formulation.known_cover(bill), np.maximum(orders, 0)))


def _policy(model: Any) -> Policy:
    policy: Policy = model._instance.problem.bill.policy(orders_of(model))
    return policy
