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
        overrun = np.maximum(own, total - 0.3 * period) - layout.service_time[sellers]
        periods = np.clip(np.ceil(overrun / period - 1e-9), 1, np.round(calendar.length / period))
        scale = layout.sales_variance[sellers] / layout.sales_mean[sellers]
        mean = layout.sales_mean[sellers] * period
        evenly = np.isclose(calendar.slots * period.min(), calendar.length) & layout.per_period
        periods *= evenly & layout.is_end[sellers] & (scale > 1e-8 * mean)
        slots = np.round(periods * period / period.min()).astype(np.int64)
        scale = np.maximum(scale, 1e-8 * mean)
        return cls(
            periods.astype(np.int64), slots, mean / scale, scale, 1.0 * ((overrun > 0) & (periods > 0))
        )

    def count(self, paths: Paths, centre: Floats, width: Floats, bins: Floats) -> None:
        if self.slots.any():
            count_fixed_windows(paths, self.slots, centre, width, bins)

    def late_share(self, stock: Floats) -> Floats:
        """The exact answer at each of `stock` [seller, any]."""
        level, shape = stock / self.scale[:, None], self.shape[:, None]

        def excess(periods: Ints) -> Floats:
            total = np.maximum(periods[:, None] * shape, 1e-300)
            above = total * special.gammaincc(total + 1, level) - level * special.gammaincc(total, level)
            return np.asarray(above * (periods[:, None] > 0))

        return np.clip((excess(self.periods) - excess(self.periods - 1)) / shape, 0.0, 1.0)

    def corrected(self, estimate: Floats, control: Floats, exact: Floats) -> tuple[Floats, Floats]:
        """The estimate less its share of the control's error, and its standard error.

        Row 0 of `estimate` and `control` is from all batches, and each further row leaves one batch out.
        """
        own, other = (rows[1:] - rows[1:].mean(axis=0) for rows in (estimate, control))
        spread = np.sum(other**2, axis=0)
        informative = spread > 1e-20 * (exact**2 + control[0] ** 2)
        weight = np.where(
            informative, np.clip(ratio(np.sum(own * other, axis=0), spread), 0, 1.25), self.usual_weight
        )
        error = np.sqrt(np.sum((own - weight * other) ** 2, axis=0) * (len(own) - 1) / len(own))
        return estimate[0] - weight * (control[0] - exact), error


def leaving_one_out(batches: Floats) -> Floats:
    """The sum over the first axis, then the same without each batch in turn."""
    total = batches.sum(axis=0, keepdims=True)
    return np.concatenate([total, np.maximum(total - batches, 0.0)])
