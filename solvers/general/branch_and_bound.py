"""Spatial branch and bound over a lifted model, with outer approximation in each box.

In a box, the LP over the functions' planes gives a bound. Its point is cut off for as long as that pays. Then
the function that the LP misjudges most splits the box, or else the MIP solver takes over the integers. Where
all is smooth, an NLP solver turns the LP's integers into a plan, and the planes through that plan prove it.
"""

import heapq
import itertools
import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.pyomo_tools.functions import Plane, Split
from fullkit.solvers.backends import Outcome
from fullkit.solvers.general.lifting import Link
from fullkit.solvers.general.subproblems import Subproblems

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class BranchingParams:
    """The accuracy and the work limits of the search."""

    close_gap: float = 1e-6  # of the objective: the aim while that is quick
    loose_gap: float = 9e-5  # just enough for the status optimal
    absolute_gap: float = 1e-9  # of a typical cost, so that an objective of 0 can be proved too
    quick_work: int = 300  # LP solves, after which the loose gap is the aim
    most_work: int = 6000  # after these the plan is returned unproved
    mip_work: int = 5  # LP solves that one MIP counts as
    nlp_work: int = 12  # LP solves for each NLP, which would otherwise take most of the time
    most_stalls: int = 2  # NLP solves in a row that do not converge: there is a kink, so planes must do
    unproved_work: int = 400  # the limit where the planes prove nothing anyway
    most_rounds: int = 40  # of cuts in one box, before another has its turn
    least_progress: float = 0.1  # of the gap to close: if cuts could gain less, the box is split
    first_gap: float = 0.01  # of a typical cost, standing in for that gap until there is a plan
    least_cut: float = 2e-9  # of a function's size: a solver would not notice a shallower one
    most_kept: int = 400  # planes that serve every box; beyond this the slack ones go
    slack: float = 0.02  # of a function's size: a plane further from the LP's point is not handed down
    in_out: float = 0.3  # how far from the best plan towards the LP's point a second cut is made
    radii: tuple[float, ...] = (1e1, 1e3, 1e5)  # times a variable's size, round an LP that is unbounded


PARAMS = BranchingParams()


@dataclass(frozen=True)
class _Cut:
    link: Link
    plane: Plane
    row: Any


@dataclass(order=True)
class _Node:
    bound: float
    order: int
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    point: Floats = field(compare=False)
    planes: list[tuple[Link, Plane]] = field(compare=False)
    is_mip: bool = field(compare=False, default=False)


