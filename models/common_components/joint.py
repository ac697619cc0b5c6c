"""The joint chance constraint (5) itself, as a Pyomo model over a smoothed sample."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.common_components import curves, formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import Leftover, StockCurves
from fullkit.models.common_components.scenarios import Scenarios, affordable_size
from fullkit.models.common_components.smoothed import MANY_GROUPS, SmoothedRisk, sample_quantiles
from fullkit.models.common_components.tails import collect_tails
from fullkit.models.pyomo_tools import grey_box

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingParams:
    """How large the training sample is, and how much of it is kept."""

    grid_step: float = 0.5  # in safety, between the knots of the stock curves
    shortages: int = 20_000  # wanted in the sample; the cost lost to noise falls as one over this
    least_shortages: int = 400  # even where they take long to draw
    sizes: tuple[int, int] = 100_000, 4_000_000  # the least and most scenarios to ask for
    few_groups: int = 20  # up to here, fewer scenarios will do when time is short:
    least_sizes: tuple[int, int] = 60_000, 200_000  # with few groups, and with more
    smallest_size: int = 5000  # even if memory is short
    depth_wanted: int = 16  # how far a kept tail reaches, in multiples of its group's risk
    depth_needed: int = 3  # with less than this left, the sample is drawn again
    whole_tail: float = 0.99  # a tail with this share of the values cannot usefully grow
    spare_values: int = 200_000  # spread over the groups, so that a small problem keeps all it could need
    period_values: float = 4e6  # the tail values that fit in memory, for one period
    total_values: float = 3e7  # and for all periods
    pilot_values: float = 8e6  # of the pilot sample, which is stored whole and gives the cost
    pilot_sizes: tuple[int, int] = 256, 16_000  # its least and most scenarios


PARAMS = TrainingParams()


def most_values(bill: Bill) -> float:
    """How many tail values one period may keep in memory."""
    return min(PARAMS.period_values, PARAMS.total_values / bill.periods)


@dataclass(frozen=True)
class PeriodFit:
    """One period's smooth functions. `depth` is the share of each uncertain group's values that they saw."""

    risk: SmoothedRisk
    curves: StockCurves
    depth: Floats


class TrainingSample:
    """The scenarios behind the model's grey boxes, drawn when first needed. Periods count from 0.

    Args:
        bill: The problem's arrays.
        seed: Fixes the scenarios.
        size: How many to draw, or 0 to choose by the service level.

    Attributes:
        groups: The uncertain groups of each period that has a chance constraint.
        grids: The safeties at which each such period's quantiles are taken.
        start: A first guess at its groups' safeties.
    """

    def __init__(self, bill: Bill, seed: int, size: int = 0) -> None:
        self.bill, self._seed, self._size = bill, seed, size
        self.groups = {t: np.flatnonzero(bill.uncertain[t]) for t in formulation.risky_periods(bill)}
        self.grids: dict[int, Floats] = {}
        self.start: dict[int, Floats] = {}
        for t, rows in self.groups.items():
            self.grids[t] = curves.safety_grid(bill.risk[t], len(rows), PARAMS.grid_step)
            safety = curves.shared_safety((bill.group_price * bill.unit[t])[rows], bill.risk[t])
            self.start[t] = np.clip(safety, *self.grids[t][[1, -3]])
        self._shares = {t: self.tail_shares(t, safety) for t, safety in self.start.items()}

    def tail_shares(self, period: int, safety: Floats) -> Floats:
        """How much of each group's tail is worth keeping about these safeties."""
        risk, shares = self.bill.risk[period], np.zeros(self.bill.groups)
        spare = min(PARAMS.spare_values / PARAMS.shortages / len(safety), PARAMS.depth_wanted) * risk
        shares[self.groups[period]] = np.minimum(PARAMS.depth_wanted * curves.chance_short(safety) + spare, 1)
        return shares

    def extend_tails(self, safeties: dict[int, Floats]) -> bool:
        """Draw again if the safeties have come near the end of what was kept; say whether they had."""
        needed = {t: PARAMS.depth_needed * curves.chance_short(safety) for t, safety in safeties.items()}
        if all(np.all(np.minimum(needed[t], PARAMS.whole_tail) <= self.fits[t].depth) for t in needed):
            return False
        self._shares = {t: np.maximum(self._shares[t], self.tail_shares(t, safeties[t])) for t in safeties}
        del self.fits
        return True

    def size(self, period: int) -> int:
        """How many scenarios a period gets: enough shortages, as far as time and memory allow."""
        wanted = np.clip(PARAMS.shortages / self.bill.risk[period], *PARAMS.sizes)
        if self.bill.groups > MANY_GROUPS:
            wanted *= 2
        room = most_values(self.bill) / float(self._shares[period].sum())
        least = max(PARAMS.least_sizes) if self.bill.groups > PARAMS.few_groups else min(PARAMS.least_sizes)
        size = min(affordable_size(self.bill, wanted, least, PARAMS.least_shortages), room)
        return self._size or int(max(size, PARAMS.smallest_size))

    @cached_property
    def _pilot(self) -> tuple[list[Floats], list[Leftover]]:
        bill = self.bill
        wanted = int(np.clip(PARAMS.pilot_values / (bill.groups * bill.periods), *PARAMS.pilot_sizes))
        scenarios = Scenarios(bill, np.random.default_rng([self._seed, 0]), wanted)
        required, demand = np.empty((2, bill.periods, bill.groups, scenarios.size))
        for block in scenarios:
            place = block.period, slice(None), block.columns
            required[place], demand[place] = block.required, block.demand
        required.sort()
        demand.sort()
        thinned = required[..., :: max(scenarios.size // 1000, 1)].copy()
        return list(thinned), [Leftover.of_sample(*pair) for pair in zip(demand, bill.unit, strict=True)]

    def leftover(self, period: int) -> Leftover:
        """A period's smooth demand of every group, from the pilot sample."""
        return self._pilot[1][period]

    @cached_property
    def fits(self) -> dict[int, PeriodFit]:
        """The smooth functions of each period that has a chance constraint."""
        if not self.groups:
            return {}
        bill, pilot, fits = self.bill, self._pilot[0], {}
        sizes = {t: self.size(t) for t in self.groups}
        logger.debug("Drawing training scenarios, by period: %s", sizes)
        collected = collect_tails(bill, np.random.default_rng([self._seed, 1]), self._shares, sizes)
        for t, rows in self.groups.items():
            tails, grid = collected.pop(t), self.grids[t]
            quantiles = [
                sample_quantiles(tails, g, grid, pilot[t][g], bill.most_required[t, g]) for g in rows.tolist()
            ]
            standard = (quantiles - bill.mean_required[t, rows, None]) / bill.unit[t, rows, None]
            depth = np.maximum(tails.depth[rows] / tails.size, self._shares[t][rows])
            risk = SmoothedRisk(tails, rows, lumpy=bool(bill.lumpy.any()))
            fits[t] = PeriodFit(risk, StockCurves(grid, standard), depth)
        return fits


def build_joint(bill: Bill) -> Any:
    """Minimise (18) under `new_model`'s constraints and

        covers:  on_hand[i] + q[i, t] >= ratio[i] × (mean[g, t] + sd[g, t] × need[g, t])
        need[g, t] = the sample's quantile at safety[g, t], in sds above the mean
        risk[t] = the smoothed share of scenarios in which some group is short, over 1 - X[t]

    where q is `cumulative_order`, X the service level and g the group of part i. Parts that move together
    thus share one safety, and meet in linear rows.

    Args:
        bill: The problem's arrays.

    Returns:
        The Pyomo model, on a sample that is not drawn until it is needed. `attach` replaces that sample.
    """
    sample = TrainingSample(bill, seed=0)
    need = np.zeros_like(bill.unit)
    for t, rows in sample.groups.items():
        need[t, rows] = -special.ndtri(curves.chance_short(sample.start[t]))
    model = formulation.new_model(bill, "joint", bill.mean_required + bill.unit * need, logarithmic=False)
    formulation.add_safeties(model, {t: rows.tolist() for t, rows in sample.groups.items()})
    members = list(zip(bill.used.tolist(), bill.group.tolist(), bill.ratio.tolist(), strict=True))
    for t in sample.groups:
        formulation.move_to(model, t, sample.start[t], need[t, sample.groups[t]])
        for safety in formulation.in_period(model.safety, t):
            safety.bounds = tuple(sample.grids[t][[1, -2]].tolist())
        for part, group, ratio in members:
            if bill.uncertain[t, group]:
                name, unit = bill.parts[part], ratio * float(bill.unit[t, group])
                spare = float(bill.on_hand[part] - ratio * bill.mean_required[t, group])
                stock = (model.cumulative_order[name, t + 1] + spare) / unit
                model.covers[name, t + 1] = stock - model.need[group, t + 1] >= 0
    attach(model, sample)
    return model


def attach(model: Any, sample: TrainingSample) -> None:
    """Put the sample's grey boxes on the model, in place of any that it has."""
    for t in range(sample.bill.periods):
        for box in ("leftover", "need", "shortage"):
            model.del_component(f"{box}_{t + 1}")
        _attach_period(model, sample, t)


def _attach_period(model: Any, sample: TrainingSample, t: int) -> None:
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

    safeties = formulation.in_period(model.safety, t)
    formulation.add_curves(model, t, lambda: sample.fits[t].curves)
    grey_box.add_outputs(model, f"shortage_{t + 1}", safeties, [model.risk[t + 1]], risk, hessian)
