"""From real-valued stocks to whole ones.

Rounding an end stage up can cost several percent. So this looks nearby for whole inner stocks that leave
the end stages' needs just under whole numbers. Derivatives suggest such plans, and one small common sample,
corrected by a larger one, scores them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.network.simulation.service_curves import CurveQuery, ServiceCurves, service_curves
from fullkit.solvers.network.refined.descent import Descent
from fullkit.solvers.network.search.calibration import (
    Calibrated,
    Excess,
    RankedPlan,
    assess,
    calibrate,
    read_stocks,
)


@dataclass(frozen=True)
class IntegerSearchParams:
    """The size of the local search."""

    rounds: int = 8  # at most, since the descent has left the plan close
    patience: int = 2  # rounds in a row that find nothing better
    tried: int = 8  # plans simulated in a round
    suggested: int = 150  # plans from which those are picked; a prediction costs little
    sharpened: int = 8  # the leading plans, which go on to a larger sample
    alike: float = 0.05  # of a unit: plans whose needs differ by less are tried as one
    # Standard errors added to every need: the usual, then fallbacks.
    margins: tuple[float, ...] = (0.3, 2.5, 5.0)


PARAMS = IntegerSearchParams()


@dataclass(frozen=True)
class _Anchor:
    """A plan whose needs a large sample has measured."""

    truer: Calibrated
    paths: float
    seen: Floats  # its needs on the small sample


def _key(plan: Floats) -> bytes:
    return (plan + 0.0).tobytes()  # -0.0 is 0.0


def _unlike(needs: list[Floats]) -> list[int]:
    """The places of the needs that are like no earlier one. Many moves shift stock and change nothing."""
    first = {_key(np.round(need / PARAMS.alike)): k for k, need in reversed(list(enumerate(needs)))}
    return sorted(first.values())


class IntegerSearch:
    """A local search from the descent's plan, rounded. Each plan is tried on so many `paths`."""

    def __init__(
        self, descent: Descent, start: Calibrated, excess: Excess, rng: np.random.Generator, paths: float
    ) -> None:
        search = descent.search
        self._search, self._excess, self._rng = search, excess, rng
        self._paths, self._seed = paths, int(rng.integers(2**63))
        self._ends, self._response = descent.ends.stages, descent.ends.response
        self._end_rows = np.searchsorted(search.layout.sellers, self._ends)
        self._end_price = descent.ends.price
        on_bound = (start.plan <= search.low) | (start.plan >= search.high)
        self._gradient = descent.trend * (on_bound & descent.movable)  # elsewhere it is 0 but for noise
        self._movable = np.flatnonzero(search.movable)
        self._tried: dict[bytes, RankedPlan] = {}
        self._anchors: list[_Anchor] = []
        self.consider(start)

    def consider(self, calibrated: Calibrated) -> None:
        """A stage that supplies others is tried at a definite stock, since they depend on it."""
        plan = np.where(self._search.layout.is_end, calibrated.plan, calibrated.stock)
        self._try([(plan, calibrated.stock)])

    @property
    def best(self) -> RankedPlan:
        """Of all the plans tried."""
        return min(self._tried.values(), key=RankedPlan.rank)

    def anchor(self, paths: float) -> None:
        """Measure the small sample's error at the best plan, and rank all of the plans anew."""
        best = self.best.calibrated
        (truer,) = calibrate(self._search, [best.plan], self._rng, paths, whole=True, near=[best.stock])
        self._anchors.append(_Anchor(truer, paths, self._seen(best.curves)))
        self._tried = self._with_margin(PARAMS.margins[0])

    def sharpen(self, paths: float) -> None:
        """Go on with a new and larger sample, and only the leading plans."""
        ranked = [entry.calibrated for entry in sorted(self._tried.values(), key=RankedPlan.rank)]
        leaders = [ranked[k] for k in _unlike([each.need for each in ranked])[: PARAMS.sharpened]]
        anchors, self._anchors = self._anchors, []
        kept = {_key(each.plan): (each.plan, each.stock) for each in (*leaders, *(a.truer for a in anchors))}
        self._paths, self._seed, self._tried = paths, int(self._rng.integers(2**63)), {}
        self._try([*kept.values()])
        for anchor in anchors:
            curves = self._tried[_key(anchor.truer.plan)].calibrated.curves
            self._anchors.append(replace(anchor, seen=self._seen(curves)))
        self._tried = self._with_margin(PARAMS.margins[0])

    def finalists(self) -> list[Calibrated]:
        """The best plan, then the best under ever wider margins, in case it fails to be verified."""
        rankings = (self._with_margin(margin).values() for margin in PARAMS.margins)
        leaders = (min(plans, key=RankedPlan.rank).calibrated for plans in rankings)
        return list({leader.stock.tobytes(): leader for leader in leaders}.values())

    def improve(self, stop: Callable[[], bool], rounds: int = PARAMS.rounds) -> None:
        """Take steps for as long as they gain, or until told to `stop`."""
        in_vain = 0
        for _ in range(rounds):
            if in_vain == PARAMS.patience or stop():
                return
            before = self.best
            self._step()
            in_vain = in_vain + 1 if self.best.rank() >= before.rank() else 0

    def _step(self) -> None:
        """Try the most promising neighbours of the best plan, and then their gains together."""
        best = self.best
        suggested = self._suggestions(best.calibrated)
        better = [found for found in self._try(suggested) if found.rank() < best.rank()] if suggested else []
        if len(better) > 1:  # in a large network the gains are mostly far apart, and add up
            better.sort(key=RankedPlan.rank)
            changes = np.cumsum([found.calibrated.plan - best.calibrated.plan for found in better], axis=0)
            plans = (self._search.rounded(best.calibrated.plan + change) for change in changes[1:][-2:])
            self._try([(plan, self._predicted(best.calibrated, plan)[1]) for plan in plans])

    def _read_stocks(self, curves: ServiceCurves, plan: Floats, margin: float) -> Calibrated:
        """The small sample's error is like that at the anchors, and the more so the nearer they are."""
        correction: Floats | float = 0.0
        if self._anchors:
            seen, spread = self._seen(curves), self._search.scales.spread[self._search.layout.sellers]
            # Variances are counted as a path's. That of a difference grows with the distance.
            apart = np.array([np.minimum(np.abs(seen - each.seen) / spread, 1.0) for each in self._anchors])
            weights = 1 / (apart / self._paths + [[1 / each.paths] for each in self._anchors])
            errors = [each.truer.need - each.seen for each in self._anchors]
            of_a_path = np.mean([each.truer.error**2 * each.paths for each in self._anchors], axis=0)
            variance = of_a_path * np.maximum(1 / weights.sum(axis=0), apart.min(axis=0) / self._paths)
            correction = np.average(errors, axis=0, weights=weights) + margin * np.sqrt(variance)
        return read_stocks(self._search, curves, plan, True, correction=correction)

    def _seen(self, curves: ServiceCurves) -> Floats:
        return curves.stock_for(self._search.allowed_late[self._search.layout.sellers])[0]

    def _with_margin(self, margin: float) -> dict[bytes, RankedPlan]:
        plans = {}
        for key, old in self._tried.items():
            calibrated = self._read_stocks(old.calibrated.curves, old.calibrated.plan, margin)
            plans[key] = old.recalibrated(self._search, calibrated, self._excess)
        return plans

    def _try(self, plans: list[tuple[Floats, Floats]]) -> list[RankedPlan]:
        search, rng = self._search, np.random.default_rng(self._seed)
        queries = [CurveQuery(guess, search.scales.spread[search.layout.sellers]) for _, guess in plans]
        sampled = service_curves(search.simulator, queries, rng, 4, math.ceil(self._paths / 4))
        pairs = zip(sampled, plans, strict=True)
        calibrated = [self._read_stocks(curves, plan, PARAMS.margins[0]) for curves, (plan, _) in pairs]
        found = list(assess(search, calibrated, self._seed, self._paths, self._excess))
        self._tried |= {_key(entry.calibrated.plan): entry for entry in found}
        return found

    def _suggestions(self, best: Calibrated) -> list[tuple[Floats, Floats]]:
        plans = {_key(plan): plan for plan in (self._neighbour(best) for _ in range(PARAMS.suggested))}
        untried = (plan for key, plan in plans.items() if key not in self._tried)
        scored = [(*self._predicted(best, plan), plan) for plan in untried]
        scored.sort(key=lambda entry: entry[0])
        unlike = _unlike([self._response @ (guess - best.stock) for _, guess, _ in scored])
        return [(scored[k][2], scored[k][1]) for k in unlike[: PARAMS.tried]]

    def _neighbour(self, best: Calibrated) -> Floats:
        """Up to three moves, each of one stage, alone or against one or all of its suppliers."""
        search, layout, rng = self._search, self._search.layout, self._rng
        change = np.zeros(layout.size)
        for stage in self._movable[rng.integers(len(self._movable), size=rng.integers(1, 4))].tolist():
            grain, sign = search.grain[stage], 1 if rng.integers(2) else -1
            size = sign * grain * rng.geometric(1 / (1 + search.scales.spread[stage] / grain / 10))
            change[stage] += size
            arcs = list(layout.arcs_into(stage))
            if arcs and (form := rng.integers(3)):
                arcs = arcs if form == 1 else [arcs[rng.integers(len(arcs))]]
                change[layout.supplier[arcs]] -= size * layout.quantity[arcs]
        return search.rounded(np.where(change != 0, best.stock + change, best.plan))

    def _predicted(self, best: Calibrated, plan: Floats) -> tuple[tuple[float, float], Floats]:
        """A rough rank for the plan, and its stocks."""
        search, ends, spread = self._search, self._ends, self._search.scales.spread
        change = plan - best.plan
        change[ends] = 0.0
        need = best.need[self._end_rows] + self._response @ change
        stock = np.where(change != 0, plan, best.stock)
        stock[ends] = np.maximum(np.ceil(need), plan[ends] * search.kept[ends])
        stock = search.clip(stock)
        violation = np.sum(np.maximum(need - stock[ends], 0.0) / spread[ends]) + self._excess(stock)
        curvature = search.layout.holding_cost @ (change**2 / spread) / 8
        cost = self._end_price @ (stock[ends] - need) + self._gradient @ change + curvature
        return (violation, cost), stock
