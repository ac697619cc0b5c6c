"""The true measures of any plan, with their slopes, for a search that moves the stocks and lots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special
from scipy.sparse import block_diag, csr_array, diags_array, hstack, vstack

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.exact.decomposed import decomposed_work
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.exact.lone import lone_measures
from fullkit.models.network.formulation import approximation_of
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.gradients import gradients
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.equations import Equations, odds_in_time
from fullkit.models.network.two_moment.reduced import Reduced
from fullkit.solvers.network.scoring import true_measures
from fullkit.solvers.network.search.effort import paths_for, rarity, simulator_for
from fullkit.solvers.network.stated.lots import lot_effects
from fullkit.solvers.network.stated.space import Site, Space
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class TruthParams:
    """The sizes of the samples, and the allowance for their error."""

    share: float = 0.002  # of `full_paths`, for each look at a plan
    looks: int = 200  # that a time limit must leave room for
    least_paths: int = 24  # fewer say little of the random times
    difference_step: float = 1e-5  # of a spread
    lot_step: float = 1e-3  # the same for a real lot, whose formulas divide by it
    least_late: float = 1e-9  # keeps the slope of the log odds finite
    anchor_effort: float = 2.0  # times the scoring's
    failure: float = 0.01  # the chance that some measure fails the final check by bad luck
    sds_a_width: float = 0.6  # the sd of an anchor less the scoring, in the scoring's half-widths
    allowed_widths: float = 2.0  # by the final check
    trial_work: float = 4e9  # for a neighbourhood of exact plans: about two seconds
    lone_work: float = 1e6  # of the same, for one lone stage
    most_trials: int = 125  # however little work each is


PARAMS = TruthParams()


class Truth:
    """The used measures of all of a model's networks, one network after another."""

    def __init__(self, parts: Sequence["SiteTruth"]) -> None:
        self._parts = parts
        self.is_exact = all(part.exact is not None for part in parts)
        self.trials = min(part.trials for part in parts)
        self.is_separable = all(part.is_separable for part in parts)

    def values(self, levels: Floats) -> Floats:
        """The measures of a plan, whose stocks may be fractional."""
        return np.concatenate([part.values(levels) for part in self._parts])

    def shares(self, levels: Floats) -> csr_array:
        """If `is_separable`: each measure, in a row, as a sum over the stages."""
        return csr_array(block_diag([part.shares(levels) for part in self._parts]))

    def slopes(self, levels: Floats, reach: Floats) -> csr_array:
        """The measures' Jacobian, on a new sample that smooths the kinks within `reach`."""
        return csr_array(block_diag([part.slopes(levels, reach) for part in self._parts]))

    def anchor(self, levels: Floats) -> None:
        """Correct the small samples by large ones, which are not the scoring's."""
        for part in self._parts:
            part.anchor(levels)


