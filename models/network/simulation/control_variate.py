"""A control variate for the end stages' fill rates under per-period demand.

A lone stage that always waits the same number of periods has a closed form. Run on an end stage's own demand,
its error shows how kind the sample was. Lumpy demand needs this: its fill rate hangs on a few rare periods.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.averages import ratio
from fullkit.models.network.simulation.kernel_data import Totals
from fullkit.models.network.simulation.sampling import Paths
from fullkit.models.network.simulation.shortfalls import count_fixed_windows
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import TINY, round_up


@dataclass(frozen=True)
class ControlVariateParams:
    """When a control is used, and how far it is trusted."""

    round_down: float = 0.3  # of a period: a mean wait this far past a whole number counts as that one
    least_scale: float = 1e-8  # of the mean: steadier demand needs no control
    least_spread: float = 1e-20  # relative variance below which batches say nothing of the weight
    most_weight: float = 1.25  # the best weight is near 1, so a much larger estimate is noise


PARAMS = ControlVariateParams()


@dataclass(frozen=True)
class ControlVariate:
    """One entry for each seller."""

    periods: Ints  # waited, the present one included; 0 where there is no control
    slots: Ints
    shape: Floats  # of one period's gamma
    scale: Floats
    usual_weight: Floats  # for a sample too small to show the best one

    @classmethod
    def like(cls, simulator: Simulator, pilot: Totals) -> ControlVariate:
        """The control whose waits are nearest to those of a short run."""
        layout, calendar = simulator.layout, simulator.calendar
        sellers = layout.sellers
        period = np.where(layout.period > 0, layout.period, 1.0)[sellers]
        own, total = layout.lead_time.mean[sellers], ratio(pilot.outstanding, pilot.ordered)[sellers]
        overrun = np.maximum(own, total - PARAMS.round_down * period) - layout.service_time[sellers]
        periods = np.clip(round_up(overrun / period), 1, np.round(calendar.length / period))
        scale = layout.sales_variance[sellers] / layout.sales_mean[sellers]
        mean = layout.sales_mean[sellers] * period
        evenly = np.isclose(calendar.slots * period.min(), calendar.length) & layout.per_period
        periods *= evenly & layout.is_end[sellers] & (scale > PARAMS.least_scale * mean)
        slots = np.round(periods * period / period.min()).astype(np.int64)
        scale = np.maximum(scale, PARAMS.least_scale * mean)
        weight = np.where((overrun > 0) & (periods > 0), 1.0, 0.0)
        return cls(periods.astype(np.int64), slots, mean / scale, scale, weight)

    def count(self, paths: Paths, centre: Floats, width: Floats, bins: Floats) -> None:
        """Add the lone stages' shortfalls on these paths to the histograms `bins`."""
        if self.slots.any():
            count_fixed_windows(paths, self.slots, centre, width, bins)

    def late_share(self, stock: Floats) -> Floats:
        """The exact answer at each of `stock` [seller, any]."""
        level, shape = stock / self.scale[:, None], self.shape[:, None]

        def excess(periods: Ints) -> Floats:
            total = np.maximum(periods[:, None] * shape, TINY)
            above = total * special.gammaincc(total + 1, level) - level * special.gammaincc(total, level)
            return np.asarray(above * (periods[:, None] > 0))

        return np.clip((excess(self.periods) - excess(self.periods - 1)) / shape, 0.0, 1.0)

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


def leaving_one_out(batches: Floats) -> Floats:
    """The sum over the first axis, then the same without each batch in turn."""
    total = batches.sum(axis=0, keepdims=True)
    return np.concatenate([total, np.maximum(total - batches, 0.0)])
