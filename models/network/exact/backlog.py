"""The distribution of a queue of orders at a stage that faces compound Poisson demand.

A queue is the rest of one order that has been served in part, followed by a number of whole orders.
Nothing so far has depended on the sizes of those, so they are still independent draws from the stream.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.network.exact.order_stream import OrderStream
from fullkit.models.network.tolerances import TINY

_NEGLIGIBLE = 1e-15  # a smaller chance is dropped


def most_orders(mean: float) -> int:
    """A Poisson count all but never exceeds this."""
    return math.ceil(mean + 8 * math.sqrt(mean) + 20)


def order_counts(rate: float, times: Floats, chances: Floats) -> Floats:
    """The chances of 0, 1, 2 ... orders within a random time."""
    found = np.zeros(most_orders(rate * float(times.max())) + 1)
    counts = np.arange(len(found))
    log_factorials = special.gammaln(counts + 1)
    for first in range(0, len(times), 256):
        means = np.maximum(rate * times[first : first + 256, None], TINY)
        found += chances[first : first + 256] @ np.exp(counts * np.log(means) - means - log_factorials)
    return _trimmed(found)


class StockPoint:
    """A stage's base stock and orders. `sizes[seller, n]` is the chance that one is that seller's, for n."""

    def __init__(self, stream: OrderStream, stock: int) -> None:
        self.stock, self.rate = stock, stream.total_rate
        self.sellers, row = np.unique(stream.seller, return_inverse=True)
        self.sizes = np.zeros((len(self.sellers), int(stream.size.max()) + 1))
        self.sizes[row, stream.size.astype(int)] = stream.rate / self.rate
        self.largest = self.sizes.shape[1] - 1
        self.mean_sizes = self.sizes @ np.arange(self.largest + 1)

    def left_after(self, orders: int) -> Floats:
        """[j, n] is the chance that j orders leave exactly n of the stock, for n up to two of the largest."""
        width, size = 2 * self.largest, self.sizes.sum(axis=0)
        left = np.zeros((min(orders, self.stock + 1), width))
        least, total = 0, np.ones(1)  # the chances of the total size, from `least`
        for row in left:
            first = self.stock - least - len(total) + 1
            if first < width:
                row[first : first + len(total)] = total[::-1][: width - first]
            total = np.convolve(total, size)[: self.stock - least + 1]
            likely = np.flatnonzero(total > _NEGLIGIBLE**2)
            if not len(likely):
                break
            least, total = least + likely[0], total[likely[0] : likely[-1] + 1]
        return left


@dataclass(frozen=True)
class Backlog:
    """`chance[seller, rest, orders]`. With a rest of 0 the seller means nothing, and only the sum counts.

    Every step is linear in `chance`, so a difference of two distributions passes through as well.
    """

    point: StockPoint
    chance: Floats

    @classmethod
    def nothing(cls, point: StockPoint) -> Backlog:
        """An empty queue."""
        chance = np.zeros((*point.sizes.shape, 1))
        chance[0, 0, 0] = 1.0
        return cls(point, chance)

    def __add__(self, other: Backlog) -> Backlog:
        shorter, longer = sorted((self.chance, other.chance), key=lambda chance: chance.shape[2])
        total = longer.copy()
        total[..., : shorter.shape[2]] += shorter
        return Backlog(self.point, total)

    def units(self, seller: int | None = None) -> float:
        """The mean number of units, or of those that are for one seller's customers."""
        rests = self.chance.sum(axis=2) @ np.arange(self.chance.shape[1])
        orders = self.chance.sum(axis=(0, 1)) @ np.arange(self.chance.shape[2])
        each = rests + self.point.mean_sizes * orders
        return float(each.sum() if seller is None else each[self.point.sellers == seller].sum())

    def total_age(self) -> float:
        """The mean sum of the units' ages. Later orders do not delay a unit, so their count tells its age."""
        rest, orders = np.indices(self.chance.shape[1:])
        later = rest * orders + self.point.mean_sizes.sum() * orders * (orders - 1) / 2
        return float((self.chance.sum(axis=0) * later).sum()) / self.point.rate

    def followed_by(self, counts: Floats) -> Backlog:
        """With an independent number of further orders."""
        if len(counts) == 1:
            return Backlog(self.point, self.chance * counts[0])
        length = self.chance.shape[2] + len(counts) - 1
        padded = 1 << (length - 1).bit_length()
        spectrum = np.fft.rfft(self.chance, padded) * np.fft.rfft(counts, padded)
        return Backlog(self.point, _trimmed(np.fft.irfft(spectrum, padded)[..., :length]))

    def uncovered(self) -> Backlog:
        """What remains when the base stock has served the oldest units."""
        point, (_, rests, length) = self.point, self.chance.shape
        if not point.stock:
            return self
        remains = np.zeros_like(self.chance)
        remains[:, 1 : max(rests - point.stock, 1)] = self.chance[:, point.stock + 1 :]
        left = point.left_after(length - 1)
        # [m, d]: an order finds only d units in stock, or more, and m orders follow it.
        finding = np.zeros((length, point.largest))
        if len(rows := np.flatnonzero(left.any(axis=1))):
            first, last = rows[0], rows[-1] + 1
            for rest, counts in enumerate(self.chance[:, : point.stock + 1].sum(axis=0)):
                following = _windows(counts, last, last - first)[first + 1 :][:length]
                finding += following @ left[first:last, rest : rest + point.largest]
        overshoots = _windows(point.sizes, point.largest, point.largest)
        remains[:, 1:] += overshoots[:, 1:rests] @ finding.T
        remains[0, 0, 0] = self.chance.sum() - remains.sum()
        return Backlog(point, _trimmed(remains))

    def owed_to(self, customer: StockPoint, quantity: int) -> tuple[Backlog, float]:
        """A customer's part, in its own units; and the mean parts waiting there for the rest of a set."""
        rows = np.searchsorted(self.point.sellers, customer.sellers)
        theirs = self.chance[rows, 1 : customer.largest * quantity + 1]
        waiting = float(theirs.sum(axis=(0, 2)) @ (-np.arange(1, theirs.shape[1] + 1) % quantity))
        chance = np.zeros((*customer.sizes.shape, self.chance.shape[2]))
        chance[:, 1:] = theirs.reshape(len(rows), customer.largest, quantity, -1).sum(axis=2)
        chance[0, 0] = self.chance.sum(axis=(0, 1)) - theirs.sum(axis=(0, 1))
        if len(rows) < len(self.point.sellers):
            chance = chance @ _binomials(chance.shape[2], min(customer.rate / self.point.rate, 1.0))
        return Backlog(customer, _trimmed(chance)), waiting


def _binomials(length: int, share: float) -> Floats:
    """[n, k] is the chance that k of n orders are the customer's."""
    logs = special.gammaln(np.arange(length) + 1)
    kept = np.arange(min(length, most_orders(share * length)))
    others = np.arange(length)[:, None] - kept
    rest = np.maximum(others, 0)
    ways = logs[:, None] - logs[kept] - logs[rest]
    chances = np.exp(np.minimum(ways + special.xlogy(kept, share) + special.xlog1py(rest, -share), 0.0))
    return np.where(others >= 0, chances, 0.0)


def _windows(rows: Floats, zeros: int, width: int) -> Floats:
    """Every run of `width` along rows that go on with so many zeros. `np.pad` would take most of the time."""
    padded = np.concatenate([rows, np.zeros((*rows.shape[:-1], zeros))], axis=-1)
    return sliding_window_view(padded, width, -1)


def _trimmed(chance: Floats) -> Floats:
    """Without the counts that are too large to matter."""
    weight = np.abs(chance).reshape(-1, chance.shape[-1]).max(axis=0)
    return chance[..., : np.flatnonzero(weight > _NEGLIGIBLE * weight.max()).max(initial=0) + 1]
