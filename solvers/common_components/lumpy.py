"""For lumpy demand: move each group's cover between the values that its requirement really takes.

The smoothed model stocks part of a lump, which serves nobody. Parts that are short together must also move
together, so each step tries every combination of nearby levels for a few related groups at once.
"""

import logging
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import ROUNDING
from fullkit.models.common_components.joint import TrainingSample, most_values
from fullkit.models.common_components.tails import Tails, ValidationSample, collect_tails
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class LocalSearchParams:
    """The size of each step of the search, and when it stops."""

    tail_share: float = 1.1  # of the risk allowed: no group can be short more often than about that
    least_size: int = 5000  # scenarios, even if memory is short
    combinations: int = 30_000  # tried in one step
    most_groups: int = 16  # that move in one step
    full_groups: int = 6  # the combinations are shared out as if between at most this many
    most_reach: int = 40  # candidates on each side of a group's present level
    log_span: tuple[float, float] = 0.1, 2.5  # of the candidates' ranks, drawn so that steps vary in size
    ends_chance: float = 0.3  # that a group may also jump to either end of its tail
    least_steps: int = 8  # in a sweep, so that a few groups still get several tries
    most_sweeps: int = 12  # over all groups; the gain usually ends sooner
    least_gain: float = 5e-4  # of the cost: a sweep that saves less is the last
    first_penalty: float = 0.2  # in `cost_unit`s for doubling the shortages, while there are too many
    most_raises: int = 10  # of that penalty, threefold each
    most_corrections: int = 6  # of the risk allowed, after validation
    tie_break: float = 1e-6  # prefers smaller orders at equal cost, and keeps the cost positive


PARAMS = LocalSearchParams()


def improve(
    sample: TrainingSample, limits: Limits, validation: ValidationSample, start: Floats, run: Run
) -> Floats:
    """Cheaper orders than `start` that still meet the service, as far as a local search finds any.

    It searches on a sample of its own, kept about the model's safeties, and tightens the risk wherever
    `validation` shows that it overfitted. The caller must check the result against the target and `limits`.
    """
    bill, risk = sample.bill, sample.bill.risk
    shares = {
        t: np.minimum(sample.tail_shares(t, safety), PARAMS.tail_share * risk[t])
        for t, safety in formulation.safeties(limits.model).items()
    }
    size = int(min(validation.size, most_values(bill) / max(share.sum() for share in shares.values())))
    sizes = dict.fromkeys(shares, max(size, PARAMS.least_size))
    tails = collect_tails(bill, run.rng("lumps"), shares, sizes)
    orders, allowed, local = start.copy(), risk.copy(), _LocalSearch(sample, limits, run)
    noise = 3 * validation.shortage_chances(orders)[1] * math.sqrt(validation.size / size)
    borderline = np.zeros(bill.periods, dtype=bool)
    pending = list(tails)
    for attempt in range(PARAMS.most_corrections):
        for t in pending:
            run.progress(f"Fitting period {t + 1} to the lumps of demand")
            local.begin(t, tails[t], orders)
            strict = local.search(allowed[t], PARAMS.most_sweeps if attempt == 0 else 2)
            kept = orders[t].copy()
            # Round chances such as 0.9 can meet the target exactly, and then the sample is a coin toss.
            loose = local.search(allowed[t] + noise[t], 1)
            borderline[t] = loose < strict * (1 - noise[t] / risk[t])
            if math.isinf(loose):  # the user's limits rule the target out
                return limits.clip(orders)
            if not borderline[t]:
                orders[t] = kept
        orders = limits.clip(orders)
        short, error = validation.shortage_chances(orders)
        pending = [t for t in tails if short[t] > risk[t] + (3 if borderline[t] else 1) * error[t]]
        logger.debug("Local search %d: risk %s against %s allowed", attempt + 1, short, risk)
        if not pending or run.expired:
            break
        allowed[pending] -= (short - risk)[pending] * (1 + attempt / 2)
    return orders


@dataclass(frozen=True)
class _Candidates:
    """A group's candidate orders, dearest first. `failing` counts the tail values that each leaves short."""

    group: int
    parts: Ints
    orders: Floats
    failing: Ints
    cost: Floats


