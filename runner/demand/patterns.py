"""What each item's history looks like. Arrays have a row for each item and a column for each period."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Bools, Floats, Ints, ratio


@dataclass(frozen=True)
class PatternParams:
    """When a pattern counts. Each test is strict, since thousands of items take it."""

    interval: float = 1.32  # Syntetos, Boylan and Croston's cut-offs: periods between sales,
    size_variation: float = 0.49  # and the squared coefficient of variation of a sale's size
    silence_chance: float = 0.002  # that so long a silence at one end of the history is luck
    silence_share: float = 0.1  # of the history: a shorter silence may be a holiday
    silence_periods: int = 3
    trend_t: float = 3.5
    trend_change: float = 0.2  # of the mean, over the whole history
    season_z: float = 3.5
    season_share: float = 0.2  # of the variance that repeats
    season_periods: int = 4  # the least overlap of two cycles, and the fewest repeated peaks


PARAMS = PatternParams()


def lifetimes(demand: Floats) -> tuple[Bools, Bools]:
    """The periods since each item was launched, and whether it has died.

    Either holds where all of its sales would hardly fall on one side of the silence by chance.
    """
    sold, count = demand > 0, demand.shape[1]
    sales = sold.sum(axis=1)

    def is_telling(silence: Ints) -> Bools:
        rest = count - silence
        ways = special.gammaln(
            [rest + 1, 0 * rest + count - sales + 1, rest - sales + 1, 0 * rest + count + 1]
        )
        is_long = silence >= max(PARAMS.silence_share * count, PARAMS.silence_periods)
        return np.asarray(is_long & (ways[0] + ways[1] - ways[2] - ways[3] < np.log(PARAMS.silence_chance)))

    first = sold.argmax(axis=1)
    launch = np.where(is_telling(first), first, 0)
    return np.arange(count) >= launch[:, None], is_telling(sold[:, ::-1].argmax(axis=1))


def classify(demand: Floats, alive: Bools) -> list[str]:
    """Smooth, erratic, intermittent or lumpy; or "none" for an item with no sale."""
    sales = (demand > 0).sum(axis=1)
    size = ratio(demand.sum(axis=1), sales)
    variation = ratio(np.sum(demand**2, axis=1) - sales * size**2, (sales - 1) * size**2)
    is_rare, varies = alive.sum(axis=1) >= PARAMS.interval * sales, variation >= PARAMS.size_variation
    names = np.where(
        is_rare, np.where(varies, "lumpy", "intermittent"), np.where(varies, "erratic", "smooth")
    )
    return list(np.where(sales > 0, names, "none").tolist())


def trend(demand: Floats, alive: Bools) -> tuple[Bools, Floats]:
    """Whether a straight line explains each item beyond doubt, and what the line leaves unexplained."""
    count = alive.sum(axis=1)
    time = np.arange(demand.shape[1]) - (demand.shape[1] - (count[:, None] + 1) / 2)
    time, mean = np.where(alive, time, 0.0), ratio(demand.sum(axis=1), count)
    spread = np.sum(time**2, axis=1)
    slope = ratio(np.sum(time * demand, axis=1), spread)
    rest = np.where(alive, demand - mean[:, None] - slope[:, None] * time, 0.0)
    # Periods that resemble their neighbours are fewer observations than they seem.
    memory = np.clip(_correlation(rest[:, 1:], rest[:, :-1]), 0, 0.9)
    error = np.sqrt(ratio(np.sum(rest**2, axis=1) * (1 + memory), (count - 2) * spread * (1 - memory)))
    needed = special.stdtrit(np.maximum(count - 2, 1), special.ndtr(PARAMS.trend_t))
    is_large = np.abs(slope) * count > PARAMS.trend_change * mean
    return (count > 3) & is_large & (np.abs(slope) > needed * error), rest


def seasonal(demand: Floats, rest: Floats, cycles: list[int]) -> Bools:
    """Whether what a trend leaves repeats after a cycle: in the item itself, or in a swing that it shares."""
    found, sells_often = np.zeros(len(rest), bool), np.mean(demand > 0, axis=1) > 0.5
    for cycle in cycles:
        step = 7 if cycle == 365 else 1  # single days are too noisy to compare
        summed = rest[:, : rest.shape[1] // step * step].reshape(len(rest), -1, step).sum(axis=2)
        scaled, lag = (
            ratio(summed, summed.std(axis=1, keepdims=True) if summed.size else 0 * summed),
            cycle // step,
        )
        if scaled.shape[1] < lag + PARAMS.season_periods:
            continue
        # Two chance sales a year apart make no season.
        repeats = np.sum((scaled[:, lag:] > 1) & (scaled[:, :-lag] > 1), axis=1) >= PARAMS.season_periods
        found |= _is_strong(scaled[:, lag:], scaled[:, :-lag]) & (repeats | sells_often)
        common = scaled.sum(axis=0, keepdims=True)
        if _is_strong(common[:, lag:], common[:, :-lag], PARAMS.season_z / 1.5)[0]:
            found |= _is_strong(scaled, common - scaled)
    return found


def _correlation(first: Floats, second: Floats) -> Floats:
    return ratio(
        np.sum(first * second, axis=1), np.sqrt(np.sum(first**2, axis=1) * np.sum(second**2, axis=1))
    )


def _is_strong(first: Floats, second: Floats, z: float = PARAMS.season_z) -> Bools:
    centred = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    r = np.clip(_correlation(*centred), 0, 0.999)
    return np.asarray((r**2 > PARAMS.season_share) & (np.arctanh(r) * np.sqrt(first.shape[1] - 3) > z))
