"""A plan's cost, service and delays with their derivatives in every base stock, from one sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.simulation.averages import delay_moments, pooled
from fullkit.models.network.simulation.curve_kernel import DELAY, Request
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.tolerances import TINY


@dataclass(frozen=True)
class Gradient:
    """`measures` are every stage's late share, then its mean delay, then the variance of its delay.

    `jacobian` has a row for each of them and a column for each stock. Delays are found only where capped.
    """

    cost_gradient: Floats
    measures: Floats
    jacobian: csr_array


def gradients(
    simulator: Simulator,
    stocks: Sequence[Floats],
    jitters: Sequence[Floats],
    rng: np.random.Generator,
    batches: int,
    paths: int,
    times: Sequence[Floats] | None = None,
) -> list[Gradient]:
    """Differentiate several plans on the same sample.

    Parts that run out together put kinks in the cost, where a derivative credits only one of them. So each
    path moves every stock at random by up to its `jitter`, which smooths the problem slightly.

    Args:
        simulator: Of the network.
        stocks: The plans.
        jitters: For each plan, the most that each of its stocks is moved.
        rng: Seeds the batches.
        batches: How many to run.
        paths: In each batch.
        times: Each batch's draws of the random times, if they are already made.

    Returns:
        A gradient for each plan.
    """
    layout = simulator.layout

    def work(chunks: Iterator[Paths], own: np.random.Generator) -> list[Request]:
        requests = [simulator.request(stock, watched=layout.has_cap, differentiate=True) for stock in stocks]
        for chunk in chunks:
            noise = own.uniform(-1, 1, (len(chunk.times), layout.size))
            for stock, jitter, request in zip(stocks, jitters, requests, strict=True):
                simulator.run_curves(chunk, request._replace(stock=np.abs(stock + jitter * noise)))
        return requests

    results = simulator.batches(work, rng, batches, paths, plans=len(stocks), times=times)
    duration = batches * paths * simulator.calendar.length
    return [_gathered(layout, requests, duration) for requests in zip(*results, strict=True)]


def _gathered(layout: NetworkArrays, requests: Sequence[Request], duration: float) -> Gradient:
    size, found = layout.size, [request.derivatives for request in requests]
    sums = pooled(request.sums for request in requests)
    row, column, value = (
        np.concatenate([getattr(batch, part)[: batch.used[0]] for batch in found])
        for part in ("row", "column", "value")
    )
    # Over the expected demand rather than the sample's, since a short sample's ratio is biased.
    sold, asked = duration * layout.sales_mean.clip(TINY), duration * layout.demand_mean
    value = value / np.concatenate([sold, asked, asked])[row]
    mean, square = delay_moments(layout, sums)
    first = np.flatnonzero(row // size == DELAY)  # the variance is the mean square less the squared mean
    entries = np.append(value, -2 * mean[row[first] - size] * value[first])
    places = np.append(row, row[first] + size), np.append(column, column[first])
    return Gradient(
        layout.holding_cost + sum(batch.cost for batch in found) / duration,
        np.concatenate([sums.late / sold, mean, square - mean**2]),
        csr_array((entries, places), shape=(3 * size, size)),
    )
