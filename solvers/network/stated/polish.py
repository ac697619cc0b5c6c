"""Local search on the true measures, by sequential linear programming with a move limit for each level."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.pyomo_tools.components import confined, limits, values_of
from fullkit.solvers.network.stated.lots import nested, other_lots
from fullkit.solvers.network.stated.master import Master, Plan, Tangent
from fullkit.solvers.network.stated.neighbours import among_neighbours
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
    choice_stages: int = 200  # other choices tried, times the stages
    choices: tuple[int, int] = (2, 12)  # the least and the most of them
    lot_factors: tuple[float, ...] = (2.0, 1.3, 1.1)  # of a single lot: half the last costs about 0.1%
    lot_steps: int = 10  # to judge other lots, which move the best stocks little
    lot_trials: tuple[int, int] = (2, 24)  # the least and the most such changes
    most_anchors: int = 4  # each follows a repair


PARAMS = PolishParams()


class Polish:
    """Every plan that it returns satisfies the model on the measures as they are then known."""

    def __init__(self, master: Master, truth: Truth, run: Run) -> None:
        self._master, self._space, self._truth, self._run = master, master.space, truth, run
        self._stages = sum(site.layout.size for site in master.space.sites)
        # No slope shows what a lot in a network gains by nesting, so most steps hold such lots.
        self._smooth = ~master.space.is_rough
        self._named = self._smooth | master.is_involved

    def explore(self, start: Floats) -> list[Plan]:
        """Local optima in real stocks, the best first: from `start`, and with other integers and lots."""
        master, space = self._master, self._space
        if master.project(start):
            space.rescale(start := space.levels)
        self._truth.anchor(start)
        plans = [self._local(start, PARAMS.steps, self._smooth)]
        if np.any(self._named & space.is_rough):
            plans.append(loose := self._local(start, PARAMS.steps, self._named))
            centres = [start, loose.levels] if loose else [start]
            seen = {each[space.is_lot].tobytes() for each in centres}
            for levels, rounding in itertools.product(centres, (math.floor, math.ceil)):
                if not self._run.expired and master.project(nested(space, levels, rounding)):
                    plans.append(self._at_new_lots(seen))
        found = self._with_other_lots(self._with_other_integers(_ranked(plans), start))
        log.debug("The local optima have the objectives %s", [plan.objective for plan in found])
        return found

    def refine(self, levels: Floats) -> Floats:
        """Levels near a local optimum that make the most of a fresh anchor, and are whole if they must be."""
        master, space = self._master, self._space
        space.rescale(levels)
        self._truth.anchor(levels)
        if not space.step.all():
            steps = PARAMS.steps if space.is_lone.all() else PARAMS.fine_steps
            levels = self._descend(levels, PARAMS.fine_reach, steps, self._smooth & (space.step == 0))
        if not space.is_counted.any():
            return levels
        with master.whole():
            if not master.project(levels):
                return levels
            best = self._in_whole_steps(levels := space.levels)
            centre = master.load(best).levels if best else levels
            best = among_neighbours(master, self._truth, centre, self._run) or best
        return best.levels if best else levels

    def verified(self, levels: Floats) -> Plan | None:
        """The nearest plan that satisfies the model on a large sample, if one is found."""
        master, space, plan = self._master, self._space, None
        with master.whole():
            if not master.project(levels):
                return None
            space.rescale(levels := space.levels)
            for _ in range(PARAMS.most_anchors):
                self._truth.anchor(levels)
                plan = self._repaired(levels, self._smooth)
                if plan is None and not self._smooth.all():
                    plan = self._repaired(levels, self._named)
                if plan is None:
                    break
                moves, levels = np.abs(plan.levels - levels), plan.levels
                if (
                    np.all(moves <= PARAMS.fine_reach * space.own_spread * (space.step == 0))
                    or self._run.expired
                ):
                    break
        return plan

    def duals(self, plan: Plan) -> dict[str, float]:
        """The prices at a plan, or at the optimum in real stocks that is near a whole one."""
        space, levels = self._space, self._master.load(plan).levels
        reach, values = PARAMS.fine_reach * space.own_spread * self._smooth, self._master.measured()
        if space.is_counted.any():
            levels = self._descend(levels, PARAMS.first_reach / 2, PARAMS.fine_steps, ~space.is_lot)
            values, reach = self._truth.values(levels), np.maximum(reach, space.is_counted / 2)
        slopes = [self._truth.slopes(levels, reach) for _ in range(PARAMS.fine_steps)]
        return self._master.duals(Tangent(levels, values, sum(slopes[1:], slopes[0]) / len(slopes)), reach)

    @property
    def _still(self) -> Floats:
        return np.asarray(
            np.where(self._space.is_lone, PARAMS.exactly_still, PARAMS.still) * self._space.own_spread
        )

    def _with_other_integers(self, found: list[Plan], start: Floats) -> list[Plan]:
        master = self._master
        integers = [variable for variable in master.own if variable.is_integer()]
        integers.sort(key=lambda variable: not variable.is_binary())
        left = int(np.clip(PARAMS.choice_stages / self._stages, *PARAMS.choices))
        seen = {values_of(integers).round().tobytes() for _ in map(master.load, found[:1])}
        for variable, change in itertools.product(integers, (-1, 1)):
            if left == 0 or self._run.expired:
                break
            levels = master.load(found[0]).levels if found else start
            level = round(variable.value or 0) + change
            if (variable.has_lb() and level < variable.lb) or (variable.has_ub() and level > variable.ub):
                continue
            with confined(variable, level, level):
                if not master.project(levels) or (choice := values_of(integers).round().tobytes()) in seen:
                    continue
                seen.add(choice)
                left -= 1
                found = _ranked([*found, self._local(self._space.levels, PARAMS.choice_steps, self._smooth)])
        return found

    def _with_other_lots(self, found: list[Plan]) -> list[Plan]:
        """A pattern search on the lots that slopes cannot settle, with the stocks set again for each."""
        space = self._space
        is_open = space.is_rough | (space.is_lot & (space.step > 0) & (not self._truth.trials))
        places = sorted(np.flatnonzero(is_open).tolist(), key=lambda k: not self._master.is_involved[k])
        seen = {plan.levels[space.is_lot].tobytes() for plan in found}
        most = len(seen) + int(np.clip(PARAMS.choice_stages / self._stages, *PARAMS.lot_trials))
        for factor, place, power in itertools.product(PARAMS.lot_factors if found else (), places, (-1, 1)):
            before = None
            while before is not found[0]:
                before = found[0]
                for wish in other_lots(space, before.levels, place, factor**power):
                    if len(seen) >= most or self._run.expired:
                        return found
                    self._master.load(before)
                    if not self._reaches(wish, place, power):
                        continue
                    refitted, is_moved = nested(space, space.levels, math.floor), space.levels != wish
                    found = _ranked([*found, self._at_new_lots(seen)])
                    if np.any(is_moved & space.is_rough) and self._master.project(refitted):
                        found = _ranked([*found, self._at_new_lots(seen)])
        return found

    def _at_new_lots(self, seen: set[bytes]) -> Plan | None:
        """The best stocks near the model's at its lots, unless those are among the ones `seen`."""
        levels, is_lot = self._space.levels, self._space.is_lot
        if (key := levels[is_lot].tobytes()) in seen:
            return None
        seen.add(key)
        return self._repaired(self._descend(levels, PARAMS.first_reach, PARAMS.lot_steps, ~is_lot), ~is_lot)

    def _reaches(self, wish: Floats, place: int, side: int) -> bool:
        """Move to the allowed levels nearest to a wish, with one lot going as far as that or its bound."""
        variable = self._space.variables[place]
        low, high = limits(variable)
        level = float(np.clip(wish[place], low, high))
        with confined(variable, *((level, high) if side > 0 else (low, level))):
            return self._master.project(wish)

    def _local(self, start: Floats, steps: int, moving: Bools) -> Plan | None:
        if not self._master.project(start):
            return None
        return self._repaired(self._descend(self._space.levels, PARAMS.first_reach, steps, moving), moving)

    def _tangent(self, levels: Floats, reach: Floats) -> Tangent:
        return Tangent(levels, self._truth.values(levels), self._truth.slopes(levels, reach))

    def _descend(self, levels: Floats, first: float, steps: int, moving: Bools) -> Floats:
        master, space = self._master, self._space
        packs, last, slopes = space.step * space.is_lot, np.zeros(len(levels)), None
        reach = np.maximum(first * space.spread, PARAMS.whole_reach * packs) * moving
        still = np.maximum(self._still, PARAMS.whole_still * space.step)
        longest = np.maximum(space.spread, PARAMS.first_reach * space.total_demand)
        for step in range(steps):
            if self._run.expired:
                break
            tangent = self._tangent(levels, np.minimum(reach, space.own_spread) / 2)
            if slopes is not None and not space.is_lone.all():
                tangent = Tangent(
                    levels, tangent.values, tangent.slopes + PARAMS.memory * (slopes - tangent.slopes)
                )
            slopes, short = tangent.slopes, 0.0
            up = np.clip(space.ample - levels, 0.0, reach)
            if not master.improve(tangent, reach, up, switching=step % PARAMS.switching_steps == 0):
                if (gap := master.restore(tangent, reach)) is None:
                    break
                short = gap
            move = space.levels - levels
            if np.all(np.abs(move) <= still):
                if not short or not last.any():
                    return space.levels
                # The last step went over a cliff, at whose foot no slope shows the way back.
                levels, last, reach = levels - last / 2 * (packs == 0), last / 2, PARAMS.shrinkage * reach
                continue
            is_stopped = np.abs(move) + packs >= (1 - PARAMS.still) * reach
            factor = np.where(
                move * last < 0, PARAMS.shrinkage, np.where(move * last > 0, PARAMS.growth, 1.0)
            )
            reach = np.minimum(np.where(is_stopped, factor * reach, reach), longest)
            levels, last = space.levels, move
        return levels

    def _repaired(self, levels: Floats, moving: Bools) -> Plan | None:
        """The nearest plan that satisfies the model."""
        master, space = self._master, self._space
        for _ in range(PARAMS.most_repairs):
            if plan := master.best_of([(levels, self._truth.values(levels))]):
                return plan
            tangent = self._tangent(levels, np.maximum(self._still, space.step / 2))
            if (short := master.restore(tangent, np.maximum(space.spread / 2, space.step) * moving)) is None:
                break
            is_still, levels = np.all(np.abs(space.levels - levels) <= self._still), space.levels
            if is_still:
                return None if short else master.best_of([(levels, master.measured())])
        return None

    def _in_whole_steps(self, levels: Floats) -> Plan | None:
        """A level that turns back moves less far from then on."""
        master, space = self._master, self._space
        unit = np.where(space.step > 0, space.step, PARAMS.fine_reach * space.own_spread)
        plans, last = [self._repaired(levels, self._smooth)], np.zeros(len(levels))
        reach = PARAMS.whole_reach * unit * self._smooth
        for _ in range(PARAMS.whole_rounds):
            tangent = self._tangent(levels, unit / 2)
            up = np.clip(space.ample - levels, 0.0, reach)
            if self._run.expired or not master.improve(tangent, reach, up):
                break
            move, levels = space.levels - levels, space.levels
            if not move.any():
                break
            plans.append(self._repaired(levels, self._smooth))
            reach, last = np.maximum(reach - unit * (move * last < 0), 0.0), np.where(move, move, last)
        return next(iter(_ranked(plans)), None)


def _ranked(plans: Sequence[Plan | None]) -> list[Plan]:
    return sorted(filter(None, plans), key=lambda plan: plan.objective)