class BranchAndBound:
    """`search` leaves its plan in `steps.best`. Its bound is a proof only if every function is relaxed."""

    def __init__(self, steps: Subproblems) -> None:
        self._steps, self._lifted, self._run = steps, steps.lifted, steps.run
        self._kept: list[_Cut] = []
        self._local: list[_Cut] = []
        self._order = itertools.count(0, -1)  # among equal bounds the newest goes first, which dives
        self._closed, self._work, self._nlps = math.inf, 0, 0
        self._tried: set[bytes] = set()
        is_relaxed = all(link.function.is_relaxed for link in steps.links)
        self._most_work = PARAMS.most_work if is_relaxed else PARAMS.unproved_work

    @property
    def _cutoff(self) -> float:
        best = self._steps.best
        if best is None:
            return math.inf
        gap = PARAMS.close_gap if self._work < PARAMS.quick_work else PARAMS.loose_gap
        return best.cost - gap * abs(best.cost) - PARAMS.absolute_gap * self._lifted.cost_size

    @property
    def _exhausted(self) -> bool:
        return self._work > self._most_work or (self._run.expired and self._work > 0)

    def search(self) -> float:
        """A lower bound on the objective, which is inf if no plan is allowed."""
        lifted, steps = self._lifted, self._steps
        if steps.links and lifted.tightened(lifted.low, lifted.high) is None:
            return math.inf  # or a plan might pass for one, within the solvers' tolerance
        start = steps.point()
        steps.offer(start, "")
        for link in steps.links:
            self._kept += [_Cut(link, plane, steps.add_cut(link, plane)) for plane in link.function.facets()]
        if steps.is_smooth and steps.links:
            relaxed = steps.smooth(start, *steps.relaxation(start))
            start = start if relaxed is None else relaxed
            self._polish(start)
        nodes = [_Node(-math.inf, 0, lifted.low, lifted.high, start, [], is_mip=not steps.links)]
        while nodes and nodes[0].bound < self._cutoff and not self._exhausted:
            for child in self._explore(heapq.heappop(nodes)):
                heapq.heappush(nodes, child)
            self._set_local([])
            self._run.progress("Looking for a plan" if steps.best is None else "Proving the gap")
        bound = min([self._closed, *(node.bound for node in nodes)])
        logger.debug("Bound %g after %d LPs and %d NLPs", bound, self._work, self._nlps)
        self._price()
        return bound

    def _explore(self, node: _Node) -> list[_Node]:
        """Close a box, or return what is left of it."""
        steps, cutoff = self._steps, self._cutoff if self._steps.links else math.inf
        self._closed = min(self._closed, cutoff)  # the box leaves out all that costs more
        box = self._lifted.tightened(node.low, node.high, cutoff) if steps.links else (node.low, node.high)
        if box is None:
            return []
        node.low, node.high = box
        self._set_local(node.planes)
        self._cut_through(node.point, node)
        if steps.best is not None:
            self._cut_through(steps.best.point, node, against=node.point)
        for _ in range(PARAMS.most_rounds):
            outcome, is_bound = self._solve(node)
            if outcome.proved and is_bound:
                return []
            if is_bound and outcome.bound is not None:
                node.bound = max(node.bound, outcome.bound)
            if not outcome.usable or node.bound >= self._cutoff:
                break
            point = node.point = np.clip(
                steps.point(), node.low, node.high
            )  # a solver skips what no row uses
            steps.offer(point, outcome.solver)
            if node.bound >= self._cutoff or self._exhausted:
                break
            gain, hidden, split = self._separate(point, node)
            short = min(self._cutoff - node.bound, PARAMS.first_gap * self._lifted.cost_size)
            if gain is not None and gain > max(hidden, PARAMS.least_progress * short):
                continue
            is_rough = not node.is_mip and steps.fractional(point).any()
            if split is not None and (not is_rough or self._lifted.whole[split.index]):
                return self._halves(node, split)
            if is_rough:
                node.is_mip = True
            elif gain is None:
                break
        else:
            return [self._child(node, node.low, node.high, node.is_mip)]
        if node.bound < self._cutoff:
            logger.debug("A box is left open at %g, after: %s", node.bound, outcome.message)
        self._closed = min(self._closed, node.bound)
        return []

    def _solve(self, node: _Node) -> tuple[Outcome, bool]:
        """The box's LP or MIP, and whether it bounds the whole box."""
        lifted = self._lifted
        self._work += PARAMS.mip_work if node.is_mip else 1
        outcome = self._steps.linear(node.low, node.high, not node.is_mip)
        if outcome.usable or outcome.stop not in ("unbounded", "error") or not self._steps.links:
            return outcome, True
        # Too few planes so far. Look near by for a point at which to add some.
        near, linked = np.clip(node.point, node.low, node.high), np.zeros(len(node.low), bool)
        linked[np.concatenate([link.columns for link in self._steps.links])] = True
        for radius in PARAMS.radii:
            reach = np.where(linked, radius * (lifted.size + np.abs(near)), math.inf)
            low = np.where(np.isfinite(node.low), node.low, np.floor(near - reach))
            high = np.where(np.isfinite(node.high), node.high, np.ceil(near + reach))
            outcome = self._steps.linear(low, high, not node.is_mip)
            if outcome.stop != "infeasible":
                break
        return outcome, False

    def _separate(self, point: Floats, node: _Node) -> tuple[float | None, float, Split | None]:
        """Cut the LP's point off.

        Returns:
            What the new planes may gain, or None if there are none; the most that a function hides beyond
            its planes; and the split, by column, that would uncover it.
        """
        lifted, steps = self._lifted, self._steps
        adjoints = lifted.adjoints(lifted.completed(point))
        gains, hidden, chosen = [], 0.0, None
        for link in steps.links:
            own, box, output = point[link.columns], lifted.box(link, node.low, node.high), link.columns[-1]
            error = float(np.nan_to_num(link.function.at(own[:-1])[0] - own[-1], nan=lifted.size[output]))
            if abs(error) <= PARAMS.least_cut * lifted.size[output]:
                continue
            depth = max([0.0, *(self._add(link, plane, own) for plane in link.function.planes(own, box))])
            if depth:
                gains.append(abs(adjoints[output]) * depth)
            harm = max(adjoints[output] * math.copysign(1, error), 0) * max(abs(error) - depth, 0)
            if (chosen is None or harm > hidden) and (split := link.function.split(own, box)) is not None:
                hidden, chosen = harm, Split(int(link.columns[split.index]), split.below, split.above)
        if steps.is_smooth and steps.links and self._work > PARAMS.nlp_work * (self._nlps - 1):
            self._polish(point, node)
        elif steps.best is not None and gains and not node.is_mip:
            middle = PARAMS.in_out * point + (1 - PARAMS.in_out) * steps.best.point
            self._cut_through(middle, node, against=point)
        return (sum(gains) if gains else None), hidden, chosen

    def _add(self, link: Link, plane: Plane, against: Floats | None) -> float:
        """Add a plane if it cuts off `against`, or in any case for None. Returns by how much of the value."""
        if not (np.isfinite(plane.weights).all() and math.isfinite(plane.limit)):
            return 0.0
        depth = 0.0
        if against is not None:
            depth = float(plane.weights @ against - plane.limit) / (abs(plane.weights[-1]) or 1.0)
            if depth <= PARAMS.least_cut * self._lifted.size[link.columns[-1]]:
                return 0.0
        cuts = self._kept if link.function.keeps_planes else self._local
        cuts.append(_Cut(link, plane, self._steps.add_cut(link, plane)))
        return depth

    def _cut_through(self, point: Floats, node: _Node | None, against: Floats | None = None) -> None:
        """Add the planes at a point. Without a box, only those that hold everywhere."""
        lifted = self._lifted
        low, high = (lifted.low, lifted.high) if node is None else (node.low, node.high)
        point = np.clip(point, low, high)
        for link in self._steps.links:
            is_kept = link.function.keeps_planes
            if (node is None and not is_kept) or (node and is_kept and against is None and node.order):
                continue
            own = point[link.columns]
            for plane in link.function.planes(own, lifted.box(link, low, high)):
                self._add(link, plane, None if against is None else against[link.columns])

    def _polish(self, point: Floats, node: _Node | None = None) -> None:
        """Find the best plan for a point's integers, unless they have been tried."""
        steps, whole = self._steps, self._lifted.whole
        low, high = steps.holding(point, whole)
        if (key := (low[whole] + 0.0).tobytes()) in self._tried or steps.stalls >= PARAMS.most_stalls:
            return
        self._tried.add(key)
        self._nlps += 1
        if self._lifted.tightened(low, high) and (found := steps.smooth(point, low, high)) is not None:
            self._cut_through(found, None)
            if node is not None:
                self._cut_through(found, node, against=point)

    def _set_local(self, planes: list[tuple[Link, Plane]]) -> None:
        for cut in self._local:
            self._steps.drop_cut(cut.row)
        self._local = [_Cut(link, plane, self._steps.add_cut(link, plane)) for link, plane in planes]

    def _is_tight(self, cut: _Cut, point: Floats, share: float = PARAMS.slack) -> bool:
        slack = cut.plane.limit - cut.plane.weights @ point[cut.link.columns]
        return bool(slack <= share * self._lifted.size[cut.link.columns[-1]] * abs(cut.plane.weights[-1]))

    def _child(self, node: _Node, low: Floats, high: Floats, is_mip: bool = False) -> _Node:
        if len(self._kept) > PARAMS.most_kept + len(node.low):
            facets = sum(len(link.function.facets()) for link in self._steps.links)
            old = self._kept[facets : len(self._kept) // 2]
            slack = {id(cut): cut for cut in old if not self._is_tight(cut, node.point, PARAMS.least_cut)}
            for cut in slack.values():
                self._steps.drop_cut(cut.row)
            self._kept = [cut for cut in self._kept if id(cut) not in slack]
        tight = [(cut.link, cut.plane) for cut in self._local if self._is_tight(cut, node.point)]
        return _Node(
            node.bound, next(self._order) - 1, low, high, node.point, tight[-PARAMS.most_rounds :], is_mip
        )

    def _halves(self, node: _Node, split: Split) -> list[_Node]:
        high, low = node.high.copy(), node.low.copy()
        high[split.index], low[split.index] = split.below, split.above
        return [self._child(node, node.low, high), self._child(node, low, node.high)]

    def _price(self) -> None:
        """Find the best plan's duals, with its integers held, if a solver can confirm it there."""
        steps, lifted = self._steps, self._lifted
        if steps.best is None or steps.best.duals is not None or self._run.expired:
            return
        point, (low, high) = steps.best.point, steps.holding(steps.best.point, lifted.whole)
        if steps.is_smooth and steps.links and steps.stalls < PARAMS.most_stalls:
            steps.smooth(point, low, high)
        if steps.best.duals is not None:
            return
        box = lifted.tightened(low, high, by_rows=False)
        if box is None:
            return
        self._cut_through(point, _Node(-math.inf, 0, *box, point, []))
        outcome = steps.linear(*box, relax_integers=True)
        room = PARAMS.close_gap * abs(steps.best.cost) + PARAMS.absolute_gap * lifted.cost_size
        if outcome.usable and outcome.bound is not None and outcome.bound >= steps.best.cost - 2 * room:
            steps.price(outcome.duals)
