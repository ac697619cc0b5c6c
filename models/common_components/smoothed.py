"""One period's chance of a shortage, as a smooth function of the groups' safeties over a sample."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import kernels
from fullkit.models.common_components.curves import chance_short, safety_of
from fullkit.models.common_components.tails import Tails

MANY_GROUPS = 200  # above this, each group has few shortages in the sample


@dataclass(frozen=True)
class SmoothingParams:
    """How the share of scenarios with a shortage is smoothed and differentiated."""

    width: float = 0.15  # of the logistic step that stands for "short", on the safety scale
    # Groups that are short together pay for a wide soft maximum, and a narrow one slows the solver.
    softmax_width: float = 0.02
    narrow_width: float = 0.004  # affordable up to `narrow_groups`
    narrow_groups: int = 12
    lumpy_width: float = 0.06  # ties abound, and a local search follows
    hessian_pairs: int = 6000  # about how many pairs of groups the Hessian keeps; at least ten a group
    least_steepness: float = 1e-6  # a scenario on a flatter part of the step adds no curvature
    least_share: float = 1e-5  # nor does a group with less of a scenario's soft maximum
    damping: float = 2.5  # the least curvature allowed, in slopes; a smooth tail has about 1
    trusted_rank: int = 8  # rarer values than this are too noisy to give a quantile


PARAMS = SmoothingParams()


class SmoothedRisk:
    """The mean over scenarios of logistic(max over groups of (score - safety) / width).

    A value's score is the safety that would just cover it, from its rank in the sample. So each group's
    own chance is exact, the sample only says which groups run short together, and no covariance is inverted.
    """

    def __init__(self, tails: Tails, groups: Ints, lumpy: bool) -> None:
        width = PARAMS.narrow_width if len(groups) <= PARAMS.narrow_groups else PARAMS.softmax_width
        self._size, self._softmax_width = tails.size, PARAMS.lumpy_width if lumpy else width
        counts = np.array([len(tails.values[group]) for group in groups])
        self._kept = (counts + 0.5) / (tails.size + 1)
        score = safety_of(np.arange(1, counts.max() + 1) / (tails.size + 1))
        angle = math.pi * PARAMS.width
        score -= math.log(angle / math.sin(angle))  # what smoothing adds to any tail
        by_group = (
            np.concatenate([score[:count] for count in counts]),
            np.concatenate([tails.scenarios[group] for group in groups]),
            np.concatenate([[0], np.cumsum(counts)]).astype(np.int32),
        )
        table = sparse.csc_array(by_group, shape=(tails.size, len(groups))).tocsr()
        self._starts = table.indptr[np.diff(table.indptr, prepend=-1) > 0].astype(np.int32)
        self._groups = table.indices.astype(np.int32)
        self._last: tuple[Floats, tuple[float, Floats, Floats, Floats]] | None = None
        self._score = table.data
        self._pairs: tuple[Ints, Ints] | None = None

    def __call__(self, safety: Floats) -> tuple[float, Floats]:
        """The chance and its gradient."""
        total, slope, _, _ = self._evaluate(safety)
        unsampled, unsampled_slope, _ = self._unsampled(safety)
        return total / self._size + float(unsampled.sum()), slope / self._size + unsampled_slope

    def hessian(self, safety: Floats) -> Any:
        """The lower triangle. Of many groups, only the pairs that matter most at the first call are kept."""
        _, slope, shares, chances = self._evaluate(safety)
        steepness = chances * (1 - chances) / PARAMS.width
        table = sparse.csr_array((shares, self._groups, self._starts), shape=(len(chances), len(safety)))
        steep = np.flatnonzero(steepness > PARAMS.least_steepness)
        table = table[steep]
        table.data[table.data < PARAMS.least_share] = 0
        table.eliminate_zeros()
        bend = (1 - 2 * chances[steep]) / PARAMS.width - 1 / self._softmax_width
        weights = steepness[steep] * bend / self._size
        products = (table.T @ (sparse.diags_array(weights) @ table)).tocsr()
        diagonal = products.diagonal() - slope / self._size / self._softmax_width + self._unsampled(safety)[2]
        if self._pairs is None:
            self._pairs = _strongest_pairs(products)
        rows, columns = self._pairs
        own = np.arange(len(safety))
        links = products[rows, columns] if len(rows) else np.empty(0)
        if len(safety) > MANY_GROUPS:
            # Each group has few shortages in the sample, and their noise bends the function both ways.
            # Keep it convex, as it is on average, or the solver spends most of its steps on that noise.
            linked = np.bincount(np.r_[rows, columns], np.abs(np.r_[links, links]), len(safety))
            diagonal = np.maximum(diagonal, linked - PARAMS.damping * slope / self._size)
        values = np.concatenate([diagonal, links])
        return sparse.coo_matrix((values, (np.r_[own, rows], np.r_[own, columns])), shape=products.shape)

    def _evaluate(self, safety: Floats) -> tuple[float, Floats, Floats, Floats]:
        if self._last is None or not np.array_equal(safety, self._last[0]):
            table, widths = (self._starts, self._groups, self._score), (PARAMS.width, self._softmax_width)
            self._last = safety.copy(), kernels.smoothed_shortages(*table, safety, *widths)
        return self._last[1]

    def _unsampled(self, safety: Floats) -> tuple[Floats, Floats, Floats]:
        """Each group's risk from values below its floor or too rare to be drawn, with two derivatives.

        It is counted in full, as if no other group were short then, so that no solver can gain from it.
        """
        risk, rare, power = np.exp(-safety), 0.5 / self._size, 1 / PARAMS.width
        kept = -np.log1p(-self._kept)
        norm = (risk**power + kept**power) ** PARAMS.width
        part, near = (risk / norm) ** power, risk / (risk + rare)
        return (
            norm - kept + rare * near,
            -norm * part - rare * near * (1 - near),
            norm * part * (part + power * (1 - part)) + rare * near * (1 - near) * (1 - 2 * near),
        )


def _strongest_pairs(products: Any) -> tuple[Ints, Ints]:
    count = products.shape[0]
    if count * (count - 1) <= 2 * PARAMS.hessian_pairs:
        return np.tril_indices(count, -1)
    lower, own = sparse.tril(products, -1).tocoo(), np.abs(products.diagonal()) + 1e-100
    strength = np.abs(lower.data) / np.sqrt(own[lower.row] * own[lower.col])
    strongest = np.argsort(-strength, kind="stable")[: max(PARAMS.hessian_pairs, 10 * count)]
    return lower.row[strongest], lower.col[strongest]


def sample_quantiles(tails: Tails, group: int, grid: Floats, pilot: Floats, highest: float) -> Floats:
    """A group's requirement at each safety of the grid. `pilot` is a small sorted sample of it."""
    chances = chance_short(grid)
    ranks = chances * (tails.size + 1) - 1
    values = np.append(tails.values[group], tails.floor[group])
    quantiles = values[np.clip(np.round(ranks).astype(int), 0, len(values) - 1)]
    common = ranks > tails.depth[group]
    rough = pilot[((1 - chances[common]) * len(pilot)).astype(int).clip(max=len(pilot) - 1)]
    quantiles[common] = np.minimum(rough, tails.floor[group])
    last = max(int(np.count_nonzero(ranks >= PARAMS.trusted_rank)) - 1, 1)
    back = max(last - 4, 0)
    slope = (quantiles[last] - quantiles[back]) / (grid[last] - grid[back])
    quantiles[last:] = quantiles[last] + slope * (grid[last:] - grid[last])
    return np.asarray(np.minimum(quantiles, highest))
