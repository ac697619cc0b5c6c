"""Local search on the true measures, by sequential linear programming with a move limit for each stock."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.pyomo_tools.components import confined, values_of
from fullkit.solvers.network.stated.master import Master, Plan, Tangent
from fullkit.solvers.network.stated.truth import Truth
from fullkit.solvers.run import Run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PolishParams:
    """Lengths are in spreads."""

    first_reach: float = 0.2  # a tangent holds about so far
    fine_reach: float = 0.03  # after an anchor, which moves the optimum little
    steps: int = 40  # of a descent
    fine_steps: int = 8  # after an anchor
    choice_steps: int = 20  # to judge another value of one of the user's integers
    switching_steps: int = 10  # every so many, the user's binaries in products may change
    growth: float = 1.35  # of a stock's limit, while it keeps running into it
    shrinkage: float = 0.5  # and when it turns back
    memory: float = 0.5  # of the last sampled slopes, which damps both noise and zigzags
    still: float = 0.004  # a smaller move is lost in the sampling error
    exactly_still: float = 1e-4  # where there are formulas: the tangent is then good to its square
    whole_still: float = 0.1  # in units, where the stocks are to be rounded
    most_repairs: int = 12  # each is a Newton step
    whole_rounds: int = 6  # of steps in whole units
    whole_reach: int = 2  # units, in the first of them
    longest_trade: int = 8  # units at a supplier, for one at its customer
    most_recentrings: int = 12  # of the neighbourhood of exact plans
    choice_stages: int = 200  # other choices tried, times the stages
    choices: tuple[int, int] = (2, 12)  # the least and the most of them
    most_anchors: int = 4  # each follows a repair


PARAMS = PolishParams()


class Polish:
    """Every plan that it returns satisfies the model on the measures as they are then known."""

    def __init__(self, master: Master, truth: Truth, run: Run) -> None:
        self._master, self._truth, self._run = master, truth, run
        self._whole, self._spread = not truth.layout.per_period, truth.scales.spread
        self._still = np.where(truth.lone, PARAMS.exactly_still, PARAMS.still) * truth.scales.own_spread

    def explore(self, start: Floats) -> list[Plan]:
        """Local optima in real stocks, the best first: from `start`, and with the user's integers changed."""
        master = self._master
        self._truth.anchor(start)
        found = [plan] if (plan := self._local(start, PARAMS.steps)) else []
        integers = [variable for variable in master.own if variable.is_integer()]
        integers.sort(key=lambda variable: not variable.is_binary())
        left = int(np.clip(PARAMS.choice_stages / len(start), *PARAMS.choices))
        seen = {values_of(integers).round().tobytes()} if found else set()
        for variable, change in itertools.product(integers, (-1, 1)):
            if left == 0 or self._run.expired:
                break
            stock = master.load(found[0]).stock if found else start
            level = round(variable.value or 0) + change
            if (variable.has_lb() and level < variable.lb) or (variable.has_ub() and level > variable.ub):
                continue
            with confined(variable, level, level):
                if not master.project(stock) or (choice := values_of(integers).round().tobytes()) in seen:
                    continue
                seen.add(choice)
                left -= 1
                if plan := self._local(master.stock, PARAMS.choice_steps):
                    found = sorted([*found, plan], key=lambda each: each.objective)
        log.debug("The local optima have the objectives %s", [plan.objective for plan in found])
        return found

    def refine(self, stock: Floats) -> Floats:
        """Stocks near a local optimum that make the most of a fresh anchor, and are whole if they must be."""
        self._truth.anchor(stock)
        if not self._whole:
            steps = PARAMS.steps if self._truth.lone.all() else PARAMS.fine_steps
            return self._descend(stock, PARAMS.fine_reach, steps)
        with self._master.whole(True):
            if not self._master.project(stock):
                return stock
            best = self._in_whole_steps(stock := self._master.stock)
            best = self._among_neighbours(self._master.load(best).stock if best else stock) or best
        return best.stock if best else stock

    def verified(self, stock: Floats) -> Plan | None:
        """The nearest plan that satisfies the model on a large sample, if one is found."""
        master, plan = self._master, None
        with master.whole(self._whole):
            if not master.project(stock):
                return None
            stock = master.stock
            for _ in range(PARAMS.most_anchors):
                self._truth.anchor(stock)
                if (plan := self._repaired(stock)) is None:
                    break
                moves, stock = np.abs(plan.stock - stock), plan.stock
                near = 0.0 if self._whole else PARAMS.fine_reach * self._truth.scales.own_spread
                if np.all(moves <= near) or self._run.expired:
                    break
        return plan

    def duals(self, plan: Plan) -> dict[str, float]:
        """The prices at a plan, or at the optimum in real stocks that is near a whole one."""
        stock, reach = self._master.load(plan).stock, PARAMS.fine_reach * self._truth.scales.own_spread
        values = self._master.measured()
        if self._whole:
            stock = self._descend(stock, PARAMS.first_reach / 2, PARAMS.fine_steps)
            values, reach = self._truth.values(stock), np.maximum(reach, 0.5)
        slopes = [self._truth.slopes(stock, reach) for _ in range(PARAMS.fine_steps)]
        return self._master.duals(Tangent(stock, values, sum(slopes[1:], slopes[0]) / len(slopes)), reach)

    def _local(self, start: Floats, steps: int) -> Plan | None:
        if not self._master.project(start):
            return None
        return self._repaired(self._descend(self._master.stock, PARAMS.first_reach, steps))

    def _tangent(self, stock: Floats, reach: Floats) -> Tangent:
        return Tangent(stock, self._truth.values(stock), self._truth.slopes(stock, reach))

    def _descend(self, stock: Floats, first: float, steps: int) -> Floats:
        master, truth, spread = self._master, self._truth, self._spread
        reach, last, slopes = first * spread, np.zeros(len(stock)), None
        still = np.maximum(self._still, PARAMS.whole_still * self._whole)
        longest = np.maximum(spread, PARAMS.first_reach * truth.scales.total_demand)
        for step in range(steps):
            if self._run.expired:
                break
            tangent = self._tangent(stock, np.minimum(reach, truth.scales.own_spread) / 2)
            if slopes is not None and not truth.lone.all():
                tangent = Tangent(
                    stock, tangent.values, tangent.slopes + PARAMS.memory * (slopes - tangent.slopes)
                )
            slopes, short = tangent.slopes, 0.0
            up = np.clip(truth.scales.ample - stock, 0.0, reach)
            if not master.improve(tangent, reach, up, switching=step % PARAMS.switching_steps == 0):
                if (gap := master.restore(tangent, reach)) is None:
                    break
                short = gap
            move = master.stock - stock
            if np.all(np.abs(move) <= still):
                if not short or not last.any():
                    return master.stock
                # The last step went over a cliff, at whose foot no slope shows the way back.
                stock, last, reach = stock - last / 2, last / 2, PARAMS.shrinkage * reach
                continue
            is_stopped = np.abs(move) >= (1 - PARAMS.still) * reach
            factor = np.where(
                move * last < 0, PARAMS.shrinkage, np.where(move * last > 0, PARAMS.growth, 1.0)
            )
            reach = np.minimum(np.where(is_stopped, factor * reach, reach), longest)
            stock, last = master.stock, move
        return stock

    def _repaired(self, stock: Floats) -> Plan | None:
        """The nearest plan that satisfies the model."""
        master, truth = self._master, self._truth
        for _ in range(PARAMS.most_repairs):
            if plan := master.best_of([(stock, truth.values(stock))]):
                return plan
            tangent = self._tangent(stock, np.maximum(self._still, self._whole / 2))
            if (short := master.restore(tangent, np.maximum(self._spread / 2, 1.0 * self._whole))) is None:
                break
            is_still, stock = np.all(np.abs(master.stock - stock) <= self._still), master.stock
            if is_still:
                return None if short else master.best_of([(stock, master.measured())])
        return None

    def _in_whole_steps(self, stock: Floats) -> Plan | None:
        """A stock that turns back moves less far from then on."""
        master, plans = self._master, [self._repaired(stock)]
        reach, last = np.full(len(stock), float(PARAMS.whole_reach)), np.zeros(len(stock))
        for _ in range(PARAMS.whole_rounds):
            tangent = self._tangent(stock, np.full(len(stock), 0.5))
            up = np.clip(self._truth.scales.ample - stock, 0.0, reach)
            if self._run.expired or not master.improve(tangent, reach, up):
                break
            move, stock = master.stock - stock, master.stock
            if not move.any():
                break
            plans.append(self._repaired(stock))
            reach, last = reach - (move * last < 0), np.where(move, move, last)
        return min(filter(None, plans), key=lambda plan: plan.objective, default=None)

    def _among_neighbours(self, stock: Floats) -> Plan | None:
        """Move to the best of many exact plans nearby, for as long as that gains."""
        truth, best = self._truth, None
        if len(stock) > truth.trials:
            return None
        moves = np.unique(
            list(itertools.islice(_moves(truth.layout, truth.trials), 2 * truth.trials)), axis=0
        )
        for _ in range(PARAMS.most_recentrings):
            near = [each for each in stock + moves if self._master.is_within_bounds(each)]
            plans = [(each, truth.values(each)) for each in near if not self._run.expired]
            plan = self._master.best_of(plans)
            if plan is None or (best is not None and plan.objective >= best.objective):
                break
            best, is_centre, stock = plan, np.array_equal(plan.stock, stock), plan.stock
            if is_centre:
                break
        return best


def _moves(layout: NetworkArrays, trials: int) -> Iterator[Floats]:
    """The largest cube of so many plans; then single units, and trades of one for several at a supplier."""
    radius, unit = int((trials ** (1 / layout.size) - 1) / 2), np.eye(layout.size)
    yield from map(np.array, itertools.product(np.arange(-radius, radius + 1.0), repeat=layout.size))
    yield from (*unit, *-unit)
    for count, sign in itertools.product(range(1, PARAMS.longest_trade + 1), (1, -1)):
        for seller in range(len(layout.sellers)):
            for stage in layout.usage[:, [seller]].nonzero()[0]:
                yield sign * (count * unit[stage] - unit[layout.sellers[seller]])