class _LocalSearch:
    """The search in one period at a time, which changes `orders[t]` in place.

    `failing` counts the scenarios that each group leaves short, and `short_groups` the groups that are short
    in each scenario.
    """

    def __init__(self, sample: TrainingSample, limits: Limits, run: Run) -> None:
        self.bill = bill = sample.bill
        self.sample, self.limits, self.run, self.rng = sample, limits, run, run.rng("lump search")
        self.price = formulation.model_prices(bill)
        ends = np.cumsum(np.bincount(bill.group))
        self.members = np.split(np.argsort(bill.group, kind="stable"), ends[:-1])
        self.rows = limits.rows if limits.rows is not None and limits.rows.names else None

    def begin(self, t: int, tails: Tails, orders: Floats) -> None:
        """Turn to a period, and count the shortages that these orders leave in it."""
        bill, limits = self.bill, self.limits
        self.t, self.tails, self.orders = t, tails, orders
        self.groups, self.leftover = self.sample.groups[t], self.sample.leftover(t)
        self.low = np.maximum(limits.low[t], orders[t - 1]) if t else limits.low[t]
        # Nothing is known of the values below a floor, so no cover may stay there.
        floors = bill.orders_for(tails.floor[None])[0]
        orders[t] = np.minimum(np.maximum(np.maximum(orders[t], floors), self.low), limits.high[t])
        cover = bill.cover(orders[t][None])[0]
        self.failing = np.array([np.count_nonzero(tails.values[g] > level) for g, level in enumerate(cover)])
        self.short_groups = np.zeros(tails.size, dtype=np.int32)
        for group in self.groups.tolist():
            self._count(group, +1)
        self._cell = np.zeros(tails.size, dtype=np.int64)

    def search(self, allowed: float, sweeps: int) -> float:
        """Bring the risk down to `allowed`, then lower the cost and return it; or infinity on failure."""
        most = math.floor(allowed * self.tails.size + 1e-6)
        steps = max(len(self.groups) // 2, min(len(self.groups), PARAMS.least_steps))
        penalty = PARAMS.first_penalty * float(formulation.cost_unit(self.bill)[self.t]) / max(most, 1)
        for _ in range(PARAMS.most_raises):
            for _ in range(steps):
                if np.count_nonzero(self.short_groups) > most and not self.run.expired:
                    self._step(most, penalty)
            penalty *= 3
        if np.count_nonzero(self.short_groups) > most:
            return math.inf
        repeats = math.ceil(PARAMS.least_steps / len(self.groups))
        for sweep in range(sweeps):
            before = self._cost()
            for pivot in self.rng.permutation(self.groups).tolist() * repeats:
                if not self.run.expired:
                    self._step(most, math.inf, pivot)
            if sweep and self._cost() > before * (1 - PARAMS.least_gain):
                break
        return self._cost()

    def _count(self, group: int, change: int) -> None:
        """Add a group to `short_groups`, or take it out, in the scenarios that it now leaves short."""
        self.short_groups[self.tails.scenarios[group][: self.failing[group]]] += change

    def _cost(self) -> float:
        bill, orders = self.bill, self.orders[self.t, self.bill.used]
        left = formulation.parts_leftover(bill, self.leftover, np.arange(len(orders)), orders)[0]
        floor = PARAMS.tie_break * float(formulation.cost_unit(bill)[self.t])
        return float(self.price[bill.used] @ left) + floor

    def _step(self, most: int, penalty: float, pivot: int | None = None) -> None:
        """Move to the best combination in a neighbourhood, at a `penalty` for each shortage over `most`."""
        choices = self._neighbourhood(int(self.rng.choice(self.groups)) if pivot is None else pivot)
        for choice in choices:
            self._count(choice.group, -1)
        shortages = self._shortages(choices)
        extra = np.maximum(shortages - most, 0)
        score = reduce(np.add.outer, [choice.cost for choice in choices]).astype(float)
        score += np.where(extra > 0, penalty * np.maximum(extra, 1), 0) + self._violations(choices)
        for choice, pick in zip(choices, np.unravel_index(np.argmin(score), score.shape), strict=True):
            if np.isfinite(score.min()):
                self.orders[self.t, choice.parts] = choice.orders[pick]
                self.failing[choice.group] = choice.failing[pick]
            self._count(choice.group, +1)

    def _neighbourhood(self, pivot: int) -> list[_Candidates]:
        """The pivot, then by turns a group that shares products with it and one at random."""
        usage, most = self.bill.group_usage, PARAMS.most_groups
        overlap = (usage @ usage[[pivot]].toarray()[0] / self.bill.unit[self.t])[self.groups]
        related = self.groups[np.argsort(-overlap * self.rng.random(len(overlap)), kind="stable")[:most]]
        queue = np.column_stack([related, self.rng.permutation(self.groups)[:most]])
        reach = max(int((PARAMS.combinations ** (1 / min(len(self.groups), PARAMS.full_groups)) - 1) / 2), 2)
        choices, count = list[_Candidates](), 1
        for group in list(dict.fromkeys([pivot, *queue.ravel().tolist()]))[:most]:
            choice = self._candidates(group, min(reach, PARAMS.most_reach))
            count *= len(choice.cost)
            if choices and count > 2 * PARAMS.combinations:
                break
            choices.append(choice)
        return choices

    def _candidates(self, group: int, reach: int) -> _Candidates:
        bill, values, now = self.bill, self.tails.values[group], self.failing[group]
        levels = np.append(values, self.tails.floor[group])
        # Ranks at even ratios about the present one, and at least the next lump on either side.
        ratios = np.exp(self.rng.uniform(*PARAMS.log_span) / reach * np.arange(-reach, reach + 1))
        ranks = np.append(((now + 1) * ratios).astype(int) - 1, [now - 1, now, _next_lump(values, now)])
        if self.rng.random() < PARAMS.ends_chance:
            ranks = np.append(ranks, [0, len(values)])
        wanted = np.unique(levels[np.clip(ranks, 0, len(values))])[::-1]
        members = self.members[group]
        parts, ratio = bill.used[members], bill.ratio[members]
        low, high = self.low[parts], self.limits.high[self.t, parts]
        orders = np.clip(wanted[:, None] * ratio - bill.on_hand[parts], low, high)
        if self.rows is not None:  # the present orders may be all that an equality allows
            orders = np.vstack([orders, self.orders[self.t, parts]])
        cover = ((orders + bill.on_hand[parts]) / ratio).min(axis=1) * (1 + ROUNDING)
        failing = len(values) - np.searchsorted(values[::-1], cover, side="right")
        order = np.argsort(failing, kind="stable")
        cost = formulation.parts_leftover(bill, self.leftover, members, orders)[0] + PARAMS.tie_break * orders
        return _Candidates(group, parts, orders[order], failing[order], (cost @ self.price[parts])[order])

    def _shortages(self, choices: list[_Candidates]) -> Ints:
        """The scenarios short under each combination: a histogram of what each one needs, summed up."""
        shape = [len(choice.cost) for choice in choices]
        touched = []
        for choice in choices:
            scenarios = self.tails.scenarios[choice.group][: choice.failing[-1]]
            self.short_groups[scenarios[: choice.failing[0]]] += 1  # short whatever is chosen
            touched.append(scenarios[choice.failing[0] :])
        certain = np.count_nonzero(self.short_groups)
        affected = []
        for axis, (choice, scenarios) in enumerate(zip(choices, touched, strict=True)):
            # How many of the cheapest candidates leave the scenario short.
            too_low = np.repeat(np.arange(shape[axis] - 1, 0, -1), np.diff(choice.failing))
            undecided = self.short_groups[scenarios] == 0
            scenarios = scenarios[undecided]
            affected.append(scenarios[self._cell[scenarios] == 0])
            self._cell[scenarios] += too_low[undecided] * math.prod(shape[axis + 1 :])
        counted = np.concatenate(affected)
        served = np.bincount(self._cell[counted], minlength=math.prod(shape)).reshape(shape)
        self._cell[counted] = 0
        for choice in choices:
            self.short_groups[self.tails.scenarios[choice.group][: choice.failing[0]]] -= 1
        for axis in range(len(shape)):
            served = served.cumsum(axis)
        return np.asarray(certain + len(counted) - np.flip(served))

    def _violations(self, choices: list[_Candidates]) -> Floats | float:
        """Infinity for each combination that takes a user's linear constraint further out of its range."""
        if self.rows is None:
            return 0.0
        first, matrix = self.t * len(self.bill.parts), self.rows.matrix
        now = matrix @ self.orders.ravel()
        changes = [matrix[:, first + c.parts] @ (c.orders - self.orders[self.t, c.parts]).T for c in choices]
        violation: Floats | float = 0.0
        for row in np.flatnonzero(np.any(np.hstack(changes), axis=1)):
            value = now[row] + reduce(np.add.outer, [change[row] for change in changes])
            slack = 1e-9 * max(abs(now[row]), 1)
            low, high = min(self.rows.low[row], now[row]) - slack, max(self.rows.high[row], now[row]) + slack
            violation = np.where((value < low) | (value > high), np.inf, violation)
        return violation


def _next_lump(values: Floats, rank: int) -> int:
    if rank >= len(values):
        return rank
    return len(values) - int(np.searchsorted(values[::-1], values[rank] - ROUNDING * abs(values[rank])))
