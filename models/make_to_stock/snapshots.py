"""First-come assembly at one moment, in work that does not depend on the demand rate.

With Q_i orders of part i open, max_i Q_i kits are. Past demands are Poisson in each band of age, and each
part of each is still open with a known chance, so the Q_i can be drawn together without a history.

Shortages may be rare and costly. So most snapshots pick one part, draw its Q_i from the upper tail of its
Poisson distribution, and are weighted down to match.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.make_to_stock import poisson
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.statistics.intervals import Z_95

_LEVELS = np.concatenate([[1e-7, 1e-3], (np.arange(48) + 0.5) / 48, [1 - 1e-3, 1 - 1e-7]])


@dataclass(frozen=True)
class SnapshotParams:
    """The size of a sample of snapshots, and its variance reduction."""

    draws: int = 400_000  # snapshots times parts: about a second
    count_limits: tuple[int, int] = (2000, 50_000)  # enough for an interval, and for any precision
    batch: int = 2000  # snapshots drawn at once, to bound memory
    bands: int = 100  # of age: little changes within one
    plain_share: float = 0.25  # of the snapshots are not forced, which bounds every weight
    most_controls: int = 25  # control variates: more would fit noise
    snapshots_per_control: int = 200  # at least, for the same reason
    least_shortages: int = 100  # that a part must expect, for its own to be a control
    rank_tolerance: float = 1e-7  # controls this near to collinear count as one
    least_mass_share: float = 1e-12  # of the likeliest part's shortages: a rarer part is never forced
    least_mass: float = 1e-200  # nor is one whose chances would underflow
    certainty: float = 1e-11  # a chance this near 0 or 1 is rounded, and needs no draw
    rounding: float = 1e-9  # a band or a spread this small is none
    sum_margin: float = 1e-14  # keeps a multinomial's chances from summing above 1


PARAMS = SnapshotParams()


def snapshot_count(problem: MakeToStock) -> int:
    """How many snapshots an evaluation of this problem takes."""
    return int(np.clip(PARAMS.draws / len(problem.components), *PARAMS.count_limits))


class AgeBands:
    """Bands of age. An order of negative age is one that a negative lead time has already delivered."""

    def __init__(self, problem: MakeToStock, delays: Floats) -> None:
        pairs = list(zip(problem.lead_times, delays, strict=True))
        edges = _edges(np.array([part.ppf(_LEVELS) + delay for part, delay in pairs]))
        excess = np.array([part.excess(edges - delay) for part, delay in pairs])
        self._demands, self._past = problem.demand_rate * np.diff(edges), edges[:-1] >= 0
        self._open = np.clip(-np.diff(excess) / np.diff(edges), 0, 1)
        certain = np.abs(self._open - 0.5) > 0.5 - PARAMS.certainty
        self._open = np.where(certain, np.round(self._open), self._open)
        self._older = problem.demand_rate * excess[:, -1]
        self.mean_late: Floats = self._open[:, self._past] @ self._demands[self._past] + self._older

    def draw(
        self, count: int, rng: np.random.Generator, given: tuple[Ints, Ints] | None = None
    ) -> tuple[Ints, Ints]:
        """Each part's net open orders, and those of positive age, in a row for each snapshot.

        `given` holds, for each snapshot, a part and how many of the latter it must have.
        """
        demands = rng.poisson(self._demands, (count, len(self._demands)))
        late = rng.poisson(self._older, (count, len(self._older)))
        early = np.zeros_like(late)
        forced = self._force(demands, late, *given, rng) if given is not None else None
        for part, chances in enumerate(self._open):
            unsure = (chances > 0) & (chances < 1)
            still_open = demands * (chances == 1)
            still_open[:, unsure] = rng.binomial(demands[:, unsure], chances[unsure])
            if given is not None and forced is not None:
                rows = np.flatnonzero(given[0] == part)
                still_open[np.ix_(rows, self._past)] = forced[rows]
            late[:, part] += still_open[:, self._past].sum(axis=1)
            early[:, part] = (demands - still_open)[:, ~self._past].sum(axis=1)
        return late - early, late

    def _force(self, demands: Ints, late: Ints, parts: Ints, totals: Ints, rng: np.random.Generator) -> Ints:
        """Spread each given total over the ages, and add the demands whose part has already come."""
        chances, means = self._open[parts][:, self._past], self._demands[self._past]
        shares = np.column_stack([chances * means, self._older[parts]]) / self.mean_late[parts, None]
        spread = rng.multinomial(totals, shares * (1 - PARAMS.sum_margin))
        demands[:, self._past] = spread[:, :-1] + rng.poisson((1 - chances) * means)
        late[np.arange(len(parts)), parts] = spread[:, -1]
        return spread[:, :-1]


def _edges(quantiles: Floats) -> Floats:
    """Quantiles of all the arrivals together, with every large jump, so that little changes within a band."""
    pooled = np.sort(quantiles, axis=None)
    jumps = quantiles[:, 10:][quantiles[:, 10:] == quantiles[:, :-10]]
    edges = np.unique(np.concatenate([pooled[:: len(pooled) // PARAMS.bands + 1], pooled[-1:], jumps, [0]]))
    apart = np.diff(edges, append=math.inf) > PARAMS.rounding * (edges[-1] - edges[0])
    return np.unique(np.append(edges[apart], 0))


class _ImportanceDensity:
    """A snapshot's likelihood is raised by the plain share plus the sum over the parts of `weight`."""

    def __init__(self, means: Floats, stock: int) -> None:
        self._means, self._stock = means, stock
        self._step = math.sqrt(means.max()) / 2 + 1  # about the usual overshoot
        backorders = np.array([poisson.backorders(stock, mean) for mean in means.tolist()])
        shortages = np.array([poisson.chance_short(stock, mean) for mean in means.tolist()])
        self.masses = backorders + self._step * shortages
        least = max(PARAMS.least_mass_share * self.masses.max(), PARAMS.least_mass)
        self.masses[(self.masses < least) | (means <= 0)] = 0

    def weight(self, late: Ints) -> Floats:
        """How strongly each count of open orders is favoured: about its backorders."""
        return np.asarray(np.where(late >= self._stock, late - self._stock + self._step, 0.0))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """For each of `count` snapshots, the part to force and its number of open orders."""
        parts = rng.choice(len(self._means), count, p=self.masses / self.masses.sum())
        totals = np.zeros(count, dtype=int)
        for part in np.unique(parts):
            mean, reach = self._means[part], 8 * math.sqrt(self._means[part]) + 30
            low, high = max(self._stock, math.floor(mean - reach)), math.ceil(max(self._stock, mean) + reach)
            values, chosen = np.arange(low, high), parts == part
            logs = np.append(0, np.cumsum(np.log(mean / values[1:])))
            chances = np.exp(logs - logs.max()) * self.weight(values)
            totals[chosen] = rng.choice(values, np.count_nonzero(chosen), p=chances / chances.sum())
        return parts, totals


