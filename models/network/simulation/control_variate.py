"""A control variate for the end stages' fill rates under per-period demand.

A lone stage has a closed form, with or without a lot. Run on an end stage's own demand and lead time, its
error shows how kind the sample was. Lumpy demand and high targets need this: their fill rates hang on a few
rare draws.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.kernel_data import Totals
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, count_fixed_windows
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import ROUNDING


@dataclass(frozen=True)
class ControlVariateParams:
    """When a control is used, and how far it is trusted."""

    round_down: float = 0.3  # of a period: a mean wait this far past a whole number counts as that one
    least_scale: float = 1e-8  # of the mean: steadier demand needs no control
    least_spread: float = 1e-20  # relative variance below which batches say nothing of the weight
    least_lot: float = (
        1e-3  # of the sd of a period's demand: the closed form loses its digits on a smaller one
    )
    most_weight: float = 1.25  # the best weight is near 1, so a much larger estimate is noise
    shifts: tuple[int, int] = (-10, 25)  # the least and the most, in steps: a lead time's long tail is above
    steps_an_sd: float = 4.0  # at most: a step is a whole number of demand periods


PARAMS = ControlVariateParams()


@dataclass(frozen=True)
class Shifts:
    """The demand periods by which a path's draw of each seller's lead time lengthens its windows."""

    random: Ints  # the sellers that have such a time, and for each of them:
    column: Ints  # of `Paths.times`
    limits: Floats  # [random, choice]: the longest lead time that gets each choice but the last
    periods: Ints  # [seller, choice]
    chances: Floats  # [seller, choice]

    @classmethod
    def of(cls, simulator: Simulator, spare: Floats, used: Bools) -> Shifts:
        """The windows hold for a lead time of up to its mean plus `spare`."""
        layout, timed = simulator.layout, simulator.sampler.random_times
        sellers, period, times = layout.sellers, layout.demand_period, layout.lead_time
        random, steps = np.flatnonzero(used & np.isin(sellers, timed)), np.arange(*PARAMS.shifts)
        step = np.maximum(np.ceil(np.sqrt(times.variance[sellers]) / period / PARAMS.steps_an_sd), 1)[:, None]
        limits = (times.mean[sellers] + spare)[:, None] + period * (step * steps[:-1] + step // 2 + ROUNDING)
        below = np.tile(steps[:-1] >= 0, (len(sellers), 1)).astype(float)
        for seller in random:  # a negative time counts as 0
            below[seller] = times.distributions[sellers[seller]].cdf(limits[seller]) * (limits[seller] >= 0)
        chances, periods = np.diff(below, prepend=0.0, append=1.0), (step * steps).astype(np.int64)
        return cls(random, np.searchsorted(timed, sellers[random]), limits[random], periods, chances)

    def drawn(self, paths: Paths) -> Ints:
        """[seller, path]."""
        shifts = np.zeros((len(self.periods), len(paths.times)), np.int64)
        choices = np.sum(paths.times.T[self.column, :, None] > self.limits[:, None], axis=2)
        shifts[self.random] = self.periods[self.random[:, None], choices]
        return shifts


@dataclass(frozen=True)
class ControlVariate:
    """One entry for each seller."""

    windows: Ints  # [seller, demand period]: the periods not yet replaced, this one included; 0 for none
    shifts: Shifts
    due: Ints | None  # each demand period's slot, unless all slots are such
    slots: int
    shape: Floats  # of one period's gamma
    scale: Floats
    usual_weight: Floats  # for a sample too small to show the best one
    lot: Floats  # 0 for none
    column: Ints  # of `Paths.times`, which has the seller's first excess
    skipped: int = 0  # the demand periods of a warm-up

    @classmethod
    def like(cls, simulator: Simulator, pilot: Totals) -> ControlVariate:
        """The control whose waits are nearest to those of a short run."""
        layout, calendar = simulator.layout, simulator.calendar
        sellers, period, slots = layout.sellers, layout.demand_period, int(calendar.slots)
        mean, scale = (
            period * layout.sales_mean[sellers],
            layout.sales_variance[sellers] / layout.sales_mean[sellers],
        )
        lot, column, used = np.zeros(len(sellers)), simulator.sampler.timed + sellers, layout.is_end[sellers]
        if not layout.per_period or calendar.fixed is None:
            none, shifts = np.zeros((len(sellers), 1), np.int64), Shifts.of(simulator, lot, lot > 0)
            return cls(none, shifts, None, slots, mean / scale, scale, lot, lot, column)
        due = calendar.fixed.sale[0]
        total = (ratio(pilot.outstanding, pilot.ordered) - layout.review_wait[0])[sellers]
        if calendar.warm_up:
            held = positions(layout)
            lot[:] = held.lot[sellers] * (held.lot[sellers] > PARAMS.least_lot * np.sqrt(mean * scale))
            used, excess = used & held.is_uniform[sellers], held.mean_excess[sellers]
            total[:] = ratio(
                pilot.outstanding[sellers] + excess * pilot.duration[0],
                pilot.duration[0] * layout.sales_mean[sellers],
            )
            total -= layout.review_wait[0][sellers]
        lead = np.maximum(layout.lead_time.mean[sellers], total - PARAMS.round_down * period)
        overrun, review = (lead - layout.service_time[sellers])[:, None], layout.period[sellers, None]
        ends = np.arange(1, len(due) + 1)
        last_review = review * np.floor((period * ends - overrun) / review + ROUNDING)
        windows = ends - np.floor(last_review / period + ROUNDING)
        used, skipped = used & (scale > PARAMS.least_scale * mean), round(calendar.warm_up / period)
        weight = np.where(used, np.mean(windows > 0, axis=1), 0.0)
        windows = (np.clip(windows, 1, skipped or len(due)) * used[:, None]).astype(np.int64)
        scale = np.maximum(scale, PARAMS.least_scale * mean)
        shifts = Shifts.of(simulator, -overrun[:, 0] % period, used)
        own_slots = due if len(due) < slots else None
        return cls(windows, shifts, own_slots, slots, mean / scale, scale, weight, lot, column, skipped)

    def count(self, paths: Paths, centre: Floats, width: Floats, bins: Floats) -> None:
        """Add the lone stages' shortfalls on these paths to the histograms `bins`."""
        if not self.windows[:, 0].any():
            return
        sales = paths.sales
        if self.due is not None:
            sales = sales.reshape(-1, self.slots).take(self.due, axis=1).reshape(len(sales), -1)
        excess = paths.times.T[self.column] if self.skipped else np.zeros((len(sales), len(paths.times)))
        into, room = Histograms(centre, width, bins, bins), np.empty(2 * self.windows.shape[1] + 1)
        shifts, excess = self.shifts.drawn(paths), np.ascontiguousarray(excess)
        count_fixed_windows(sales, self.windows, shifts, self.skipped, self.lot, excess, into, room)

    @cached_property
    def _terms(self) -> tuple[Ints, Ints, Floats]:
        """A late share is a weighted sum of windows' excesses: each term's seller, window and weight."""
        windows, longest = self.windows[:, self.skipped :], self.skipped or self.windows.shape[1]
        rows, base = np.arange(len(windows))[:, None], longest + 1
        keys, counts = np.unique(windows + base * rows, return_counts=True)
        seller, window = np.divmod(keys, base)
        shifted = np.clip(window[:, None] + self.shifts.periods[seller], 0, longest)
        chances = np.zeros((len(windows), base + 1))
        weights = self.shifts.chances[seller] * counts[:, None] / windows.shape[1]
        np.add.at(chances, (seller[:, None], shifted), weights)
        weights = -np.diff(chances[:, 1:]) / self.shape[:, None]  # a window's excess less that of the last
        seller, window = np.nonzero(weights)
        return seller, window + 1, weights[seller, window]

    def late_share(self, stock: Floats) -> Floats:
        """The exact answer at each seller's `stock`. It is 0 where that is NaN, and then costs nothing."""
        seller, window, weight = self._terms
        wanted = ~np.isnan(stock)[seller]
        seller, weight = seller[wanted], weight[wanted]
        shape = window[wanted] * self.shape[seller]
        level, lot = (each[seller] / self.scale[seller] for each in (stock, self.lot))
        above, spread = np.empty(len(seller)), lot > 0
        above[~spread] = _gamma_excess(shape[~spread], level[~spread], 1)
        low, high = (_gamma_excess(shape[spread], (level + end * lot)[spread], 2) for end in (0, 1))
        above[spread] = (low - high) / lot[spread]
        return np.clip(np.bincount(seller, weight * above, len(stock)), 0.0, 1.0)

    def corrected(self, estimate: Floats, control: Floats, exact: Floats) -> tuple[Floats, Floats]:
        """The estimate less its share of the control's error, and its standard error.

        Row 0 of `estimate` and `control` is from all batches, and each further row leaves one batch out.
        """
        own, other = (rows[1:] - rows[1:].mean(axis=0) for rows in (estimate, control))
        spread = np.sum(other**2, axis=0)
        informative = spread > PARAMS.least_spread * (exact**2 + control[0] ** 2)
        fitted = np.clip(ratio(np.sum(own * other, axis=0), spread), 0, PARAMS.most_weight)
        weight = np.where(informative, fitted, self.usual_weight)
        error = np.sqrt(np.sum((own - weight * other) ** 2, axis=0) * (len(own) - 1) / len(own))
        return estimate[0] - weight * (control[0] - exact), error


def _gamma_excess(shape: Floats, level: Floats, order: int) -> Floats:
    """The loss function of the first or second order of a gamma with scale 1."""
    beyond = special.gammaincc(shape, level)
    edge = shape * (special.gammaincc(shape + 1, level) - beyond)  # the density times `level`
    if order == 1:
        return np.asarray((shape - level) * beyond + edge)
    return np.asarray((((shape - level) ** 2 + shape) * beyond + (shape - level + 1) * edge) / 2)


def leaving_one_out(batches: Floats) -> Floats:
    """The sum over the first axis, then the same without each batch in turn."""
    total = batches.sum(axis=0, keepdims=True)
    return np.concatenate([total, np.maximum(total - batches, 0.0)])
