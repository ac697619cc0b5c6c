"""Made-up runs for the ledger: one draw of every time, and demand from a random start.

Each connected piece of a network has its own clock. Where its orders are too many to book singly, those of a
short step are booked together at a random instant in it. That keeps every mean, and adds about
(rate x step)^2 / 3 to the variance of the demand over a lead time.
"""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.network.arrays import NetworkArrays, Times
from fullkit.models.network.ledger.books import Runs
from fullkit.models.network.ledger.starts import Starts, smallest_orders


@dataclass(frozen=True)
class DemandParams:
    """How finely demand is booked, and how long a run is."""

    added_variance: float = 0.01  # the share that steps may add: it moves a fill rate of 95% by under 0.001
    least_orders: float = 4.0  # in a step: with fewer, booking them singly is as quick
    most_lines: float = 2.5e5  # in all books over one span, which bounds the work at any volume
    least_steps: int = 300  # in a span, however large the network
    least_periods: int = 2000  # in a span, before demand periods are booked together
    least_lines: int = 30  # that a run counts: a shorter one is mostly overhead
    starts: int = 840  # longest review periods, over which runs start: most cycles of reviews divide it
    settling_lots: float = 3.0  # a minimum order that is sometimes exceeded forgets its start over so many
    settling_overshoots: float = 5.0  # and over so many larger orders, which bring positions into step
    settling_requests: float = 20.0  # cycles of its customers' lots, each of which is only one move of it
    most_settling: int = 1000  # lines of a book spent waiting for larger orders
    survey_lines: float = 2e4  # in all books of one run of orders alone
    least_survey: int = 30  # lines of each book in such a run, however large the network
    negligible: float = 1e-13  # of a gamma's scale: smaller quantities add up to this share of demand
    worth_skipping: float = 0.5  # the share of periods with so little, from which skipping them is quicker
    most_sizes: int = 32  # with more order sizes, a step's total is drawn from its mean and variance


PARAMS = DemandParams()
_LEAST_DEMAND = 1e-200  # a very lumpy gamma quantity underflows, though it is never 0
_MARGIN = 1e-6  # of a step: rounding must not move an instant into another demand period


