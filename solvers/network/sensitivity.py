"""What each of a network's times costs a plan, by simulating it with and without a cut on the same sample.

Every end stage is set again to give the fill rate that it gave before. The other stages either keep their
safety factors or keep their stock, whichever costs less.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.network import features
from fullkit.models.network.arrays import NetworkArrays, Times
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.service_curves import CurveQuery, ServiceCurves, service_curves
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.adjoint import time_sensitivities
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.smooth import SmoothApproximation
from fullkit.models.statistics.intervals import mean_and_half_width
from fullkit.solvers.network.search.effort import paths_for, simulator_for
from fullkit.solvers.network.search.space import Scales
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving, cuts

SUPPORTS = features.GENERAL | features.LOTS
MOST_SIMULATED = 25  # times; the approximation ranks the rest
_REPEATS = 6  # independent samples, for the half-widths
_SHARE = 0.4  # of the work of a `refined` solve, shared among the times; each is simulated four ways


def savings(problem: Network, base_stock: Mapping[str, float], run: Run) -> list[Saving]:
    """Find what cutting each of a network's times would save.

    Args:
        problem: The network.
        base_stock: The plan, by stage name.
        run: Gives the seed, the effort and the time limit.

    Returns:
        A saving for each time that is not 0, the most promising first. Only the first few have figures.

    Raises:
        InputError: If the network uses a feature that is not supported, or is too large to simulate.
    """
    layout = problem.layout
    features.require(layout.features, SUPPORTS, "sensitivity")
    state = State.at(SmoothApproximation(layout), layout.stock_array(base_stock))
    estimates = time_sensitivities(state)
    times = [(kind, int(at)) for kind in estimates for at in np.flatnonzero(getattr(layout, kind).mean)]
    times.sort(key=lambda time: -estimates[time[0]][time[1]])
    stage_rows = {stage.name: row for row, stage in enumerate(problem.stages)}
    arc_rows = {(arc.supplier, arc.customer): row for row, arc in enumerate(problem.arcs)}
    found, chosen = [], min(len(times), MOST_SIMULATED)
    trial = _Trial(state, max(chosen, 4), run)
    # Goods are wanted once a demand period, however rare the reviews, unless some customers come singly.
    singly = layout.usage @ (layout.sales_period[layout.sellers] == 0) > 0
    for number, (kind, at) in enumerate(times):
        period = (
            0.0 if singly[layout.customer[at] if kind == "transit_time" else at] else layout.demand_period
        )
        if kind == "transit_time":
            ends = layout.names[layout.supplier[at]], layout.names[layout.customer[at]]
            saving = Saving("arcs", arc_rows[ends], kind, {}, period=period)
        else:
            saving = Saving("stages", stage_rows[layout.names[at]], kind, {}, period=period)
        if number < chosen and not (number and run.expired):
            run.progress(f"Cutting lead time {number + 1} of {chosen}", number / chosen)
            for moment, (time, step) in cuts(getattr(layout, kind).distributions[at], period).items():
                saved = trial.saved(_with_time(layout, kind, at, time)) / step
                saving.per_unit[moment], saving.half_width[moment] = mean_and_half_width(saved)
        found.append(saving)
    if (measured := sum(bool(saving.per_unit) for saving in found)) < len(found):
        run.warn(
            f"Only {measured} of the {len(found):,} times were simulated: those that the two-moment "
            "approximation puts first. The others follow in its order, with no figures."
        )
    return found


class _Trial:
    """A plan, and the samples on which it is compared with itself in other networks."""

    def __init__(self, state: State, times: int, run: Run) -> None:
        self.state, layout, stock = state, state.approx.layout, state.stock
        simulator, stages = simulator_for(layout, run), np.arange(layout.size)
        self._calendar, self._width = simulator.calendar, Scales.of(layout).spread[layout.sellers]
        share = _SHARE * run.options.get("effort", 1.0) / times
        paths = paths_for(simulator, share, run.remaining / (4 * times))
        self._paths = max(round(paths / _REPEATS / 2), 2)
        self._seeds = run.rng("savings").integers(2**63, size=_REPEATS)
        demand, variance = self.state.approx.lead_demand(stages, *self.state.start(stages))
        self._safety_factor = (stock - demand) / np.sqrt(np.where(variance > 0, variance, np.inf))
        self._demand = demand + self._safety_factor * np.sqrt(variance)
        before = [curves[0] for curves in self._sample(simulator, [stock])]
        self._late = [curves.late_share(stock[layout.sellers]) for curves in before]
        self._costs = np.array([*map(self._cost, before, self._late)])

    def saved(self, layout: NetworkArrays) -> Floats:
        """On each sample."""
        samples = self._sample(Simulator(layout, self._calendar), [self._following(layout), self.state.stock])
        pairs = zip(samples, self._late, strict=True)
        costs = np.array([[self._cost(curves, late) for curves in plans] for plans, late in pairs])
        return np.asarray(self._costs - costs[:, costs.mean(axis=0).argmin()])

    def _sample(self, simulator: Simulator, plans: list[Floats]) -> list[list[ServiceCurves]]:
        queries = [CurveQuery(plan, self._width) for plan in plans]
        streams = map(np.random.default_rng, self._seeds)
        return [service_curves(simulator, queries, rng, 2, self._paths) for rng in streams]

    def _following(self, layout: NetworkArrays) -> Floats:
        approx, before = SmoothApproximation(layout), self.state.stock

        def rule(stages: Ints, mean: Floats, variance: Floats) -> Floats:
            demand, spread = approx.lead_demand(stages, mean, variance)
            change = demand + self._safety_factor[stages] * np.sqrt(spread) - self._demand[stages]
            stock = before[stages] + change * (before[stages] > 0)
            return np.clip(stock, layout.min_stock[stages], layout.max_stock[stages])

        return State.propagated(approx, rule).stock

    @staticmethod
    def _cost(curves: ServiceCurves, late: Floats) -> float:
        """With each end stage that has a target just as often late as before."""
        layout, stock, sellers = curves.layout, curves.query.stock.copy(), curves.layout.sellers
        is_set = (layout.is_end & (layout.fill_target > 0))[sellers] & (late > 0)
        level = np.clip(curves.stock_for(late)[0], layout.min_stock[sellers], None)
        stock[sellers] = np.where(is_set, level, stock[sellers])
        return curves.cost(stock)


def _with_time(layout: NetworkArrays, kind: str, at: int, time: Distribution) -> NetworkArrays:
    old: Times = getattr(layout, kind)
    new, mean, variance = Times.of([time]), old.mean.copy(), old.variance.copy()
    mean[at], variance[at] = new.mean[0], new.variance[0]
    times = Times((*old.distributions[:at], time, *old.distributions[at + 1 :]), mean, variance)
    return replace(layout, **{kind: times})  # type: ignore[arg-type]
