"""Order quantities for `refined`: a closed form proposes them, and common random numbers decide.

Lots are compared with their stocks. Those of the leader come from a short descent, and a neighbour's differ
from them as the closed form says that they should.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.solvers.network import rule_of_thumb
from fullkit.solvers.network.refined.descent import Descent, descend
from fullkit.solvers.network.search.calibration import Calibrated, RankedPlan, assess, calibrate
from fullkit.solvers.network.search.effort import Budget
from fullkit.solvers.network.search.lot_model import LotModel, LotPlan
from fullkit.solvers.network.search.space import Scales, Search
from fullkit.solvers.presentation import figure
from fullkit.solvers.run import Run
from fullkit.solvers.user_constraints.linearization import Linearization

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LotSearchParams:
    """The plan of work. A share is of `full_paths`."""

    total: float = 0.45  # with the search for stocks that follows, which shares a time limit
    first_look: float = 0.006  # at all the proposals
    descended: int = 2  # of them, at most
    hopeful: float = 1.08  # times the leader's cost: a descent rarely makes up more
    descent: float = 0.008  # for each
    rates: tuple[float, float] = (0.12, 0.03)  # as when `refined` explores
    steps: int = 30
    rounds: int = 4  # of neighbours, at most
    most_effort: float = 9.0  # up to which they grow as the root of the effort
    rounds_while_short: int = 8  # where larger lots may make up for a limit on stock
    screening: float = 0.024  # for a round's neighbours
    race: float = 0.02  # for its finalists and the leader, on a new sample
    screened: int = 4  # neighbours for each finalist
    neighbours: tuple[int, int] = (4, 12)  # the least and the most in a round
    telling_paths: int = 100  # for each: fewer would pick one by noise
    least_gain: float = 0.001  # of the cost: the closed form is a better guide to anything smaller
    # The closed form's overlap, and its factors on order costs and split deliveries.
    proposals: tuple[tuple[float, float, float], ...] = ((0.0, 1.0, 1.0), (1.0, 1.0, 0.0))
    reweightings: tuple[tuple[float, float, float], ...] = (
        (1.0, 0.65, 1.0),
        (1.0, 1.5, 1.0),
        (1.0, 1.0, 2.0),
        (0.0, 1.5, 0.5),
    )
    # Where the sample allows, each neighbour's inner stocks are also moved together, by so many steps.
    shifts: tuple[int, ...] = (0, -1, 1, -2, 2)
    shift: float = 0.25  # a step, as a share of a stage's own spread without lots; one unit at least
    patience: int = 2  # rounds in a row with no gain, in the same case; otherwise one ends the search
    single_stages: int = 8  # the dearest, whose lots are also moved one at a time, as are all the end stages'
    factor: float = 1.25  # by so much
    most_loss: float = 0.05  # by the closed form, for such a move: it is seldom further out
    least_stake: float = 0.01  # of the cost, in the cycle stock that it moves: less is lost in the noise
    growth: tuple[float, ...] = (
        1.1,
        1.3,
        2.0,
        4.0,
    )  # of the lots where a limit on stock leaves a target short
    repairable: float = 0.05  # a violation that the search for stocks will cure


PARAMS = LotSearchParams()


@dataclass(frozen=True)
class Trial:
    """Lots, the network that orders them, and the best stocks found for it."""

    plan: LotPlan
    search: Search
    ranked: RankedPlan

    @property
    def calibrated(self) -> Calibrated:
        """The stocks and their cost."""
        return self.ranked.calibrated

    def rank(self) -> tuple[float, float]:
        """The lesser is the better."""
        return self.ranked.rank(PARAMS.repairable)


class LotSearch:
    """`search` and `lots` are the best that a sample has vouched for, so the work may stop at any time.

    Args:
        layout: The network, under its own rules.
        economic: The same with its economic order quantities, and the limits on its stocks.
        rows: The user's constraints on the stocks.
        run: Gives the seed, the effort and the time limit.

    Attributes:
        by_rule: The plan of `rule-of-thumb`, on `economic`.
    """

    def __init__(self, layout: NetworkArrays, economic: Search, rows: Linearization, run: Run) -> None:
        self._layout, self.economic, self._rows, self._run = layout, economic, rows, run
        self._budget, self._rng = Budget(economic.simulator, run, PARAMS.total), run.rng("lots")
        self._model, self._seen = LotModel(layout), set[bytes]()
        self._shift = np.maximum(PARAMS.shift * Scales.without_lots(layout).own_spread, economic.whole)
        self.by_rule: Calibrated | None = None
        self.best: Trial | None = None

    @property
    def search(self) -> Search:
        """The network with the best lots."""
        return self.economic if self.best is None else self.best.search

    @property
    def lots(self) -> Floats:
        """At the stages with an order cost, and otherwise 0."""
        return np.asarray(self.search.layout.least_lot * (self._layout.order_cost > 0))

    def improve(self) -> None:
        """Compare the proposals, then search among the leader's neighbours."""
        self._report()
        paths = self._budget.take(rule_of_thumb.CHOOSING_SHARE)
        _, self.by_rule = rule_of_thumb.best_by_rule(self.economic, self._run, paths)
        best = origin = self._first_leader(self.by_rule)
        rounds = max(round(PARAMS.rounds * min(self._budget.effort, PARAMS.most_effort) ** 0.5), 1)
        in_vain = 0
        for done in range(max(rounds, PARAMS.rounds_while_short)):
            if self._run.expired or (done >= rounds and not best.rank()[0]):
                return
            paths = self._budget.take(PARAMS.screening)
            shifts = PARAMS.shifts[: max(int(paths / PARAMS.telling_paths / PARAMS.neighbours[1]), 1)]
            before, (best, origin) = best, self._step(best, origin, paths, shifts)
            in_vain = in_vain + 1 if best.plan is before.plan else 0
            if in_vain == (PARAMS.patience if len(shifts) > 1 else 1):
                return

    def _first_leader(self, by_rule: Calibrated) -> Trial:
        optima, low = self._model.optima(), self.economic.low
        economic = self._model.economic()
        starts = [(economic, self._search_with(economic), [by_rule.plan])]
        self._unseen([economic])
        for plan in self._unseen([*optima, *(optima[0].reweighted(*each) for each in PARAMS.proposals)]):
            starts.append((plan, self._search_with(plan), [plan.stock, low]))
        trials = self._ranked(starts, self._budget.take(PARAMS.first_look))
        self.best = leader = trials[0]
        costliest = PARAMS.hopeful * leader.calibrated.cost if not leader.rank()[0] else np.inf
        hopeful = [trial for trial in trials[: PARAMS.descended] if trial.calibrated.cost <= costliest]
        starts = [
            (each.plan, each.search, [each.calibrated.plan, *self._descended(each)]) for each in hopeful
        ]
        self.best = self._ranked(starts, self._budget.take(PARAMS.race))[0]
        return self.best

    def _descended(self, trial: Trial) -> list[Floats]:
        search, budget = trial.search, self._budget
        if not search.movable.any():
            return []
        descent, seconds = (
            Descent(search, self._rows, trial.calibrated, search.low),
            budget.seconds(PARAMS.descent),
        )
        work = PARAMS.steps, budget.take(PARAMS.descent), seconds
        descend(search.simulator, [descent], self._rng, PARAMS.rates, *work, lambda _: self._report())
        return [descent.plan]

    def _step(self, best: Trial, origin: Trial, paths: float, shifts: Sequence[int]) -> tuple[Trial, Trial]:
        """The best neighbours of `origin` on a small sample must beat the leader on a new one.

        Returns the leader, and the next origin: the winner, or else the nearest loser.
        """
        count = int(np.clip(paths / PARAMS.telling_paths, *PARAMS.neighbours))
        plans = self._unseen(self._neighbours(origin), count)
        if not plans:
            return best, best
        starts = [(plan, self._search_with(plan), self._following(origin, plan, shifts)) for plan in plans]
        finalists = self._ranked(starts, paths, origin)[: max(count // PARAMS.screened, 1)]
        starts = [(each.plan, each.search, [each.calibrated.plan]) for each in finalists]
        starts.append((best.plan, best.search, self._following(best, best.plan, shifts[:3])))
        raced = self._ranked(starts, self._budget.take(PARAMS.race), best)
        (kept,) = (each for each in raced if each.plan is best.plan)
        rival, (violation, cost) = next(each for each in raced if each is not kept), kept.rank()
        self.best = rival if rival.rank() < (violation, (1 - PARAMS.least_gain) * cost) else kept
        return self.best, rival

    def _neighbours(self, best: Trial) -> Iterable[LotPlan]:
        """The most promising first: those for a missed target, for all lots at once, and for single ones."""
        plan, charged = best.plan, self._layout.order_cost > 0
        if best.rank()[0]:
            limited = charged & (best.calibrated.stock >= best.search.high)
            for growth in PARAMS.growth if limited.any() else ():
                yield plan.with_wishes(limited, growth * plan.lots + self._layout.lot_step / 2)
        yield from (plan.reweighted(*weights) for weights in PARAMS.reweightings)
        singles, costs, layout = [], plan.cost_by_stage, self._layout
        dearest = np.flatnonzero(charged)[np.argsort(-costs[charged])][: PARAMS.single_stages]
        ends = np.flatnonzero(charged & layout.is_end)
        for stages in (*dearest[:, None], *([ends] if len(ends) > 1 else [])):
            for other in plan.neighbours(stages, PARAMS.factor):
                stake, loss = layout.holding_cost @ np.abs(other.lots - plan.lots) / 2, other.cost - plan.cost
                if stake > PARAMS.least_stake * plan.cost and loss < PARAMS.most_loss * plan.cost:
                    singles.append((loss / stake, other))
        yield from (other for _, other in sorted(singles, key=lambda single: single[0]))

    def _unseen(self, plans: Iterable[LotPlan], most: int | None = None) -> list[LotPlan]:
        found: list[LotPlan] = []
        for plan in plans:
            if (key := plan.lots.tobytes()) not in self._seen:
                self._seen.add(key)
                found.append(plan)
            if len(found) == most:
                break
        return found

    def _following(self, best: Trial, plan: LotPlan, shifts: Sequence[int]) -> list[Floats]:
        """A stage that holds nothing goes on so, and the others follow the closed form."""
        stock, inner = best.calibrated.plan, ~self._layout.is_end
        stock = np.where(stock > best.search.low, stock + plan.stock - best.plan.stock, stock)
        return [stock + shift * self._shift * inner for shift in shifts]

    def _search_with(self, plan: LotPlan) -> Search:
        return replace(self.economic, simulator=self.economic.simulator.with_lots(plan.lots))

    def _ranked(
        self, starts: Sequence[tuple[LotPlan, Search, list[Floats]]], paths: float, near: Trial | None = None
    ) -> list[Trial]:
        """Each set of lots with the best of its stocks, best first. They share so many `paths`."""
        seed, trials = int(self._rng.integers(2**63)), []
        paths /= sum(len(stocks) for *_, stocks in starts)
        for plan, search, stocks in starts:
            self._report()
            ends = plan.stock if near is None else near.calibrated.stock + plan.stock - near.plan.stock
            stocks = [search.rounded(np.where(search.movable & ~search.priced, each, 0.0)) for each in stocks]
            guesses = [np.where(search.layout.is_end, search.clip(ends), each) for each in stocks]
            rng = np.random.default_rng(seed)
            found = calibrate(search, stocks, rng, paths, whole=search.whole, near=guesses, ranking=True)
            assessed = assess(
                search, found, seed, paths, partial(self._rows.excess, spread=search.scales.spread)
            )
            trials.append(min((Trial(plan, search, each) for each in assessed), key=Trial.rank))
            log.debug("Lots at %.6g by the closed form cost %s", plan.cost, [each.cost for each in found])
        return sorted(trials, key=Trial.rank)

    def _report(self) -> None:
        cost = "" if self.best is None else f" (cost {figure(self.best.calibrated.cost)})"
        self._run.progress("Choosing order quantities" + cost, self._budget.done)