class Demand:
    """Draws runs of a network.

    Args:
        layout: The network.
        overshoots: How often in a time unit each stage with a minimum order exceeds it, as `survey` finds.

    Attributes:
        span: For each piece, the time that it takes to forget its start, at the mean times.
        step: For each piece, the time whose demand is booked together, or 0 where each order is booked.
        settling: For each piece, the further time that its minimum orders take to forget their start.
        unsettled: For each stage, how far its mean position may be off where the work cuts that short.
        window: For each piece, the least time that a run should count: its longest lot cycle, if the work
            allows. Positions start as they go on, so a shorter run is only noisier.
        work: For each piece, about how many lines its books gain in one time unit.
        own_time: For each stage, the mean time that its stock must cover when no supplier is short.
        merges: The stages that would order more than once in a step.
        added_variance: For each stage, what the steps add to the variance of its demand over any time.
    """

    def __init__(self, layout: NetworkArrays, overshoots: Floats | None = None) -> None:
        self._layout, piece = layout, layout.piece
        overshoots = np.zeros(layout.size) if overshoots is None else overshoots
        self._starts = Starts.of(layout, overshoots > 0)
        means = layout.lead_time.mean, layout.supply_time.mean, layout.transit_time.mean
        self.span = self._spans(*(mean[None] for mean in means))[0]
        self.own_time = layout.supply_time.mean.copy()
        np.maximum.at(self.own_time, layout.customer, layout.transit_time.mean)
        self.own_time += layout.lead_time.mean + layout.sales_period
        self._skipped = _negligible_chances(layout)
        self._review = self._largest(layout.period[None])[0]
        self._rate = np.array([stage.demand_rate or 0.0 for stage in layout.stages])
        size = self._size = np.bincount(piece) + np.bincount(piece[layout.customer], minlength=len(self.span))
        steps = PARAMS.most_lines / size.sum()
        if layout.per_period:
            periods = np.ceil(self.span / max(steps, PARAMS.least_periods) / layout.demand_period)
            self.step = layout.demand_period * np.maximum(periods, 1.0)
            lines, joined = 1 / self.step, np.where(periods > 1, self.step, 0.0)
        else:
            orders = np.bincount(piece, self._rate * (layout.sales_mean > 0))
            # A step would change what such a stage orders, so it gets the shortest that the work allows.
            is_touchy = np.bincount(piece, overshoots * (layout.period == 0)) > 0
            step = np.maximum(self._fine_steps() * ~is_touchy, self.span / max(steps, PARAMS.least_steps))
            self.step = joined = np.where(step * orders >= PARAMS.least_orders, step, 0.0)
            lines = orders / np.maximum(self.step * orders, 1.0)
        self.added_variance = (layout.demand_mean * joined[piece]) ** 2 / 3
        self.merges = joined[piece] > layout.period

        cycles, affordable = smallest_orders(layout) / layout.demand_mean, steps / lines
        longest = np.minimum(self._largest(cycles[None])[0], affordable)
        self.window = np.maximum(np.maximum(self.span, longest), PARAMS.least_lines / lines)
        self.work = lines * size
        needed = _settling_times(layout, overshoots, size[piece] > 1, lines[piece])
        self.settling = np.minimum(self._largest(needed[None])[0], affordable)
        undone = np.maximum(needed - self.settling[piece], 0) / np.where(needed > 0, needed, 1.0)
        self.unsettled = undone**2 * self._starts.width / 2

    def runs(self, rng: np.random.Generator, count: int, stretch: float = 1.0) -> Runs:
        """So many independent runs, each of which counts about `stretch` times `window`."""
        layout = self._layout
        times = layout.lead_time, layout.supply_time, layout.transit_time
        lead, supply, transit = (drawn_times(time, rng, count) for time in times)
        span, cycle = (
            self._spans(lead, supply, transit),
            np.where(self._review > 0, self._review, self.window),
        )
        start = rng.random(span.shape) * PARAMS.starts * self._review
        opens = start + self.settling + span + 2 * self.step
        closes = opens + cycle * np.ceil(stretch * self.window / cycle)
        end = closes + np.minimum(self._largest(layout.service_time[None]), span) + self.step
        return self._runs(rng, (lead, supply, transit), self.step, (start, opens, closes, end))

    def order_runs(self, rng: np.random.Generator, count: int) -> tuple[Runs, Bools]:
        """Runs for the order books alone, which need no lead times and so can follow fast orders singly.

        Returns:
            The runs, and the stages that would still order more than once in one of their steps.
        """
        layout, piece = self._layout, self._layout.piece
        times = (
            np.zeros((count, layout.size)),
            np.zeros((count, layout.size)),
            np.zeros((count, len(layout.supplier))),
        )
        reviews = self._spans(*times)[0]
        lines = max(PARAMS.survey_lines / self._size.sum(), PARAMS.least_survey)
        if layout.per_period:
            step, window = np.full(len(reviews), layout.demand_period), lines * layout.demand_period
            is_long = reviews > PARAMS.least_periods * layout.demand_period
        else:
            is_singly = np.bincount(piece, layout.sales_mean * (layout.sales_period == 0)) > 0
            orders = np.bincount(piece, self._rate * (layout.sales_mean > 0))
            step = np.where(is_singly | (self.step == 0), 0.0, layout.demand_period)
            window = lines * np.maximum(step, 1 / orders)
            is_long = reviews > np.maximum(window, PARAMS.least_periods * step)
        joined = np.where(is_long, self.step, 0.0)
        step, window = np.where(is_long, self.step, step), np.maximum(window, self._review)
        start = rng.random((count, len(reviews))) * PARAMS.starts * self._review
        opens = start + reviews + 2 * step + window / 2
        runs = self._runs(rng, times, step, (start, opens, opens + window, opens + window + step))
        return runs, joined[piece] > layout.period

    def _runs(
        self, rng: np.random.Generator, times: tuple[Floats, ...], step: Floats, clock: tuple[Floats, ...]
    ) -> Runs:
        """`clock` has [run, piece] arrays: when demand starts, counting opens and closes, and demand ends."""
        (lead, supply, transit), (start, opens, closes, end) = times, clock
        lines, sales = self._sales(rng, step, start.T, end.T)
        first = np.concatenate([[0], np.cumsum(lines)])
        opens, closes = (np.ascontiguousarray(time[:, self._layout.piece]) for time in (opens, closes))
        surplus = self._starts.surpluses(rng, len(start))
        return Runs(sales, first, lead, supply, surplus, opens, closes, transit)

    def _sales(
        self, rng: np.random.Generator, own_step: Floats, start: Floats, end: Floats
    ) -> tuple[Ints, Floats]:
        """The count of lines for each stage and run, and the lines. `start` and `end` are [piece, run]."""
        layout, piece, count = self._layout, self._layout.piece, start.shape[1]
        step = np.broadcast_to(own_step[:, None], start.shape)
        divisor = np.where(step > 0, step, np.inf)
        steps = np.ceil((end - start) / divisor).astype(np.int64).ravel()
        cells = (piece[:, None] * count + np.arange(count)).ravel()  # of each stage and run
        if self._skipped is not None and np.all(own_step == layout.demand_period):
            return self._lumps(rng, self._skipped, steps[cells], np.floor(start / divisor).ravel()[cells])
        cell, number = numbered(steps)
        within = rng.uniform(_MARGIN, 1 - _MARGIN, len(cell))
        instants = (np.floor(start / divisor).ravel()[cell] + number + within) * step.ravel()[cell]

        length, singly = (end - start).ravel()[cells], step.ravel()[cells] == 0
        lines = np.where(singly, rng.poisson(np.repeat(self._rate, count) * length * singly), steps[cells])
        lines *= np.repeat(layout.sales_mean > 0, count)
        owner, number = numbered(lines)
        stage, alone = owner // count, singly[owner]
        time = np.empty(len(owner))
        time[~alone] = instants[((np.cumsum(steps) - steps)[cells][owner] + number)[~alone]]
        single = owner[alone]
        shares = np.sort(single + rng.random(len(single))) - single
        time[alone] = start.ravel()[cells][single] + shares * length[single]

        sales = np.zeros((len(owner), 3))
        sales[:, 0] = time
        if layout.sales_period.any():
            ends = layout.demand_period * np.ceil(time / layout.demand_period)
            sales[:, 0] = np.where(layout.sales_period[stage] > 0, ends, time)
        if layout.per_period:
            mean, variance = (own_step[piece] * each for each in (layout.sales_mean, layout.sales_variance))
            sales[:, 2] = np.maximum(_gamma(rng, mean[stage], variance[stage]), _LEAST_DEMAND)
            return lines, sales
        orders = np.ones(len(owner), np.int64)
        orders[~alone] = rng.poisson((self._rate * own_step[piece])[stage[~alone]])
        first = np.searchsorted(stage, np.arange(layout.size + 1))
        for seller in layout.sellers:
            own = slice(first[seller], first[seller + 1])
            sales[own, 2] = _units(rng, layout.stages[seller].order_size, orders[own])
        sales[:, 1] = time
        return lines, sales

    def _lumps(
        self, rng: np.random.Generator, skipped: Floats, periods: Ints, begins: Floats
    ) -> tuple[Ints, Floats]:
        """As `_sales`, without the negligible quantities, given each stage and run's periods and the first.

        A gamma of shape a is one of shape a + 1 times U^(1/a), so the uniform U tells which are negligible.
        """
        layout, count = self._layout, len(periods) // self._layout.size
        periods = periods * np.repeat(layout.sales_mean > 0, count)
        uniform, ends = rng.random(periods.sum()), np.cumsum(periods)
        kept = np.flatnonzero(uniform >= np.repeat(np.repeat(skipped, count), periods))
        lines = np.diff(np.searchsorted(kept, ends), prepend=0)
        owner = np.repeat(np.arange(len(lines)), lines)
        mean = layout.demand_period * layout.sales_mean[owner // count]
        scale = layout.demand_period * layout.sales_variance[owner // count] / mean
        amounts = _gamma(rng, mean + scale, (mean + scale) * scale) * uniform[kept] ** (scale / mean)
        times = (kept + (begins + 1 + periods - ends)[owner]) * layout.demand_period
        return lines, np.column_stack([times, np.zeros(len(kept)), np.maximum(amounts, _LEAST_DEMAND)])

    def _spans(self, lead: Floats, supply: Floats, transit: Floats) -> Floats:
        """[run, piece]: the longest that a unit can take with no stock anywhere, reviews included."""
        layout = self._layout
        own = lead + layout.period + layout.sales_period
        longest = supply + own
        for stage in np.unique(layout.customer):
            arcs = slice(layout.first_arc[stage], layout.first_arc[stage + 1])
            parts = (longest[:, layout.supplier[arcs]] + transit[:, arcs]).max(axis=1)
            longest[:, stage] = np.maximum(parts, supply[:, stage]) + own[:, stage]
        return self._largest(longest)

    def _fine_steps(self) -> Floats:
        """For each piece, the step that adds `added_variance` at the stage that feels it most."""
        layout, time = self._layout, self.own_time
        steps = np.sqrt(3 * PARAMS.added_variance * layout.demand_variance * time) / layout.demand_mean
        finest = -self._largest(np.where(time > 0, -steps, -np.inf)[None])[0]
        return np.where(np.isfinite(finest), finest, 0.0)

    def _largest(self, values: Floats) -> Floats:
        """From [run, stage] to [run, piece]."""
        piece = self._layout.piece
        order = np.argsort(piece, kind="stable")
        first = np.searchsorted(piece[order], np.arange(piece.max() + 1))
        return np.asarray(np.maximum.reduceat(values[:, order], first, axis=1))


def _settling_times(layout: NetworkArrays, overshoots: Floats, is_linked: Bools, lines: Floats) -> Floats:
    """The time in which each stage forgets a uniform start, which is right unless it exceeds a minimum."""
    if not overshoots.any():
        return np.zeros(layout.size)
    cycles, below = smallest_orders(layout) / layout.demand_mean, np.zeros(layout.size)
    for supplier, customer in zip(layout.supplier[::-1], layout.customer[::-1], strict=True):
        below[supplier] = max(below[supplier], cycles[customer] or below[customer])
    in_step = PARAMS.settling_overshoots / np.where(overshoots > 0, overshoots, np.inf)
    # A lone stage has none to fall into step with, but must still meet a few lumps of its demand.
    lumps = PARAMS.settling_lots * layout.demand_variance / layout.demand_mean**2
    in_step = np.minimum(
        np.where(is_linked, in_step, np.minimum(in_step, lumps)), PARAMS.most_settling / lines
    )
    moves = np.maximum(in_step, PARAMS.settling_requests * below)
    return np.asarray((PARAMS.settling_lots * cycles + moves) * (overshoots > 0))


def _negligible_chances(layout: NetworkArrays) -> Floats | None:
    """For each stage, the share of periods that need no line; None if skipping them would gain little."""
    if not layout.per_period:
        return None
    varies = layout.sales_variance > 0
    shape = layout.demand_period * layout.sales_mean**2 / np.where(varies, layout.sales_variance, 1.0)
    # The least demand can call for a minimum order, or for any order where there is no lot.
    orders_at_once = (layout.min_order > 0) | ((layout.order_cost > 0) & (layout.order_multiple == 0))
    chances = (
        PARAMS.negligible**shape * varies * (np.bincount(layout.piece, orders_at_once) == 0)[layout.piece]
    )
    return chances if chances[layout.sellers].mean() > PARAMS.worth_skipping else None


def drawn_times(times: Times, rng: np.random.Generator, count: int) -> Floats:
    """[run, time]: so many draws of each."""
    drawn = np.tile(times.mean, (count, 1))
    for column in np.flatnonzero(times.variance):
        drawn[:, column] = np.maximum(times.distributions[column].sample(rng, count), 0.0)
    return drawn


def numbered(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each member's group, and its place in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def _gamma(rng: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
    varies = variance > 0
    scale = np.where(varies, variance, 1.0) / np.where(varies, mean, 1.0)
    return np.where(varies, rng.standard_gamma(mean / scale) * scale, mean)


def _units(rng: np.random.Generator, size: Distribution, orders: Ints) -> Floats:
    """The total of each count of orders."""
    if size.is_constant:
        return np.asarray(size.mean * orders)
    if np.all(orders == 1):
        return size.sample(rng, len(orders))
    values, chances = size.atoms()
    if len(values) <= PARAMS.most_sizes:
        return np.asarray(rng.multinomial(orders, chances) @ values)
    return np.floor(_gamma(rng, size.mean * orders, size.variance * orders) + rng.random(len(orders)))
