"""For lumpy demand: move each group's cover between the values that its requirement really takes.

The smoothed model stocks part of a lump, which serves nobody. Parts that are short together must also move
together, so each step tries every combination of nearby levels for a few related groups at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import ROUNDING
from fullkit.models.common_components.joint import TrainingSample, most_values
from fullkit.models.common_components.tails import Tails, collect_tails
from fullkit.models.common_components.validation import ValidationSample
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.run import Run

_COMBINATIONS = 30_000  # tried in one step
_MOST_SWEEPS = 12
_MOST_CORRECTIONS = 6
_MOST_RAISES = 10  # of the fine on shortages


def improve(
    sample: TrainingSample,
    limits: Limits,
    fresh: ValidationSample,
    start: Floats,
    safeties: dict[int, Floats],
    run: Run,
) -> Floats:
    """Search on a sample of its own, and tighten wherever `fresh` shows that the search overfitted it."""
    bill, risk = sample.bill, sample.bill.risk
    shares = {t: np.minimum(sample.tail_shares(t, safety), 1.1 * risk[t]) for t, safety in safeties.items()}
    size = int(min(fresh.size, most_values(bill) / max(share.sum() for share in shares.values())))
    tails = collect_tails(bill, run.rng("lumps"), shares, dict.fromkeys(shares, max(size, 5000)))
    orders, allowed, rng = start.copy(), risk.copy(), run.rng("lump search")
    noise = 3 * fresh.shortage_chances(orders)[1] * math.sqrt(fresh.size / size)
    on_the_edge = np.zeros(bill.periods, dtype=bool)
    pending = list(tails)
    for attempt in range(_MOST_CORRECTIONS):
        for t in pending:
            run.progress(f"Fitting period {t + 1} to the lumps of demand")
            period = _Period(sample, limits, tails[t], orders, t, rng, run)
            strict = period.search(allowed[t], _MOST_SWEEPS if attempt == 0 else 2)
            kept = orders[t].copy()
            # Round chances such as 0.9 can meet the target exactly, and then the sample is a coin toss.
            loose = period.search(allowed[t] + noise[t], 1)
            on_the_edge[t] = loose < strict * (1 - noise[t] / risk[t])
            if math.isinf(loose):  # the user's limits rule the target out
                return limits.clip(orders)
            if not on_the_edge[t]:
                orders[t] = kept
        orders = limits.clip(orders)
        short, error = fresh.shortage_chances(orders)
        pending = [t for t in tails if short[t] > risk[t] + (3 if on_the_edge[t] else 1) * error[t]]
        if not pending or run.expired:
            break
        allowed[pending] -= (short - risk)[pending] * (1 + attempt / 2)
    return orders


@dataclass(frozen=True)
class _Choice:
    """A group's candidate orders, dearest first. `failing` counts the tail values that each leaves short."""

    group: int
    parts: Ints
    orders: Floats
    failing: Ints
    cost: Floats


