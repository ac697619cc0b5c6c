"""Lead times as Gumbels, whose maximum has a closed form.

Gallien and Wein's section 3.5 gives them one sd. Section 3.6 takes the larger of two Gumbels (CMT2), which
lets the sds differ.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import optimize, special

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution, distribution
from fullkit.models.distributions.continuous import GUMBEL_SCALE_PER_SD, Gumbel
from fullkit.models.distributions.numerical import Cmt2
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock.formulation import FREE_PART_SHARE, ComponentProgram, StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock
from fullkit.models.pyomo_tools.components import fresh_block

_LEAST_KIT_TIME = 1e-9  # of a typical safety time, which keeps the mean's log finite
_MOST_TERMS = 500  # of the Poisson sum; a larger base stock takes the incomplete gamma function instead


@dataclass(frozen=True)
class Cmt2Params:
    """The fit of a CMT2 family."""

    least_sd_share: float = 0.01  # of the largest sd; the family has no constants
    constant_sd: float = 1e-4  # of the longest mean, for when every lead time is constant
    tolerance: float = 1e-9  # within which two sds are the same
    bracket: tuple[float, float] = (-40, 60)  # log weights at which either Gumbel has hidden the other


PARAMS = Cmt2Params()


def _adjusted_means(problem: MakeToStock, sd: Floats | float) -> Floats:
    """E[X_i] − scale × ln(h_i / h), with the scale of a Gumbel that has this sd."""
    shares = problem.holding_costs / problem.holding_costs.sum()
    log_shares = np.log(np.maximum(shares, FREE_PART_SHARE))
    return np.asarray(problem.mean_lead_times - GUMBEL_SCALE_PER_SD * sd * log_shares)


def bottleneck_sd(problem: MakeToStock) -> float:
    """The sd of the part that section 4.2 picks, by shares of the cost so that no currency matters."""
    sds = np.array([part.sd for part in problem.lead_times])
    return float(sds[np.lexsort((sds, _adjusted_means(problem, sds)))[-1]])


def postponements(problem: MakeToStock, sd: float) -> Floats:
    """Their (19a), which is (9a) when the sd is 0."""
    index = _adjusted_means(problem, sd)
    return np.asarray(index.max() - index)


def kit_time(arrivals: Floats, sd: float) -> float:
    """Their (17), from each part's mean arrival."""
    scale = GUMBEL_SCALE_PER_SD * sd
    return float(scale * special.logsumexp(arrivals / scale) if sd else arrivals.max())


def is_family(lead_times: Sequence[Distribution]) -> bool:
    """Whether the lead times are Gumbels with one sd, so that the closed form is exact."""
    return all(isinstance(part, Gumbel) and part.sd == lead_times[0].sd for part in lead_times)


def _add_soft_maximum(model: Any, name: str, arrivals: Sequence[Any], scale: float) -> Any:
    """A variable that is at least  scale × ln Σ exp(arrival / scale),  in a form that cannot overflow.

    {name}_covers:  Σ exp((arrival − variable) / scale) <= 1
    """
    now = np.array([pyo.value(arrival) for arrival in arrivals])
    latest = pyo.Var(initialize=float(scale * special.logsumexp(now / scale)))
    model.smooth.add_component(name, latest)
    total = sum(pyo.exp((arrival - latest) / scale) for arrival in arrivals)
    model.smooth.add_component(f"{name}_covers", pyo.Constraint(expr=total <= 1))
    model.scaling_factor[latest] = 1 / scale
    return latest


def _add_kit_time(program: ComponentProgram | StockProgram, model: Any) -> Any:
    fresh_block(model, "smooth")
    arrivals = [time + mean for time, mean in zip(program.times(model), program.means.tolist(), strict=True)]
    return _add_soft_maximum(model, "kit_time", arrivals, GUMBEL_SCALE_PER_SD * float(program.sds[0]))


