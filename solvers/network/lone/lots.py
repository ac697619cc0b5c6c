"""The best order quantities of lone stages, by branch and bound on Q.

Under a fill-rate target or compound demand the cost can have many local minima in Q. The bounds rest on this:
a larger lot adds only higher positions, so it raises the stock on hand and lowers the backorders, the late
share and the orders. Hence the best base stock S(Q) never rises with Q, and falls by no more than Q grows.

That holds among lots whose positions move in the same step, so each of the `Families` is searched. Filling
in a plan's steps serves as well and holds only half a step more, so a search with no steps bounds them all.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints, ratio
from fullkit.models.network.cost import ordering_cost, stage_cost
from fullkit.models.network.exact.lone import LoneStages
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.tolerances import ROUNDING
from fullkit.solvers.general.search import OPTIMAL_GAP
from fullkit.solvers.network.lone.families import (
    Families,
    Lots,
    has_endless_steps,
    possible_steps,
    steady_steps,
)
from fullkit.solvers.network.lone.stocks import best_stocks, service_limits, stock_cost


@dataclass(frozen=True)
class LotSearchParams:
    """When the search stops."""

    gap: float = (
        1e-7  # of the cost, which is flat at its least: this finds a real Q to about 3 digits or more
    )
    reach: float = 4.0  # a range is cut at no more than this many times its least lot
    rounds: int = 80  # of cuts, after which the bound is left as it stands
    most_ranges: int = 50_000  # open at once in a family, with the same result
    # Where one step is as nothing to the cost, the search without steps gives the proof, and fewer will do:
    fine_steps: float = 2 / OPTIMAL_GAP  # the least such cost, in steps held
    fine_ranges: tuple[int, int] = (48, 4000)  # the least and the most
    fine_work: int = 50_000  # and within those, so many terms in all
    parts: tuple[int, ...] = (8, 32, 128, 512)  # of a period's steady demand: the finest step tried, in turn


PARAMS = LotSearchParams()


def best_lots(batch: LoneStages, low: Floats, high: Floats) -> Lots:
    """For stages with an order cost and these limits on their stocks, but none on a delay's variance."""
    steps = {one: possible_steps(batch, one) for one in batch.everyone.tolist()}
    found = _Search(Families.of(batch, steps), low, high).run()
    steady = np.flatnonzero(has_endless_steps(batch) & np.isfinite(found.cost))
    return _for_steady_demand(batch, found, steady, low, high) if len(steady) else found


def _for_steady_demand(batch: LoneStages, smooth: Lots, which: Ints, low: Floats, high: Floats) -> Lots:
    """Ever finer steps, until the rest are ruled out by `smooth`, which was found with none."""
    layout, (lot, cost, bound) = batch.layout, (each.copy() for each in smooth)
    demand = layout.sales_mean[batch.stages] * layout.demand_period
    cost[which], tried = np.inf, np.full(len(lot), np.inf)
    for done, parts in pairwise((0, *PARAMS.parts)):
        steps = {one: steady_steps(batch, one, range(done + 1, parts + 1)) for one in which.tolist()}
        found = _Search(Families.of(batch, steps), low, high).run(cost)
        lot, cost = np.where(found.cost < cost, found.lot, lot), found.cost
        tried = np.minimum(tried, found.bound)
        half_step = stage_cost(layout, batch.stages, demand / (parts + 1) / 2, np.zeros(len(lot)))
        bound[which] = np.minimum(tried, smooth.bound - half_step)[which]
        if not len(which := which[bound[which] < cost[which] * (1 - OPTIMAL_GAP)]):
            break
    return Lots(lot, cost, bound)