class _Period:
    """Changes `orders[t]` in place."""

    def __init__(
        self,
        sample: TrainingSample,
        limits: Limits,
        tails: Tails,
        orders: Floats,
        t: int,
        rng: np.random.Generator,
        run: Run,
    ) -> None:
        self.bill = bill = sample.bill
        self.limits, self.tails, self.orders, self.t, self.rng, self.run = limits, tails, orders, t, rng, run
        self.groups, self.leftover = sample.groups[t], sample.leftover(t)
        self.price = formulation.model_prices(bill)
        self.members = np.split(
            np.argsort(bill.group, kind="stable"), np.cumsum(np.bincount(bill.group))[:-1]
        )
        self.low = np.maximum(limits.low[t], orders[t - 1]) if t else limits.low[t]
        self.rows = limits.rows if limits.rows is not None and limits.rows.names else None
        # Nothing is known of the values below a floor, so no cover may stay there.
        floors = bill.orders_for(tails.floor[None])[0]
        orders[t] = np.minimum(np.maximum(np.maximum(orders[t], floors), self.low), limits.high[t])
        cover = bill.cover(orders[t][None])[0]
        self.failing = np.array(
            [np.count_nonzero(v > level) for v, level in zip(tails.values, cover, strict=True)]
        )
        self.culprits = np.zeros(tails.size, dtype=np.int32)
        for group in self.groups:
            self.culprits[tails.scenarios[group][: self.failing[group]]] += 1
        self._place = np.zeros(tails.size, dtype=np.int64)

    def search(self, allowed: float, sweeps: int) -> float:
        """Give back the cost, or infinity if the shortages are still too many."""
        most = math.floor(allowed * self.tails.size + 1e-6)
        steps = max(len(self.groups) // 2, min(len(self.groups), 8))
        fine = 0.2 * float(formulation.cost_unit(self.bill)[self.t]) / max(most, 1)  # for each extra shortage
        for _ in range(_MOST_RAISES):
            for _ in range(steps):
                if np.count_nonzero(self.culprits) > most and not self.run.expired:
                    self._step(most, fine)
            fine *= 3
        if np.count_nonzero(self.culprits) > most:
            return math.inf
        for sweep in range(sweeps):
            before = self._cost()
            for seed in self.rng.permutation(self.groups).tolist() * math.ceil(8 / len(self.groups)):
                if not self.run.expired:
                    self._step(most, math.inf, seed)
            if sweep and self._cost() > before * (1 - 5e-4):
                break
        return self._cost()

    def _cost(self) -> float:
        bill, orders = self.bill, self.orders[self.t, self.bill.used]
        left = formulation.parts_leftover(bill, self.leftover, np.arange(len(orders)), orders)[0]
        return float(self.price[bill.used] @ left) + 1e-6 * float(formulation.cost_unit(bill)[self.t])

    def _step(self, most: int, fine: float, seed: int | None = None) -> None:
        choices = self._choices(int(self.rng.choice(self.groups)) if seed is None else seed)
        for choice in choices:
            self.culprits[self.tails.scenarios[choice.group][: self.failing[choice.group]]] -= 1
        shortages = self._shortages(choices)
        extra = np.maximum(shortages - most, 0)
        score = reduce(np.add.outer, [choice.cost for choice in choices]).astype(float)
        score += np.where(extra > 0, fine * np.maximum(extra, 1), 0) + self._breaches(choices)
        for choice, pick in zip(choices, np.unravel_index(np.argmin(score), score.shape), strict=True):
            if np.isfinite(score.min()):
                self.orders[self.t, choice.parts], self.failing[choice.group] = (
                    choice.orders[pick],
                    choice.failing[pick],
                )
            self.culprits[self.tails.scenarios[choice.group][: self.failing[choice.group]]] += 1

    def _choices(self, seed: int) -> list[_Choice]:
        """The seed, then by turns a group that shares products with it and one at random."""
        usage = self.bill.group_usage
        overlap = (usage @ usage[[seed]].toarray()[0] / self.bill.unit[self.t])[self.groups]
        related = self.groups[np.argsort(-overlap * self.rng.random(len(overlap)), kind="stable")[:16]]
        queue = np.column_stack([related, self.rng.permutation(self.groups)[:16]])
        reach = max(int((_COMBINATIONS ** (1 / min(len(self.groups), 6)) - 1) / 2), 2)
        choices, count = list[_Choice](), 1
        for group in list(dict.fromkeys([seed, *queue.ravel().tolist()]))[:16]:
            choice = self._choice(group, min(reach, 40))
            count *= len(choice.cost)
            if choices and count > 2 * _COMBINATIONS:
                break
            choices.append(choice)
        return choices

    def _choice(self, group: int, reach: int) -> _Choice:
        bill, values, now = self.bill, self.tails.values[group], self.failing[group]
        levels = np.append(values, self.tails.floor[group])
        # Ranks at even ratios about the present one, and at least the next lump on either side.
        ratios = np.exp(self.rng.uniform(0.1, 2.5) / reach * np.arange(-reach, reach + 1))
        ranks = np.append(((now + 1) * ratios).astype(int) - 1, [now - 1, now, self._next_lump(values, now)])
        if self.rng.random() < 0.3:
            ranks = np.append(ranks, [0, len(values)])
        wanted = np.unique(levels[np.clip(ranks, 0, len(values))])[::-1]
        members = self.members[group]
        parts, ratio = bill.used[members], bill.ratio[members]
        orders = np.clip(
            wanted[:, None] * ratio - bill.on_hand[parts], self.low[parts], self.limits.high[self.t, parts]
        )
        if self.rows is not None:  # the present orders may be all that an equality allows
            orders = np.vstack([orders, self.orders[self.t, parts]])
        cover = ((orders + bill.on_hand[parts]) / ratio).min(axis=1) * (1 + ROUNDING)
        failing = len(values) - np.searchsorted(values[::-1], cover, side="right")
        order = np.argsort(failing, kind="stable")
        cost = formulation.parts_leftover(bill, self.leftover, members, orders)[0] + 1e-6 * orders
        return _Choice(group, parts, orders[order], failing[order], (cost @ self.price[parts])[order])

    @staticmethod
    def _next_lump(values: Floats, rank: int) -> int:
        if rank >= len(values):
            return rank
        return len(values) - int(np.searchsorted(values[::-1], values[rank] - ROUNDING * abs(values[rank])))

    def _shortages(self, choices: list[_Choice]) -> Ints:
        """The scenarios short under each combination: a histogram of what each one needs, summed up."""
        shape = [len(choice.cost) for choice in choices]
        touched = []
        for choice in choices:
            scenarios = self.tails.scenarios[choice.group][: choice.failing[-1]]
            self.culprits[scenarios[: choice.failing[0]]] += 1  # short whatever is chosen
            touched.append(scenarios[choice.failing[0] :])
        certain = np.count_nonzero(self.culprits)
        at_stake = []
        for axis, (choice, scenarios) in enumerate(zip(choices, touched, strict=True)):
            # How many of the cheapest candidates leave the scenario short.
            spoilt = np.repeat(np.arange(shape[axis] - 1, 0, -1), np.diff(choice.failing))
            open_ = self.culprits[scenarios] == 0
            scenarios = scenarios[open_]
            at_stake.append(scenarios[self._place[scenarios] == 0])
            self._place[scenarios] += spoilt[open_] * math.prod(shape[axis + 1 :])
        stakes = np.concatenate(at_stake)
        served = np.bincount(self._place[stakes], minlength=math.prod(shape)).reshape(shape)
        self._place[stakes] = 0
        for choice in choices:
            self.culprits[self.tails.scenarios[choice.group][: choice.failing[0]]] -= 1
        for axis in range(len(shape)):
            served = served.cumsum(axis)
        return np.asarray(certain + len(stakes) - np.flip(served))

    def _breaches(self, choices: list[_Choice]) -> Floats | float:
        """Infinity for each combination that takes a user's linear constraint further out of its range."""
        if self.rows is None:
            return 0.0
        first, matrix = self.t * len(self.bill.parts), self.rows.matrix
        now = matrix @ self.orders.ravel()
        changes = [matrix[:, first + c.parts] @ (c.orders - self.orders[self.t, c.parts]).T for c in choices]
        breach: Floats | float = 0.0
        for row in np.flatnonzero(np.any(np.hstack(changes), axis=1)):
            value = now[row] + reduce(np.add.outer, [change[row] for change in changes])
            slack = 1e-9 * max(abs(now[row]), 1)
            low, high = min(self.rows.low[row], now[row]) - slack, max(self.rows.high[row], now[row]) + slack
            breach = np.where((value < low) | (value > high), np.inf, breach)
        return breach
