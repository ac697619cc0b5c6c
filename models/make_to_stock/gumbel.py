"""Lead times as Gumbels with one sd, whose maximum has a closed form: Gallien and Wein's section 3.5."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution, distribution
from fullkit.models.distributions.continuous import GUMBEL_SCALE_PER_SD, Gumbel
from fullkit.models.kit.formulation import fresh_block
from fullkit.models.kit.maximum import Maximum
from fullkit.models.make_to_stock.formulation import FREE_PART_SHARE, ComponentProgram, StockProgram
from fullkit.models.make_to_stock.problem import MakeToStock

_LEAST_KIT_TIME = 1e-9  # of a typical safety time, which keeps the mean's log finite
_MOST_TERMS = 500  # of the Poisson sum; a larger base stock takes the incomplete gamma function instead


def log_shares(problem: MakeToStock) -> Floats:
    """ln(h_i / h)."""
    shares = problem.holding_costs / problem.holding_costs.sum()
    return np.asarray(np.log(np.maximum(shares, FREE_PART_SHARE)))


def bottleneck_sd(problem: MakeToStock) -> float:
    """The sd of the part that section 4.2 picks, by shares of the cost so that no currency matters."""
    sds = np.array([part.sd for part in problem.lead_times])
    index = problem.mean_lead_times - GUMBEL_SCALE_PER_SD * sds * log_shares(problem)
    return float(sds[np.lexsort((sds, index))[-1]])


def postponements(problem: MakeToStock, sd: float) -> Floats:
    """Their (19a), which is (9a) when the sd is 0."""
    index = problem.mean_lead_times - GUMBEL_SCALE_PER_SD * sd * log_shares(problem)
    return np.asarray(index.max() - index)


def kit_time(arrivals: Floats, sd: float) -> float:
    """Their (17), from each part's mean arrival."""
    scale = GUMBEL_SCALE_PER_SD * sd
    return float(scale * special.logsumexp(arrivals / scale) if sd else arrivals.max())


def is_family(lead_times: Sequence[Distribution]) -> bool:
    """Whether the lead times are Gumbels with one sd, so that the closed form is exact."""
    return all(isinstance(part, Gumbel) and part.sd == lead_times[0].sd for part in lead_times)


def fitted_maximum(problem: MakeToStock) -> Maximum:
    """The kit with each lead time replaced by a Gumbel with its mean and the bottleneck's sd."""
    sd = bottleneck_sd(problem)
    parts = [Gumbel(mean, sd) if sd else distribution(float(mean)) for mean in problem.mean_lead_times]
    return Maximum(parts, floor=False)


def add_soft_maximum(model: Any, name: str, arrivals: Sequence[Any], scale: float) -> Any:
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
    return add_soft_maximum(model, "kit_time", arrivals, GUMBEL_SCALE_PER_SD * float(program.sds[0]))


class GumbelComponentProgram(ComponentProgram):
    """(14) with (17), as plain algebra."""

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add the kit time T as a soft maximum of the mean arrivals, and the cost λ (h T − H)."""
        cost = self.kit_cost * _add_kit_time(self, model) - self.rate * self.holding_term(model)
        self.set_smooth_cost(model, cost)


class GumbelStockProgram(StockProgram):
    """(6) with (17), as plain algebra. The Poisson sum is written out for the model's present base stock."""

    relaxes_stock = False

    def __init__(self, problem: MakeToStock) -> None:
        super().__init__(problem, fitted_maximum(problem))

    def add_smooth(self, model: Any, maximum: Maximum, reach: float | None = None) -> None:
        """Add  (h + b) (λ T + Σ_{j<S} (S − j) P(Q = j)) − b S − λ H,  or a grey box if S is large."""
        stock, terms = model.base_stock, round(model.base_stock.value)
        if terms > _MOST_TERMS or not is_family(maximum.parts):
            return super().add_smooth(model, maximum, reach)
        latest = _add_kit_time(self, model)
        latest.setlb(0.5 * kit_time(self.means, float(self.sds[0])) or _LEAST_KIT_TIME * self.time_scale)
        mean = self.rate * latest
        chances = (pyo.exp(j * pyo.log(mean) - mean - math.lgamma(j + 1)) for j in range(terms))
        finished = sum((stock - j) * chance for j, chance in enumerate(chances))
        stock_cost = self.shortage_cost * (mean + finished) - self.problem.backorder_cost * stock
        self.set_smooth_cost(model, stock_cost - self.rate * self.holding_term(model))
        return None