@dataclass(frozen=True)
class _Points:
    """Lots, each with its best stock. `short` marks those at which the most stock allowed misses a limit.

    Attributes:
        held: The cost of stock on hand and backorders.
        by_stock: Its slope in the stock, where positions have no steps. The same goes for the rest.
        by_lot: Its slope in the lot.
        binding: The one of `service_limits` that set the stock, or -1.
        over: For each limit, how far the lowest position is over it.
        under: How far the highest is under it.
    """

    family: Ints
    lot: Floats
    stock: Floats
    short: Bools
    ordering: Floats
    held: Floats
    by_stock: Floats
    by_lot: Floats
    binding: Ints
    over: Floats
    under: Floats

    def __getitem__(self, rows: Ints | Bools | slice) -> "_Points":
        return _Points(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "_Points") -> "_Points":
        return _Points(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class _Search:
    """All families at once. Each has ranges between lots that were tried, and one beyond the greatest."""

    def __init__(self, families: Families, low: Floats, high: Floats) -> None:
        batch = families.batch
        self._families, self._layout, self._limits = families, batch.layout, (low, high)
        self._low, self._high = low[families.owner], high[families.owner]
        self._lot = batch.layout.least_lot[batch.stages].copy()
        self._cost = np.full(len(batch.stages), np.inf)

    def run(self, known: Floats | None = None) -> Lots:
        """The best lots, of those that are cheaper than the `known` costs."""
        families, size = self._families, len(self._families.owner)
        self._cost = self._cost if known is None else known.copy()
        start = economic_lots(self._layout)[families.batch.stages[families.owner]]
        last = self._tried(np.arange(len(start)), families.least, self._low, self._high)
        # However large the lot, the position is sometimes at its lowest, so a cap of 0 is never met.
        last = last[~(last.short & (self._layout.max_delay[families.stages(last.family)] == 0))]
        left, right, bound = last[:0], last[:0], np.full(size, np.inf)
        for turn in range(PARAMS.rounds + 1):
            family = np.append(left.family, last.family)
            beyond = families.beyond(last.family, last.lot, self._low[last.family])
            floors = np.append(self._between(left, right), beyond)
            is_open = floors < self._cost[families.owner[family]] * (1 - PARAMS.gap)
            is_open &= (np.bincount(family[is_open], minlength=size) <= self._most_ranges())[family]
            is_open &= turn < PARAMS.rounds
            np.minimum.at(bound, family[~is_open], floors[~is_open])
            if not is_open.any():
                break
            inner, outer = np.split(is_open, [len(left.lot)])
            left, right, last = left[inner], right[inner], last[outer]
            cut = np.minimum(
                (left.lot + right.lot) / 2, np.where(left.lot > 0, PARAMS.reach * left.lot, np.inf)
            )
            further = np.maximum(PARAMS.reach * last.lot, start[last.family])
            both = left + last
            lots = families.nearest(both.family, np.append(cut, further))
            least = np.append(right.stock, self._low[last.family])
            new = self._tried(both.family, lots, least, both.stock)
            middle, last = new[: len(cut)], new[len(cut) :]
            left, right = both + middle, new + right
        least = self._cost.copy()
        np.minimum.at(least, families.owner, self._raised(bound))
        return Lots(self._lot, self._cost, least)

    def _most_ranges(self) -> Ints:
        families = self._families
        is_fine = (families.step > 0) & (self._cost[families.owner] > PARAMS.fine_steps * families.step_cost)
        few = np.clip(PARAMS.fine_work // families.batch.work[families.owner], *PARAMS.fine_ranges)
        return np.where(is_fine, few, PARAMS.most_ranges)

    def _raised(self, bound: Floats) -> Floats:
        """The families' bounds. Weak ones get that of a search with no steps, less half a step."""
        families, cost = self._families, self._cost[self._families.owner]
        weak = (families.step > 0) & (bound < cost * (1 - OPTIMAL_GAP))
        if not weak.any():
            return bound
        steps = {one: [0.0] for one in families.owner[weak].tolist()}
        smooth = _Search(Families.of(families.batch, steps), *self._limits).run()
        return np.where(weak, np.maximum(bound, smooth.bound[families.owner] - families.step_cost / 2), bound)

    def _tried(self, family: Ints, lots: Floats, least: Floats, most: Floats) -> _Points:
        """These lots, whose best stocks are known to lie between `least` and `most`."""
        batch, count = self._families.at(family, lots), len(lots)
        for_late, for_delay, stock = best_stocks(batch, least, most)
        short, full = np.zeros(count, bool), np.flatnonzero(stock >= self._high[family])
        for measure, limit in service_limits(batch):
            short[full] |= measure(full, stock[full]) > limit[full]
        held = stock_cost(batch, batch.everyone, stock)
        ordering = ordering_cost(self._layout, batch.stages, batch.orders(batch.everyone))
        self._keep_best(family, lots, np.where(short, np.inf, held + ordering))
        binding = np.select(
            [short | (stock > for_delay), for_delay > for_late, for_late > least], [-1, 1, 0], -1
        )
        slopes, margins = np.zeros((2, count)), np.zeros((2, count, 2))
        if len(smooth := np.flatnonzero(self._families.step[family] == 0)):
            found = self._slopes(family[smooth], lots[smooth], stock[smooth], held[smooth])
            slopes[:, smooth], margins[:, smooth] = found
        return _Points(family, lots, stock, short, ordering, held, slopes[0], slopes[1], binding, *margins)

    def _keep_best(self, family: Ints, lots: Floats, costs: Floats) -> None:
        families = self._families
        costs = np.where(families.is_true(family, lots), costs, np.inf)
        order = np.argsort(costs * (1 - ROUNDING / families.parts[family]))  # a tie goes to the larger step
        owner, first = np.unique(families.owner[family][order], return_index=True)
        better = costs[order[first]] < self._cost[owner] * (1 - ROUNDING)
        self._cost[owner[better]], self._lot[owner[better]] = (
            each[order[first[better]]] for each in (costs, lots)
        )

    def _slopes(self, family: Ints, lots: Floats, stock: Floats, held: Floats) -> tuple[Floats, Floats]:
        """A mean over the positions changes by what stands at their two ends."""
        ends = self._families.at(np.tile(family, 2), np.zeros(2 * len(lots)))
        levels = np.append(stock, stock + lots)
        bottom, top = stock_cost(ends, ends.everyone, levels).reshape(2, -1)
        by_stock, by_lot = ratio(top - bottom, lots), ratio(top - held, lots)
        if len(none := np.flatnonzero(lots == 0)):
            short = ends.short_chance(none, stock[none])
            by_stock[none] = stage_cost(self._layout, ends.stages[none], 1 - short, -short)
            by_lot[none] = by_stock[none] / 2
        margins = np.zeros((len(levels), 2))
        for column, (measure, limit) in enumerate(service_limits(ends)):
            if len(which := np.flatnonzero(np.isfinite(limit))):
                margins[which, column] = measure(which, levels[which]) - limit[which]
        over, under = np.split(margins, 2)
        return np.array([by_stock, by_lot]), np.maximum([over, -under], 0.0)

    def _between(self, left: _Points, right: _Points) -> Floats:
        """Under the cost of the lots strictly between two."""
        spacing, floors = self._families.spacing[left.family], np.full(len(left.lot), np.inf)
        has_any = ~right.short & (right.lot - left.lot > 1.5 * spacing)
        stepped = self._families.step[left.family] > 0
        for rows, bound in ((has_any & stepped, self._by_corners), (has_any & ~stepped, self._by_tangent)):
            if rows.any():
                floors[rows] = bound(left[rows], right[rows])
        return floors

    def _by_corners(self, left: _Points, right: _Points) -> Floats:
        """Each cost at the stock and lot that make it least."""
        spacing = self._families.spacing[left.family]
        small, large = (
            self._families.at(left.family, left.lot + spacing),
            self._families.at(left.family, right.lot - spacing),
        )
        held, owed = small.held_and_owed(small.everyone, right.stock)[0], np.zeros(len(spacing))
        if len(priced := np.flatnonzero(self._layout.backorder_cost[large.stages])):
            owed[priced] = large.held_and_owed(priced, left.stock[priced])[1]
        return np.asarray(stage_cost(self._layout, small.stages, held, owed) + right.ordering)

    def _by_tangent(self, left: _Points, right: _Points) -> Floats:
        """A bound whose error falls with the square of the range, as real lots need.

        The cost of stock and backorders is convex in S and Q together, so it lies above its tangent plane at
        the left. Along a binding limit S falls at under / (under + over), and both of those grow with Q.
        Q times the orders is E min(D, Q), which is concave and so lies above its chord.
        """
        rows, width = np.arange(len(left.lot)), right.lot - left.lot
        under, over = right.under[rows, left.binding], left.over[rows, left.binding]
        fall = np.where(left.binding >= 0, 1 - ratio(over, under + over), 1.0) * (left.stock > right.stock)
        slope = left.by_lot - np.maximum(left.by_stock, 0.0) * fall
        curve = np.maximum(left.ordering - right.ordering, 0.0) * left.lot * right.lot / width
        spacing = self._families.spacing[left.family]
        lot = np.where(slope > 0, np.sqrt(ratio(curve, slope)), np.inf)
        lot = np.clip(lot, left.lot + spacing, right.lot - spacing)
        ordering = right.ordering + ratio(curve, lot) - curve / right.lot
        return np.asarray(left.held + slope * (lot - left.lot) + ordering)
