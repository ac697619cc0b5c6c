"""A plan's cost, service and delays with their slopes in every base stock, from one sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation.curve_kernel import Request
from fullkit.models.network.simulation.draws import Paths
from fullkit.models.network.simulation.simulator import Simulator


@dataclass(frozen=True)
class Gradient:
    """The measures are every stage's late share, then its mean delay, then its mean square delay.

    Their slopes are a sparse matrix in which entries may repeat. Delays are there only for stages with a cap.
    """

    cost_slope: Floats
    late: Floats
    row: Ints
    column: Ints
    slope: Floats

    def weighted(self, weights: Floats) -> Floats:
        """The slope of a weighted sum of the measures."""
        return np.bincount(self.column, self.slope * weights[self.row], len(self.late))

    def change(self, move: Floats) -> Floats:
        """What a small move of the stocks does to each measure."""
        return np.bincount(self.row, self.slope * move[self.column], 3 * len(move))

    @property
    def own_slope(self) -> Floats:
        """The fall in each stage's late share for one more unit of its own stock."""
        own = self.row == self.column
        return -np.bincount(self.row[own], self.slope[own], len(self.late)).astype(float)


def gradients(
    simulator: Simulator,
    stocks: Sequence[Floats],
    blurs: Sequence[Floats],
    rng: np.random.Generator,
    batches: int,
    paths: int,
    times: Sequence[Floats] | None = None,
) -> list[Gradient]:
    """For each plan on the same sample.

    Parts that run out together put kinks in the cost, where a slope credits only one of them. So each path
    moves every stock at random by up to its `blur`, and the slopes are those of a slightly smoothed problem.
    """
    layout = simulator.layout
    capped = np.isfinite(layout.max_delay) | np.isfinite(layout.max_delay_variance)

    def work(chunks: Iterator[Paths], own: np.random.Generator) -> list[Request]:
        requests = [simulator.request(stock, watched=capped, with_slopes=True) for stock in stocks]
        for chunk in chunks:
            noise = own.uniform(-1, 1, (len(chunk.times), layout.size))
            for stock, blur, request in zip(stocks, blurs, requests, strict=True):
                simulator.run_curves(chunk, request._replace(stock=np.abs(stock + blur * noise)))
        return requests

    results = simulator.batches(work, rng, batches, paths, plans=len(stocks), times=times)
    duration, found = batches * paths * simulator.calendar.length, []
    units = duration * np.concatenate(
        [layout.sales_mean.clip(1e-300), layout.demand_mean, layout.demand_mean]
    )
    for requests in zip(*results, strict=True):
        slopes = [request.slopes for request in requests]
        row = np.concatenate([sums.row[: sums.used[0]] for sums in slopes])
        column = np.concatenate([sums.column[: sums.used[0]] for sums in slopes])
        value = np.concatenate([sums.value[: sums.used[0]] for sums in slopes])
        cost_slope = layout.holding_cost + sum(sums.cost for sums in slopes) / duration
        late = sum(request.sums.late for request in requests) / units[: layout.size]
        found.append(Gradient(cost_slope, late, row, column, value / units[row]))
    return found
