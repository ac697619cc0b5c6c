"""The true measures of any plan, with their slopes, for a search that moves the stocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.sparse import csr_array, diags_array, vstack

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.exact.decomposed import decomposed_work
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.exact.lone import lone_measures, lone_stages
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.gradients import gradients
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.equations import Equations, odds_in_time
from fullkit.models.network.two_moment.reduced import Reduced
from fullkit.solvers.network.scoring import true_measures
from fullkit.solvers.network.search.effort import paths_for, rarity, simulator_for
from fullkit.solvers.network.search.space import Scales
from fullkit.solvers.run import Run


@dataclass(frozen=True)
class TruthParams:
    """The sizes of the samples, and the allowance for their error."""

    share: float = 0.002  # of `full_paths`, for each look at a plan
    looks: int = 200  # that a time limit must leave room for
    least_paths: int = 24  # fewer say little of the random times
    difference_step: float = 1e-5  # of a spread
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
    """Exact where that is possible. Elsewhere all plans share a small sample, corrected at an anchor.

    The measures are the cost; each stage's fill rate, its log odds, its mean delay and the variance of that;
    and the moments in program P, which are P's own. Only those that are `used` are returned.

    Attributes:
        exact: The evaluator of a whole plan, if it needs no sample.
        lone: The stages that have formulas, whatever the others need.
    """

    def __init__(self, problem: Network, equations: Equations, used: Ints, run: Run) -> None:
        self._problem, self._equations, self._used, self._run = problem, equations, used, run
        self.layout = layout = problem.layout
        self.exact, self.lone, self.scales = exact_evaluator(layout), lone_stages(layout), Scales.of(layout)
        self._rng, self._shift = run.rng("truth"), np.zeros((4, layout.size))
        self._seed, self._anchor_seed = self._rng.integers(2**31, size=2).tolist()
        self._moments = used[used > 4 * layout.size] - 4 * layout.size - 1
        self._anchored: Floats = np.empty(0)
        self._known: dict[bytes, Floats] = {}

    @property
    def trials(self) -> int:
        """How many whole plans can be tried round one."""
        if self.exact is None or self.layout.per_period:
            return 0
        work = PARAMS.lone_work * self.layout.size if self.lone.all() else decomposed_work(self.layout)
        return int(min(PARAMS.trial_work / work, PARAMS.most_trials))

    def values(self, stock: Floats) -> Floats:
        """The measures of a plan, whose stocks may be fractional."""
        table = self._table(stock) + (0.0 if self._is_exact(stock) else self._shift)
        late = np.clip(table[1], 0.0, 1.0)
        values = [[table[0].sum()], 1 - late, odds_in_time(late), *np.maximum(table[2:], 0.0)]
        if len(self._moments):
            values.append(Reduced(self._equations, stock).moments)
        return np.asarray(np.concatenate(values)[self._used])

    def slopes(self, stock: Floats, reach: Floats) -> csr_array:
        """Their Jacobian, on a new sample that smooths the kinks within `reach`."""
        size = self.layout.size
        cost: Floats = np.zeros(size)
        late: Floats = np.zeros(size)
        jacobian = csr_array((3 * size, size))
        if not self.lone.all():
            paths = round(self._paths / 2)
            (found,) = gradients(self._simulator, [stock], [reach], self._rng, 2, paths)
            cost, late = found.cost_gradient, found.measures[:size]
            jacobian = diags_array(np.tile(~self.lone, 3).astype(float)) @ found.jacobian
        if self.lone.any():
            table, rises = self._lone(stock)
            cost, late = np.where(self.lone, rises[0], cost), np.where(self.lone, table[1], late)
            jacobian = jacobian + vstack([diags_array(row * self.lone) for row in rises[1:]])
        jacobian = csr_array(jacobian)
        by_odds = diags_array(-1 / np.maximum(late * (1 - late), PARAMS.least_late)) @ jacobian[:size]
        rows = csr_array(vstack([csr_array(cost[None]), -jacobian[:size], by_odds, jacobian[size:]]))
        rows = rows[self._used[self._used <= 4 * size]]
        if not len(self._moments):
            return rows
        solved = Reduced(self._equations, stock)
        places = np.arange(len(solved.moments))
        more = [solved.gradient((places == moment).astype(float)) for moment in self._moments]
        return csr_array(vstack([rows, csr_array(np.array(more))]))

    def anchor(self, stock: Floats) -> None:
        """Correct the small sample by a large one, which is not the scoring's."""
        layout, run = self.layout, self._run
        stock = stock if layout.per_period else np.round(stock)
        if self.lone.all() or np.array_equal(stock, self._anchored):
            return
        self._anchored = stock
        options = {"effort": PARAMS.anchor_effort * run.options.get("effort", 1.0)}
        judge = replace(run, seed=self._anchor_seed, options=options, warnings=[], on_progress=None)
        found = true_measures(self._problem, stock, judge)
        # Of many limits one would fail the final check by chance, so each then keeps a margin.
        sds = -special.ndtri(PARAMS.failure / max(len(self._used), 1))
        margin = max(PARAMS.sds_a_width * sds - PARAMS.allowed_widths, 0.0) * PARAMS.anchor_effort**0.5
        widths = np.full(layout.size, found.cost_half_width / layout.size), found.fill_half_width
        errors = np.array([*widths, found.delay_half_width, found.delay_variance_half_width])
        self._shift = self._by_stage(found.measures) + margin * errors - self._sampled(stock)

    def _is_exact(self, stock: Floats) -> bool:
        return bool(self.lone.all() or (self.exact is not None and not np.any(stock % 1)))

    def _table(self, stock: Floats) -> Floats:
        """Each stage's cost, late share, mean delay and variance of delay."""
        if (key := stock.tobytes()) not in self._known:
            if self.exact is not None and (self.layout.per_period or not np.any(stock % 1)):
                self._known[key] = self._by_stage(self.exact.evaluate(self.layout, stock).measures)
            else:
                self._known[key] = self._sampled(stock)
        return self._known[key]

    def _sampled(self, stock: Floats) -> Floats:
        if self.lone.all():
            return self._lone(stock)[0]
        found = measure(self._simulator, stock, np.random.default_rng(self._seed), self._paths)
        table = self._by_stage(found.measures)
        return np.where(self.lone, self._lone(stock)[0], table) if self.lone.any() else table

    def _lone(self, stock: Floats) -> tuple[Floats, Floats]:
        """The lone stages' table and its slopes. Between whole stocks it is linear."""

        def at(levels: Floats) -> Floats:
            return self._by_stage(lone_measures(self.layout, np.flatnonzero(self.lone), levels))

        step = PARAMS.difference_step * self.scales.spread
        less, more = (stock - step, stock + step) if self.layout.per_period else _whole_sides(stock)
        less = np.maximum(less, 0.0)
        below = at(less)
        rises = (at(more) - below) / (more - less)
        if self.layout.per_period:
            return at(stock), rises
        return np.where(stock % 1, below + (stock - less) * rises, at(np.round(stock))), rises

    def _by_stage(self, found: Measures) -> Floats:
        return np.array([found.cost_by_stage(self.layout), 1 - found.fill_rate, *found.delay_moments])

    @cached_property
    def _simulator(self) -> Simulator:
        return simulator_for(self.layout, self._run)

    @cached_property
    def _paths(self) -> float:
        times = float(rarity(1 - self.layout.fill_target).max()) * self._run.options.get("effort", 1.0)
        paths = paths_for(self._simulator, PARAMS.share * times**0.5, self._run.remaining / PARAMS.looks)
        return max(paths, PARAMS.least_paths)


def _whole_sides(stock: Floats) -> tuple[Floats, Floats]:
    return np.ceil(stock) - 1, np.floor(stock) + 1
