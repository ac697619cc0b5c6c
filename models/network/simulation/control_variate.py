"""A control variate for the end stages' fill rates under per-period demand.

A lone stage with a constant lead time has a closed form, with or without a lot. Run on an end stage's own
demand, its error shows how kind the sample was. Lumpy demand needs this: its fill rate hangs on a few rare
periods.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints, ratio
from fullkit.models.network.positions import positions
from fullkit.models.network.simulation.kernel_data import Totals
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.shortfalls import Histograms, count_fixed_windows
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import ROUNDING, TINY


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


PARAMS = ControlVariateParams()


@dataclass(frozen=True)
class ControlVariate:
    """One entry for each seller."""

    windows: (
        Ints  # [seller, demand period]: the periods not yet replaced, this one included; 0 for no control
    )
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
            return cls(
                np.zeros((len(sellers), 1), np.int64), None, slots, mean / scale, scale, lot, lot, column
            )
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
        shape = mean / scale
        return cls(
            windows, due if len(due) < slots else None, slots, shape, scale, weight, lot, column, skipped
        )

    def count(self, paths: Paths, centre: Floats, width: Floats, bins: Floats) -> None:
        """Add the lone stages' shortfalls on these paths to the histograms `bins`."""
        if not self.windows[:, 0].any():
            return
        sales = paths.sales
        if self.due is not None:
            sales = sales.reshape(-1, self.slots).take(self.due, axis=1).reshape(len(sales), -1)
        excess = paths.times.T[self.column] if self.skipped else np.zeros((len(sales), len(paths.times)))
        into, room = Histograms(centre, width, bins, bins), np.empty(2 * self.windows.shape[1] + 1)
        count_fixed_windows(
            sales, self.windows, self.skipped, self.lot, np.ascontiguousarray(excess), into, room
        )

    def late_share(self, stock: Floats) -> Floats:
        """The exact answer at each of `stock` [seller, any]."""
        windows, base = self.windows[:, self.skipped :], self.windows.shape[1] + 1
        keys, counts = np.unique(windows + base * np.arange(len(stock))[:, None], return_counts=True)
        (seller, window), periods = np.divmod(keys, base), windows.shape[1]
        lot = (self.lot / self.scale)[seller, None]
        spread = lot[:, 0] > 0
        level, shape = (stock / self.scale[:, None])[seller], self.shape[seller, None]

        def excess(window: Ints) -> Floats:
            total = np.maximum(window[:, None] * shape, TINY)
            above = np.empty(level.shape)
            above[~spread] = _gamma_excess(total[~spread], level[~spread], 1)
            low, high = (_gamma_excess(total[spread], (level + end * lot)[spread], 2) for end in (0, 1))
            above[spread] = (low - high) / lot[spread]
            return np.asarray(above * (window[:, None] > 0))

        late = np.zeros(stock.shape)
        np.add.at(late, seller, (excess(window) - excess(window - 1)) / shape * counts[:, None] / periods)
        return np.clip(late, 0.0, 1.0)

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
