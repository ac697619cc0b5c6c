"""The compiled loops. Arrays have a row for each product, group or part, and a column for each scenario."""

import math

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.compiled import compiled

TILE = 64  # scenarios that are worked on together, so that their demands stay in the cache
SCORE_LIMIT = 6.5  # normal scores beyond this have a chance under 1e-10
KNOTS = 2049  # of a continuous demand's quantiles, at even steps of the normal score
_CUTOFF = 24  # exp(-24) is too small to matter in a sum of chances


@compiled
def shuffled_strata(edges: Floats, ends: Floats, offsets: Floats, seeds: Ints, scores: Floats) -> None:
    """Give each row one score from each stratum, in a random order.

    `ends` has the exact scores of the outer strata, which are too curved to interpolate.
    """
    rows, size = scores.shape
    outer = ends.shape[1] // 2
    for row in range(rows):
        line = scores[row]
        for k in range(outer, size - outer):
            line[k] = edges[k] + offsets[row] * (edges[k + 1] - edges[k])
        for k in range(outer):
            line[k], line[size - outer + k] = ends[row, k], ends[row, outer + k]
        state = np.uint64(seeds[row])
        for k in range(size - 1, 0, -1):  # Fisher-Yates on SplitMix64: five times as quick as numpy's
            state += np.uint64(0x9E3779B97F4A7C15)
            bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            other = ((bits >> np.uint64(32)) * np.uint64(k + 1)) >> np.uint64(32)
            line[k], line[other] = line[other], line[k]


@compiled
def interpolate(quantiles: Floats, scores: Floats) -> None:
    """Turn normal scores into a continuous demand, in place."""
    per_score = (KNOTS - 1) / (2 * SCORE_LIMIT)
    for s in range(len(scores)):
        position = min(max((scores[s] + SCORE_LIMIT) * per_score, 0.0), KNOTS - 1.000001)
        knot = np.uint32(position)
        low = quantiles[knot]
        scores[s] = low + (position - knot) * (quantiles[knot + np.uint32(1)] - low)


@compiled
def look_up(first_atoms: Ints, thresholds: Floats, values: Floats, scores: Floats) -> None:
    """Turn normal scores into a discrete demand, in place. `first_atoms` starts the search at each knot."""
    per_score = (KNOTS - 1) / (2 * SCORE_LIMIT)
    for s in range(len(scores)):
        atom = first_atoms[np.uint32(min(max((scores[s] + SCORE_LIMIT) * per_score, 0.0), KNOTS - 1.0))]
        while thresholds[atom] < scores[s]:
            atom += 1
        scores[s] = values[atom]


@compiled
def multiply(starts: Ints, columns: Ints, weights: Floats, demand: Floats, result: Floats) -> None:
    """result = a CSR matrix @ demand, in time that follows the lines and with sums in a fixed order."""
    tile = np.empty((demand.shape[0], TILE))
    total = np.empty(TILE)
    for first in range(0, demand.shape[1], TILE):
        for j in range(demand.shape[0]):
            source = demand[j, first : first + TILE]
            for s in range(TILE):
                tile[j, s] = source[s]
        for row in range(len(starts) - 1):
            for s in range(TILE):
                total[s] = 0.0
            line, end = starts[row], starts[row + 1]
            while line + 4 <= end:
                a, b, c, d = columns[line], columns[line + 1], columns[line + 2], columns[line + 3]
                u, v, w, x = weights[line], weights[line + 1], weights[line + 2], weights[line + 3]
                for s in range(TILE):
                    total[s] += u * tile[a, s] + v * tile[b, s] + w * tile[c, s] + x * tile[d, s]
                line += 4
            for rest in range(line, end):
                a, u = columns[rest], weights[rest]
                for s in range(TILE):
                    total[s] += u * tile[a, s]
            target = result[row, first : first + TILE]
            for s in range(TILE):
                target[s] = total[s]


@compiled
def mean_excess(demand: Floats, group: Ints, level: Floats, sign: Floats, result: Floats) -> None:
    """For each part, the mean of (sign × (its group's demand - its level))+."""
    for part in range(len(group)):
        line, total = demand[group[part]], 0.0
        for s in range(len(line)):
            gap = sign[part] * (line[s] - level[part])
            if gap > 0:
                total += gap
        result[part] = total / len(line)


@compiled
def count_shortages(required: Floats, group: Ints, level: Floats, short: Floats, share: Floats) -> int:
    """Count the scenarios with a shortage, and add up each part's own and its equal share of them."""
    weight = np.zeros(required.shape[1])
    for part in range(len(group)):
        line = required[group[part]]
        for s in range(len(line)):
            if line[s] > level[part]:
                weight[s] += 1
    for s in range(len(weight)):
        weight[s] = 1 / weight[s] if weight[s] else 0.0
    for part in range(len(group)):
        line = required[group[part]]
        for s in range(len(line)):
            if line[s] > level[part]:
                short[part] += 1
                share[part] += weight[s]
    return len(np.flatnonzero(weight))


@compiled
def smoothed_shortages(
    starts: Ints, groups: Ints, scores: Floats, safety: Floats, width: float, softmax_width: float
) -> tuple[float, Floats, Floats, Floats]:
    """The sum over scenarios of logistic(softmax(score - safety) / width).

    With it come its slope, each entry's share of the softmax, and each scenario's term.
    """
    slope, shares, chances = np.zeros(len(safety)), np.empty(len(scores)), np.zeros(len(starts) - 1)
    total = 0.0
    for s in range(len(starts) - 1):
        worst = -math.inf
        for entry in range(starts[s], starts[s + 1]):
            shares[entry] = scores[entry] - safety[groups[entry]]
            worst = max(worst, shares[entry])
        if worst < -_CUTOFF * width:
            continue
        weight = 0.0
        for entry in range(starts[s], starts[s + 1]):
            behind = (shares[entry] - worst) / softmax_width
            shares[entry] = 1.0 if behind == 0 else math.exp(behind) if behind > -_CUTOFF else 0.0
            weight += shares[entry]
        if weight > 1:
            worst += softmax_width * math.log(weight)
        chance = 1 / (1 + math.exp(-worst / width))
        chances[s] = chance
        total += chance
        for entry in range(starts[s], starts[s + 1]):
            if shares[entry] > 0:
                shares[entry] /= weight
                slope[groups[entry]] -= chance * (1 - chance) / width * shares[entry]
    return total, slope, shares, chances
