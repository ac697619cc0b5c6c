"""The joint chance constraint (5) itself, as a Pyomo model over a smoothed sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import StockCurves, chance_short, safety_grid, shared_safety
from fullkit.models.common_components.leftover import Leftover
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.scenarios import Scenarios, affordable
from fullkit.models.common_components.smoothed import MANY_GROUPS, SmoothedRisk, sample_quantiles
from fullkit.models.common_components.tails import collect_tails
from fullkit.models.pyomo_tools import grey_box

_GRID_STEP = 0.5
_SHORTAGES_WANTED = 20_000  # in the sample; the cost lost to noise falls as one over this
_DEPTH_WANTED, _DEPTH_NEEDED = 16, 3  # how far a kept tail reaches, in multiples of its group's risk
_SPARE_VALUES = 200_000  # spread evenly over the groups, so that a small problem keeps all it could need


def most_values(bill: Bill) -> float:
    """How many tail values one period may keep in memory."""
    return min(4e6, 3e7 / bill.periods)


def _tie(bill: Bill, groups: int) -> float:
    """Groups that are short together pay for a wide soft maximum, and a narrow one slows the solver."""
    if bill.lumpy.any():  # ties abound, and a search follows
        return 0.06
    return 0.004 if groups <= 12 else 0.02


@dataclass(frozen=True)
class Fit:
    """One period's smooth functions. `depth` is the share of each uncertain group's values that they saw."""

    risk: SmoothedRisk
    curves: StockCurves
    depth: Floats


class Sample:
    """The scenarios behind the model's grey boxes, drawn when first needed."""

    def __init__(self, bill: Bill, seed: int, size: int = 0) -> None:
        self.bill, self._seed, self._size = bill, seed, size
        self.groups = {t: np.flatnonzero(bill.uncertain[t]) for t in formulation.risky_periods(bill)}
        self.grids = {t: safety_grid(bill.risk[t], len(rows), _GRID_STEP) for t, rows in self.groups.items()}
        self.start = {
            t: np.clip(
                shared_safety((bill.group_price * bill.unit[t])[rows], bill.risk[t]), *self.grids[t][[1, -3]]
            )
            for t, rows in self.groups.items()
        }
        self._shares = {t: self.shares(t, safety) for t, safety in self.start.items()}

    def shares(self, period: int, safety: Floats) -> Floats:
        """How much of each group's tail is worth keeping about these safeties."""
        risk, shares = self.bill.risk[period], np.zeros(self.bill.groups)
        spare = min(_SPARE_VALUES / _SHORTAGES_WANTED / len(safety), _DEPTH_WANTED) * risk
        shares[self.groups[period]] = np.minimum(_DEPTH_WANTED * chance_short(safety) + spare, 1)
        return shares

    def deepen(self, safeties: dict[int, Floats]) -> bool:
        """Draw again if the safeties have come near the end of what was kept; say whether they had."""
        if all(
            np.all(np.minimum(_DEPTH_NEEDED * chance_short(safety), 0.99) <= self.fits[t].depth)
            for t, safety in safeties.items()
        ):
            return False
        self._shares = {t: np.maximum(self._shares[t], self.shares(t, safeties[t])) for t in safeties}
        del self.fits
        return True

    def size(self, period: int) -> int:
        wanted = np.clip(_SHORTAGES_WANTED / self.bill.risk[period], 100_000, 4_000_000)
        if self.bill.groups > MANY_GROUPS:
            wanted *= 2
        room = most_values(self.bill) / float(self._shares[period].sum())
        least = 200_000 if self.bill.groups > 20 else 60_000
        return self._size or int(max(min(affordable(self.bill, wanted, least), room), 5000))

    @cached_property
    def _pilot(self) -> tuple[list[Floats], list[Leftover]]:
        bill = self.bill
        wanted = int(np.clip(8e6 / (bill.groups * bill.periods), 256, 16_000))
        scenarios = Scenarios(bill, np.random.default_rng([self._seed, 0]), wanted)
        required, demand = np.empty((2, bill.periods, bill.groups, scenarios.size))
        for block in scenarios:
            place = block.period, slice(None), slice(block.first, block.first + block.size)
            required[place], demand[place] = block.required, block.demand
        required.sort()
        demand.sort()
        thinned = required[..., :: max(scenarios.size // 1000, 1)].copy()
        return list(thinned), [Leftover.of_sample(*pair) for pair in zip(demand, bill.unit, strict=True)]

    def leftover(self, period: int) -> Leftover:
        return self._pilot[1][period]

    @cached_property
    def fits(self) -> dict[int, Fit]:
        if not self.groups:
            return {}
        bill, pilot, fits = self.bill, self._pilot[0], {}
        sizes = {t: self.size(t) for t in self.groups}
        collected = collect_tails(bill, np.random.default_rng([self._seed, 1]), self._shares, sizes)
        for t, rows in self.groups.items():
            tails, grid = collected.pop(t), self.grids[t]
            quantiles = [
                sample_quantiles(tails, g, grid, pilot[t][g], bill.most_required[t, g]) for g in rows.tolist()
            ]
            standard = (quantiles - bill.mean_required[t, rows, None]) / bill.unit[t, rows, None]
            depth = np.maximum(tails.depth[rows] / tails.size, self._shares[t][rows])
            fits[t] = Fit(
                SmoothedRisk(tails, rows, _tie(bill, len(rows))), StockCurves(grid, standard), depth
            )
        return fits


def build_joint(problem: CommonComponents) -> Any:
    """Minimise (18) under `new_model`'s constraints and

        covers:  on_hand[i] + q[i, t] >= ratio[i] × (mean[g, t] + sd[g, t] × need[g, t])
        need[g, t] = the sample's quantile at safety[g, t], in sds above the mean
        risk[t] = the smoothed share of scenarios in which some group is short, over 1 - X[t]

    where g is the group of part i. Parts that move together thus share one safety, and meet in linear rows.
    """
    bill = problem.bill
    sample = Sample(bill, seed=0)
    need = np.zeros_like(bill.unit)
    for t, rows in sample.groups.items():
        need[t, rows] = -special.ndtri(chance_short(sample.start[t]))
    model = formulation.new_model(bill, "joint", bill.mean_required + bill.unit * need, logarithmic=False)
    model.uncertain = pyo.Set(
        dimen=2, initialize=[(int(g), t + 1) for t in sample.groups for g in sample.groups[t]]
    )
    model.safety, model.need = pyo.Var(model.uncertain), pyo.Var(model.uncertain)
    model.covers = pyo.Constraint(model.components, model.periods)
    for t in sample.groups:
        safeties, needs = variables(model, sample, t)
        formulation.start_at(safeties, sample.start[t])
        formulation.start_at(needs, need[t, sample.groups[t]])
        for safety in safeties:
            safety.bounds = tuple(sample.grids[t][[1, -2]].tolist())
        for part, group, ratio in zip(
            bill.used.tolist(), bill.group.tolist(), bill.ratio.tolist(), strict=True
        ):
            if bill.uncertain[t, group]:
                name, unit = bill.parts[part], ratio * float(bill.unit[t, group])
                spare = float(bill.on_hand[part] - ratio * bill.mean_required[t, group])
                stock = (model.cumulative_order[name, t + 1] + spare) / unit
                model.covers[name, t + 1] = stock - model.need[group, t + 1] >= 0
    attach(model, sample)
    return model


def variables(model: Any, sample: Sample, period: int) -> tuple[list[Any], list[Any]]:
    """One period's `safety` and `need`."""
    index = [(group, period + 1) for group in sample.groups[period].tolist()]
    return [model.safety[key] for key in index], [model.need[key] for key in index]


def attach(model: Any, sample: Sample) -> None:
    """Put the sample's grey boxes on the model, in place of any that it has."""
    for t in range(sample.bill.periods):
        for box in ("leftover", "need", "shortage"):
            model.del_component(f"{box}_{t + 1}")
        _attach_period(model, sample, t)


def _attach_period(model: Any, sample: Sample, t: int) -> None:
    formulation.add_leftover_cost(model, sample.bill, t, lambda: sample.leftover(t))
    if t not in sample.groups:
        return
    allowed = sample.bill.risk[t]

    def risk(safety: Floats) -> tuple[Floats, Floats]:
        chance, gradient = sample.fits[t].risk(safety)
        return np.array([chance / allowed]), gradient / allowed

    def hessian(safety: Floats, weights: Floats) -> Any:
        matrix = sample.fits[t].risk.hessian(safety)
        matrix.data *= weights[0] / allowed
        return matrix

    safeties, needs = variables(model, sample, t)
    formulation.add_curves(model, t, safeties, needs, lambda: sample.fits[t].curves)
    grey_box.add_outputs(model, f"shortage_{t + 1}", safeties, [model.risk[t + 1]], risk, hessian)
