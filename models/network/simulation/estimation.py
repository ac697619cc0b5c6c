"""A plan's measures from a sample, with their sampling error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, ratio
from fullkit.models.network import features
from fullkit.models.network.evaluation import Estimate
from fullkit.models.network.simulation import shortfalls
from fullkit.models.network.simulation.averages import cost_of, delay_moments, measures_of, pooled
from fullkit.models.network.simulation.control_variate import ControlVariate, leaving_one_out
from fullkit.models.network.simulation.kernel_data import Totals, zero_totals
from fullkit.models.network.simulation.paths import Paths
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.statistics.intervals import mean_and_half_width

SUPPORTS = features.GENERAL | features.LOTS


@dataclass(frozen=True)
class BatchParams:
    """How a sample is split, and how rare events widen its intervals."""

    least: int = 4  # batches: fewer give no useful variance
    most: int = 24  # more would hardly narrow Student's t
    pilot_divisor: int = 200  # a pilot batch, which only picks the control variate, is this much smaller
    finer_work: float = 3.0  # times the work asked for, where a score needs smaller bundles than a search
    unseen_paths: float = 3.0  # a sample with no late path may lack so many by chance: the rule of three
    least_error: float = 0.1  # of a lump: batches that differ by less cannot show the control's effect
    least_unseen: float = 0.2  # of the allowance for unseen lumps stays, however good the control


PARAMS = BatchParams()


def batch_sizes(paths: float) -> tuple[int, int]:
    """How many batches, and how many paths in each."""
    count = int(np.clip(paths, PARAMS.least, PARAMS.most))
    return count, max(math.ceil(paths / count), 1)


def measure(simulator: Simulator, stock: Floats, rng: np.random.Generator, paths: float) -> Estimate:
    """Estimate a plan's measures by simulation.

    Args:
        simulator: Of the network.
        stock: The base stocks, in the order of its stages.
        rng: Seeds the batches.
        paths: About how many to simulate. Where `Simulator.for_scoring` makes them finer, they are fewer.

    Returns:
        The measures, with their sampling error.
    """
    if (finer := simulator.for_scoring()) is not simulator:
        simulator, paths = (
            finer,
            min(paths, PARAMS.finer_work * paths * simulator.calendar.cells / finer.calendar.cells),
        )
    layout, sellers, calendar = simulator.layout, simulator.layout.sellers, simulator.calendar
    everywhere, width = np.ones(layout.size, bool), layout.sales_mean[sellers]
    control: ControlVariate | None = None

    def work(chunks: Iterator[Paths], _: np.random.Generator) -> tuple[Totals, Floats]:
        request, bins = simulator.request(stock, watched=everywhere), shortfalls.no_bins(len(sellers))
        for chunk in chunks:
            simulator.run_curves(chunk, request)
            if control is not None:
                control.count(chunk, stock[sellers], width, bins)
        return request.sums, shortfalls.excess(bins, stock[sellers], width)[:, shortfalls.HALF - 1]

    pilot = zero_totals(layout)
    if layout.per_period:
        pilot_paths = math.ceil(paths / PARAMS.pilot_divisor)
        pilot = pooled(sums for sums, _ in simulator.batches(work, rng, 2, pilot_paths))
    control = ControlVariate.like(simulator, pilot)
    count, each = batch_sizes(paths)
    batches, controls = zip(*simulator.batches(work, rng, count, each), strict=True)
    duration = each * calendar.length
    measures = measures_of(layout, stock, pooled(batches), count * duration)

    sold = leaving_one_out(np.array([sums.sold[sellers] for sums in batches]))
    late = ratio(leaving_one_out(np.array([sums.late[sellers] for sums in batches])), sold)
    exact = control.late_share(stock[sellers])
    late_share, error = control.corrected(late, ratio(leaving_one_out(np.array(controls)), sold), exact)
    fill_rate, fill_width = np.ones(layout.size), np.zeros(layout.size)
    fill_rate[sellers] = np.clip(1 - late_share, 0.0, 1.0)
    # Batches that all agree say nothing of events too rare for them: allow for lumps of demand
    # unseen, as far as the control does not stand in for them.
    lump = layout.sales_variance[sellers] / layout.sales_mean[sellers] ** 2 / (count * duration)
    plain = np.std(late[1:], axis=0) * math.sqrt(count - 1)
    unseen = np.clip(ratio(error, plain), PARAMS.least_unseen, 1.0)
    lump *= 2 * np.where(plain > PARAMS.least_error * lump, unseen, 1.0)
    student = float(special.stdtrit(count - 1, 0.975))
    fill_width[sellers] = lump + np.hypot(student * error, lump)
    if calendar.warm_up and calendar.bundle > 1:  # demand is so smooth that whole paths are the lumps
        seen = np.maximum(late_share * count * each, 1.0)
        fill_width[sellers] = np.maximum(fill_width[sellers], PARAMS.unseen_paths / (count * each * seen))
    np.minimum(fill_width, 1.0, out=fill_width)

    _, cost_width = mean_and_half_width(np.array([cost_of(layout, stock, s, duration) for s in batches]))
    means, squares = np.swapaxes([delay_moments(layout, sums) for sums in batches], 0, 1)
    variances = squares - 2 * measures.delay_mean * means
    delay = student * np.std(means, axis=0, ddof=1) / math.sqrt(count)
    variance = student * np.std(variances, axis=0, ddof=1) / math.sqrt(count)
    measures = replace(measures, fill_rate=fill_rate)
    cost = measures.cost(layout)
    return Estimate(measures, cost, cost_width, fill_width, delay, variance, count, count * duration)