class _Sample:
    """Weighted snapshots, with control variates whose means the Poisson marginals give exactly."""

    def __init__(
        self, problem: MakeToStock, stock: int, delays: Floats, count: int, rng: np.random.Generator
    ) -> None:
        ages = AgeBands(problem, delays)
        tilt = _ImportanceDensity(ages.mean_late, max(stock, 1))
        plain = round(PARAMS.plain_share * count) if tilt.masses.any() else count
        draws = [ages.draw(size, rng) for size in _batches(plain)]
        draws += [ages.draw(size, rng, tilt.draw(size, rng)) for size in _batches(count - plain)]
        self.on_order, late = (np.concatenate(column) for column in zip(*draws, strict=True))
        tilts = tilt.weight(late) * (tilt.masses > 0) / (tilt.masses.sum() or 1)
        self.weights = 1 / (plain / count + (1 - plain / count) * tilts.sum(axis=1))
        main = np.argsort(-tilt.masses)[: min(PARAMS.most_controls, count // PARAMS.snapshots_per_control)]
        # A part that the sample hardly saw short would fit noise.
        seen = main[tilt.masses[main] * count > PARAMS.least_shortages * tilt.masses.sum()]
        columns = [np.ones(count), late[:, main] - ages.mean_late[main], tilts[:, seen]]
        controls = self.weights[:, None] * np.column_stack(columns)
        known = np.concatenate([[1], np.zeros(len(main)), tilt.masses[seen] / (tilt.masses.sum() or 1)])
        centred = controls - known
        spreads = np.maximum(centred.std(axis=0), PARAMS.rounding)
        self._design = np.column_stack([np.ones(count), centred / spreads])

    def mean(self, values: Floats | Ints) -> tuple[float, float]:
        """The estimate of a value's mean, and its 95% half-width."""
        weighted = self.weights * values
        fitted = np.linalg.lstsq(self._design, weighted, rcond=PARAMS.rank_tolerance)[0]
        residual_sd = float(np.std(weighted - self._design @ fitted))
        return float(fitted[0]), Z_95 * residual_sd / math.sqrt(len(values))


def _batches(count: int) -> list[int]:
    return [min(PARAMS.batch, count - done) for done in range(0, count, PARAMS.batch)]


def open_kits(problem: MakeToStock, stock: int, delays: Floats, rng: np.random.Generator) -> poisson.OpenKits:
    """Estimate the open kits, backorders and shortages of a base stock and postponements."""
    sample = _Sample(problem, stock, delays, snapshot_count(problem), rng)
    most = sample.on_order.max(axis=1)
    least = problem.demand_rate * float(np.max(problem.mean_lead_times + delays))
    backorders, backorders_width = sample.mean(np.maximum(most - stock, 0))
    short, short_width = sample.mean((most >= stock).astype(float))
    backorders, short = max(backorders, least - stock, 0.0), min(max(short, 0.0), 1.0)
    mean = min(max(least + sample.mean(most - least)[0], least), stock + backorders)
    last = sample.on_order == most[:, None]
    chances_last = sample.weights @ (last / last.sum(axis=1, keepdims=True)) / sample.weights.sum()
    return poisson.OpenKits(mean, backorders, short, chances_last, backorders_width, short_width)


def backorder_curve(
    problem: MakeToStock, stock: int, delays: Floats, stocks: Sequence[int], rng: np.random.Generator
) -> Floats:
    """The expected backorders at each of some base stocks near `stock`."""
    sample = _Sample(problem, stock, delays, snapshot_count(problem) // 2, rng)
    most = sample.on_order.max(axis=1)
    return np.array([sample.mean(np.maximum(most - each, 0))[0] for each in stocks])
