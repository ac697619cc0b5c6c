"""Lead times as the larger of two Gumbels, which lets their sds differ: Gallien and Wein's section 3.6."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from fullkit.models.arrays import Floats
from fullkit.models.distributions.continuous import GUMBEL_SCALE_PER_SD
from fullkit.models.distributions.numerical import Cmt2
from fullkit.models.kit.formulation import fresh_block
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock.formulation import ComponentProgram
from fullkit.models.make_to_stock.gumbel import add_soft_maximum
from fullkit.models.make_to_stock.problem import MakeToStock


@dataclass(frozen=True)
class Cmt2Params:
    """The fit of a CMT2 family."""

    least_sd_share: float = 0.01  # of the largest sd; the family has no constants
    constant_sd: float = 1e-4  # of the longest mean, for when every lead time is constant
    tolerance: float = 1e-9  # within which two sds are the same
    bracket: tuple[float, float] = (-40, 60)  # log weights at which either Gumbel has hidden the other


PARAMS = Cmt2Params()


def family_sds(problem: MakeToStock) -> Floats:
    """Each lead time's sd, raised to the least that the family can have."""
    sds = np.array([part.sd for part in problem.lead_times])
    fallback = PARAMS.constant_sd * problem.mean_lead_times.max() or PARAMS.constant_sd
    return np.asarray(np.maximum(sds, PARAMS.least_sd_share * sds.max() or fallback))


def fit(means: Floats, sds: Floats) -> list[Cmt2]:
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

    def __init__(self, problem: MakeToStock) -> None:
        self.fitted = fit(problem.mean_lead_times, family_sds(problem))
        super().__init__(problem, Maximum(self.fitted, floor=False))

    @property
    def is_smooth(self) -> bool:
        """Always: the approximation has no planes of its own, so whole periods come by rounding."""
        return True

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
                halves.append(add_soft_maximum(model, name, arrivals, 1 / rate))
        latest = add_soft_maximum(model, "kit_time", halves, math.hypot(m, k) / (math.sqrt(2) * m * k))
        self.set_smooth_cost(model, self.kit_cost * latest - self.rate * self.holding_term(model))