class GumbelComponentProgram(ComponentProgram):
    """(14) with (17), as plain algebra."""

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add the kit time T as a soft maximum of the mean arrivals, and the cost λ (h T − H)."""
        cost = self.kit_cost * _add_kit_time(self, model) - self.rate * self.holding_term(model)
        self.set_smooth_cost(model, cost)


class GumbelStockProgram(StockProgram):
    """(6) with (17), as plain algebra. The Poisson sum is written out for the model's present base stock.

    Each lead time is replaced by a Gumbel with its mean and the bottleneck's sd.
    """

    relaxes_stock = False

    def __init__(self, problem: MakeToStock) -> None:
        sd = bottleneck_sd(problem)
        parts = [Gumbel(mean, sd) if sd else distribution(float(mean)) for mean in problem.mean_lead_times]
        super().__init__(problem, Maximum(parts, floor=False))

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add  (h + b) (λ T + Σ_{j<S} (S − j) P(Q = j)) − b S − λ H,  or a grey box if S is large."""
        stock = model.base_stock
        if not self.is_algebra(round(stock.value), maximum):
            return super().add_smooth(model, maximum, reach)
        return self.add_poisson_sum(model, [stock - j for j in range(round(stock.value))])

    @staticmethod
    def is_algebra(stock: int, maximum: Maximum) -> bool:
        """Whether the cost at this base stock is written out."""
        return stock <= _MOST_TERMS and is_family(maximum.parts)

    def add_poisson_sum(self, model: Any, on_hand: Sequence[Any]) -> None:
        """Add the cost as algebra. `on_hand[j]` is the finished stock while j kits are open."""
        stock, latest = model.base_stock, _add_kit_time(self, model)
        latest.setlb(0.5 * kit_time(self.means, float(self.sds[0])) or _LEAST_KIT_TIME * self.time_scale)
        mean = self.rate * latest
        chances = (pyo.exp(j * pyo.log(mean) - mean - math.lgamma(j + 1)) for j in range(len(on_hand)))
        finished = sum(units * chance for units, chance in zip(on_hand, chances, strict=True))
        stock_cost = self.shortage_cost * (mean + finished) - self.problem.backorder_cost * stock
        self.set_smooth_cost(model, stock_cost - self.rate * self.holding_term(model))


def cmt2_sds(problem: MakeToStock) -> Floats:
    """Each lead time's sd, raised to the least that the family can have."""
    sds = np.array([part.sd for part in problem.lead_times])
    fallback = PARAMS.constant_sd * problem.mean_lead_times.max() or PARAMS.constant_sd
    return np.asarray(np.maximum(sds, PARAMS.least_sd_share * sds.max() or fallback))


def fit_cmt2(means: Floats, sds: Floats) -> list[Cmt2]:
    """One family with these exact moments. m and k are Appendix C's, from the largest and smallest sd."""
    m, k = (1 / (GUMBEL_SCALE_PER_SD * float(sd)) for sd in (sds.max(), sds.min()))

    @functools.cache
    def shape(sd: float) -> Cmt2:
        """The wide Gumbel stays put, and the narrow one moves up until it has covered enough of it."""
        if sd >= sds.max() * (1 - PARAMS.tolerance):
            return Cmt2(0.0, -math.inf, m, k)
        if sd <= sds.min() * (1 + PARAMS.tolerance):
            return Cmt2(-math.inf, 0.0, m, k)
        lead = optimize.brentq(lambda x: Cmt2(-x, 0.0, m, k).sd - sd, *PARAMS.bracket, xtol=PARAMS.tolerance)
        return Cmt2(-lead, 0.0, m, k)

    shapes = [shape(sd) for sd in sds.tolist()]
    moves = means - [part.mean for part in shapes]
    return [
        Cmt2(p.log_alpha + m * by, p.log_beta + k * by, m, k) for p, by in zip(shapes, moves, strict=True)
    ]


class Cmt2Program(ComponentProgram):
    """Their (22) in logarithms, as plain algebra.

    By (20) the kit time is the larger of a wide and a narrow Gumbel, and (21a) approximates its mean by a
    soft maximum of their means, at the rate √2 m k / √(m² + k²).
    """

    has_planes = False

    def __init__(self, problem: MakeToStock) -> None:
        self.fitted = fit_cmt2(problem.mean_lead_times, cmt2_sds(problem))
        super().__init__(problem, Maximum(self.fitted, floor=False))
        self.is_smooth = True  # it has no planes of its own, so whole periods come by rounding

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add the soft maxima `wide`, `narrow` and, of those two, `kit_time`, with the cost (14)."""
        fresh_block(model, "smooth")
        m, k, halves = self.fitted[0].m, self.fitted[0].k, []
        for name, rate, logs in (
            ("wide", m, [part.log_alpha for part in self.fitted]),
            ("narrow", k, [part.log_beta for part in self.fitted]),
        ):
            pairs = zip(self.times(model), logs, strict=True)
            arrivals = [time + float(np.euler_gamma + log) / rate for time, log in pairs if log > -math.inf]
            if arrivals:
                halves.append(_add_soft_maximum(model, name, arrivals, 1 / rate))
        latest = _add_soft_maximum(model, "kit_time", halves, math.hypot(m, k) / (math.sqrt(2) * m * k))
        self.set_smooth_cost(model, self.kit_cost * latest - self.rate * self.holding_term(model))