class SiteTruth:
    """Exact where that is possible. Elsewhere all plans share a small sample, corrected at an anchor.

    The measures are the cost; each stage's fill rate, its log odds, its mean delay and the variance of that;
    and the moments in program P, which are P's own. Only those that are `used` are returned.

    Attributes:
        exact: The evaluator of a whole plan, if it needs no sample.
        is_separable: Whether each stage has a share of the measures that depends on its own levels alone.
    """

    def __init__(self, space: Space, site: Site, problem: Network, used: Ints, run: Run) -> None:
        self._space, self._site, self._problem, self._used, self._run = space, site, problem, used, run
        self._layout, self._lone, size = problem.layout, site.lone, problem.layout.size
        self._first_lots = site.split(space.levels)[1]
        self.exact = exact_evaluator(self._layout.with_lots(self._first_lots))
        self._rng, self._shift = run.rng("truth"), np.zeros((4, size))
        self._seed, self._anchor_seed = self._rng.integers(2**31, size=2).tolist()
        self._moments = used[used > 4 * size] - 4 * size - 1
        self.is_separable = bool(self._lone.all()) and not len(self._moments)
        self._anchored: Floats = np.empty(0)
        self._known: dict[bytes, Floats] = {}

    @property
    def trials(self) -> int:
        """How many whole plans can be tried round one."""
        if self.exact is None or self._layout.per_period:
            return 0
        work = PARAMS.lone_work * self._layout.size if self._lone.all() else decomposed_work(self._layout)
        return int(min(PARAMS.trial_work / work, PARAMS.most_trials))

    def values(self, levels: Floats) -> Floats:
        """As for `Truth`, like the next three."""
        stock, lots = self._site.split(levels)
        cost, *others = self._rows(stock, lots)
        moments = [self._program(stock, lots).moments] if len(self._moments) else []
        return np.asarray(np.concatenate([[cost.sum()], *others, *moments])[self._used])

    def shares(self, levels: Floats) -> csr_array:
        """A column for each stage."""
        cost, *others = self._rows(*self._site.split(levels))
        return csr_array(csr_array(vstack([csr_array(cost[None]), *map(diags_array, others)]))[self._used])

    def slopes(self, levels: Floats, reach: Floats) -> csr_array:
        """A column for each of the site's levels."""
        size, site, lone = self._layout.size, self._site, self._lone
        (stock, lots), count = site.split(levels), len(site.stages)
        cost: Floats = np.zeros(count)
        late: Floats = np.zeros(size)
        like_stock: Floats = np.zeros(size)
        jacobian = csr_array((3 * size, count))
        if not lone.all():
            cost, late, jacobian, like_stock = self._sampled_slopes(stock, lots, site.split(reach)[0])
            jacobian = diags_array(np.tile(~lone, 3).astype(float)) @ jacobian
        if lone.any():
            table, rises = self._by_formulas(stock, lots)
            rises = np.hstack([rises, self._lot_rises(stock, lots)]) * lone[site.stages]
            cost, late = np.where(lone[site.stages], rises[0], cost), np.where(lone, table[1], late)
            own = [csr_array((row, (site.stages, np.arange(count))), (size, count)) for row in rises[1:]]
            jacobian = jacobian + vstack(own)
        jacobian = csr_array(jacobian)
        by_odds = diags_array(-1 / np.maximum(late * (1 - late), PARAMS.least_late)) @ jacobian[:size]
        rows = csr_array(vstack([csr_array(cost[None]), -jacobian[:size], by_odds, jacobian[size:]]))
        rows = rows[self._used[self._used <= 4 * size]]
        if not len(self._moments):
            return rows
        solved = self._program(stock, lots)
        places = np.arange(len(solved.moments))
        more = np.array([solved.gradient((places == moment).astype(float)) for moment in self._moments])
        return csr_array(vstack([rows, csr_array(np.hstack([more, (more * like_stock)[:, site.charged]]))]))

    def anchor(self, levels: Floats) -> None:
        """The large sample is of whole stocks, if they must be."""
        (stock, lots), layout, run = self._site.split(levels), self._layout, self._run
        stock = stock if layout.per_period else np.round(stock)
        if self._lone.all() or np.array_equal(plan := np.append(stock, lots), self._anchored):
            return
        self._anchored = plan
        options = {"effort": PARAMS.anchor_effort * run.options.get("effort", 1.0)}
        judge = replace(run, seed=self._anchor_seed, options=options, warnings=[], on_progress=None)
        problem = self._problem.with_lots(dict(zip(layout.names, lots.tolist(), strict=True)))
        found = true_measures(problem, stock, judge)
        # Of many limits one would fail the final check by chance, so each then keeps a margin.
        sds = -special.ndtri(PARAMS.failure / max(len(self._used), 1))
        margin = max(PARAMS.sds_a_width * sds - PARAMS.allowed_widths, 0.0) * PARAMS.anchor_effort**0.5
        widths = np.full(layout.size, found.cost_half_width / layout.size), found.fill_half_width
        errors = np.array([*widths, found.delay_half_width, found.delay_variance_half_width])
        self._shift = self._by_stage(found.measures) + margin * errors - self._sampled(stock, lots)

    def _rows(self, stock: Floats, lots: Floats) -> list[Floats]:
        """Each stage's cost, fill rate, log odds of that, mean delay and variance of delay."""
        is_exact = self.exact is not None and (self._layout.per_period or not np.any(stock % 1))
        if (key := np.append(stock, lots).tobytes()) not in self._known:
            if self.exact is not None and is_exact:
                found = self.exact.evaluate(self._layout.with_lots(lots), stock)
                self._known[key] = self._by_stage(found.measures)
            else:
                self._known[key] = self._sampled(stock, lots)
        table = self._known[key] + (0.0 if is_exact else self._shift)
        late = np.clip(table[1], 0.0, 1.0)
        return [table[0], 1 - late, odds_in_time(late), *np.maximum(table[2:], 0.0)]

    def _sampled(self, stock: Floats, lots: Floats) -> Floats:
        if self._lone.all():
            return self._by_formulas(stock, lots)[0]
        found = measure(self._simulator(lots), stock, np.random.default_rng(self._seed), self._paths)
        table = self._by_stage(found.measures)
        return np.where(self._lone, self._by_formulas(stock, lots)[0], table) if self._lone.any() else table

    def _sampled_slopes(
        self, stock: Floats, lots: Floats, reach: Floats
    ) -> tuple[Floats, Floats, csr_array, Floats]:
        """The cost's gradient, the late shares, the Jacobian, and the stock that a unit of lot is like."""
        layout, charged = self._layout, self._site.charged
        (found,) = gradients(self._simulator(lots), [stock], [reach], self._rng, 2, round(self._paths / 2))
        cost, late = found.cost_gradient, found.measures[: layout.size]
        if not len(charged):
            return cost, late, found.jacobian, 0 * stock
        state = State.at(approximation_of(self._site.block).with_lots(lots), stock)
        (by_delay, by_late, orders), held = lot_effects(state), layout.holding_cost
        by_lot = held / 2 + by_delay * (cost - held) + layout.order_cost * orders
        jacobian = hstack([found.jacobian, (found.jacobian @ diags_array(by_late)).tocsc()[:, charged]])
        return np.append(cost, by_lot[charged]), late, csr_array(jacobian), by_delay

    def _lone_table(self, layout: NetworkArrays, stock: Floats) -> Floats:
        return self._by_stage(lone_measures(layout, np.flatnonzero(self._lone), stock))

    def _by_formulas(self, stock: Floats, lots: Floats) -> tuple[Floats, Floats]:
        """The lone stages' table and its slopes in their stocks. Between whole stocks it is linear."""
        at = partial(self._lone_table, layout := self._layout.with_lots(lots))
        step = PARAMS.difference_step * self._site.split(self._space.spread)[0]
        less, more = (stock - step, stock + step) if layout.per_period else _whole_sides(stock)
        less = np.maximum(less, 0.0)
        below = at(less)
        rises = (at(more) - below) / (more - less)
        if layout.per_period:
            return at(stock), rises
        return np.where(stock % 1, below + (stock - less) * rises, at(np.round(stock))), rises

    def _lot_rises(self, stock: Floats, lots: Floats) -> Floats:
        """The slopes of that table in the lots, from the next that the rules allow on either side."""
        layout, site = self._layout, self._site
        if not len(site.charged):
            return np.zeros((4, 0))
        stock = stock if layout.per_period else np.round(stock)
        step = site.split(self._space.step + (self._space.step == 0) * PARAMS.lot_step * self._space.spread)[
            1
        ]
        less, more = np.where(lots - step > 0, np.maximum(lots - step, layout.least_lot), lots), lots + step
        below, above = (self._lone_table(layout.with_lots(each), stock) for each in (less, more))
        return np.asarray((above - below)[:, site.charged] / (more - less)[site.charged])

    def _program(self, stock: Floats, lots: Floats) -> Reduced:
        return Reduced(Equations(approximation_of(self._site.block).with_lots(lots)), stock)

    def _by_stage(self, found: Measures) -> Floats:
        return np.array([found.cost_by_stage(self._layout), 1 - found.fill_rate, *found.delay_moments])

    def _simulator(self, lots: Floats) -> Simulator:
        return self._by_rules.with_lots(lots) if lots.any() else self._by_rules

    @cached_property
    def _by_rules(self) -> Simulator:
        return simulator_for(self._layout, self._run)

    @cached_property
    def _paths(self) -> float:
        times = float(rarity(1 - self._layout.fill_target).max()) * self._run.options.get("effort", 1.0)
        seconds = self._run.remaining / PARAMS.looks
        paths = paths_for(self._simulator(self._first_lots), PARAMS.share * times**0.5, seconds)
        return max(paths, PARAMS.least_paths)


def _whole_sides(stock: Floats) -> tuple[Floats, Floats]:
    return np.ceil(stock) - 1, np.floor(stock) + 1
