"""The paper's two models over parts, OBC and Clark. Both take each part's demand to be normal."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.curves import Leftover
from fullkit.models.pyomo_tools import grey_box

_JITTER = 1e-6  # of the variance; two parts that move as one would otherwise divide 0 by 0


def build_obc(bill: Bill) -> Any:
    """Order by component: minimise (18) as if the parts ran short independently.

        shortage: risk[t] = sum_i ln F_i(on_hand[i] + q[i, t]) / ln X[t]                      (21)

    q is `cumulative_order`, F_i the normal distribution of part i's requirement, and X the service level.

    Args:
        bill: The problem's arrays.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    return _build(bill, "obc", _add_independent_chance)


def build_clark(bill: Bill) -> Any:
    """Minimise (18) with the worst part's shortfall taken as normal, by Clark's recursion.

        shortage: risk[t] = ln P(max_i (requirement[i, t] - on_hand[i] - q[i, t]) <= 0) / ln X[t]

    q is `cumulative_order`, and X the service level.

    Args:
        bill: The problem's arrays.

    Returns:
        The Pyomo model, which also has the constraints of `formulation.new_model`.
    """
    return _build(bill, "clark", _add_clark_chance)


def _build(bill: Bill, name: str, add_chance: Callable[[Any, Bill, int, Ints, list[Any]], None]) -> Any:
    model = formulation.new_model(bill, name, formulation.first_cover(bill), logarithmic=True)
    for t in range(bill.periods):
        leftover = partial(Leftover.normal, bill.mean_demand[t], bill.sd_demand[t], bill.unit[t])
        formulation.add_leftover_cost(model, bill, t, leftover)
    for t in formulation.risky_periods(bill):
        parts = bill.used[bill.uncertain[t, bill.group]]
        add_chance(model, bill, t, parts, [model.cumulative_order[bill.parts[i], t + 1] for i in parts])
    return model


def _add_independent_chance(model: Any, bill: Bill, t: int, parts: Ints, orders: list[Any]) -> None:
    mean = (bill.for_parts(bill.mean_required[t]) - bill.on_hand)[parts]
    sd = bill.for_parts(bill.unit[t])[parts]
    log_level = math.log(bill.forecast.service_level[t])

    def terms(point: Floats) -> tuple[Floats, Floats, Floats]:
        z = (point - mean) / sd
        return z, special.log_ndtr(z), math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))

    def risk(point: Floats) -> tuple[Floats, Floats]:
        _, logs, hazard = terms(point)
        return logs.sum(keepdims=True) / log_level, hazard / sd / log_level

    def hessian(point: Floats, weights: Floats) -> Any:
        z, _, hazard = terms(point)
        return formulation.diagonal(-weights[0] * hazard * (z + hazard) / sd**2 / log_level)

    grey_box.add_outputs(model, f"shortage_{t + 1}", orders, [model.risk[t + 1]], risk, hessian)


def _add_clark_chance(model: Any, bill: Bill, t: int, parts: Ints, orders: list[Any]) -> None:
    mean, forecast = (bill.for_parts(bill.mean_required[t]) - bill.on_hand)[parts], bill.forecast
    sds = forecast.sd[: t + 1]
    sds[t] *= forecast.fraction[t]
    covariance = np.zeros((len(parts), len(parts)))
    for sd in sds:
        covariance += bill.copula.covariance(bill.usage[parts] @ sparse.diags_array(sd))
    np.fill_diagonal(covariance, bill.for_parts(bill.unit[t])[parts] ** 2)
    log_level = math.log(forecast.service_level[t])

    def risk(point: Floats) -> tuple[Floats, Floats]:
        log_chance, gradient = log_chance_all_below(mean - point, covariance)
        return np.array([log_chance / log_level]), -gradient / log_level

    grey_box.add_outputs(model, f"shortage_{t + 1}", orders, [model.risk[t + 1]], risk)


def log_chance_all_below(mean: Floats, covariance: Floats) -> tuple[float, Floats]:
    """Clark's ln P(max Y <= 0) for correlated normals Y, and its gradient in the means by one backward pass.

    With Z the running maximum, a² = var(Z - Y), α = (E Z - E Y) / a and Φ = Φ(α), each step takes

        E max     = E Y + a (αΦ + φ)
        var max   = Φ var Z + (1 - Φ) var Y + a² (α²Φ(1 - Φ) + αφ(1 - 2Φ) - φ²)
        cov(max, W) = Φ cov(Z, W) + (1 - Φ) cov(Y, W)

    The variance is Clark's second moment less the squared mean, arranged so that nothing large cancels.
    `cdf`, `sf` and `density` are Φ, 1 - Φ and φ; `spread` is a; `cov` is cov(Z, W) for each later W. In the
    backward pass, `d_x` is the adjoint of x: the derivative of the result with respect to it.
    """
    max_mean, variance, cov = float(mean[0]), float(covariance[0, 0]), covariance[0, 1:]
    steps = []
    for k in range(1, len(mean)):
        own = float(covariance[k, k])
        spread = math.sqrt(max(variance + own - 2 * cov[0], 0) + _JITTER * own)
        alpha = (max_mean - mean[k]) / spread
        cdf, sf = math.erfc(-alpha / math.sqrt(2)) / 2, math.erfc(alpha / math.sqrt(2)) / 2
        density = math.exp(-alpha * alpha / 2) / math.sqrt(2 * math.pi)
        extra = alpha * alpha * cdf * sf + alpha * density * (sf - cdf) - density * density
        gaps = cov[1:] - covariance[k, k + 1 :]
        steps.append((spread, alpha, cdf, sf, density, extra, variance - own, gaps))
        max_mean = cdf * max_mean + sf * mean[k] + spread * density
        variance = cdf * variance + sf * own + spread * spread * extra
        cov = covariance[k, k + 1 :] + cdf * gaps

    z = -max_mean / math.sqrt(variance)
    log_chance = float(special.log_ndtr(z))
    hazard = math.exp(-z * z / 2 - log_chance) / math.sqrt(2 * math.pi)
    d_mean, d_variance = -hazard / math.sqrt(variance), -hazard * z / (2 * variance)
    d_cov, gradient = np.zeros(len(mean)), np.empty(len(mean))
    for k in range(len(mean) - 1, 0, -1):
        spread, alpha, cdf, sf, density, extra, variance_gap, gaps = steps[k - 1]
        extra_slope = 2 * alpha * cdf * sf + density * (sf - cdf)
        d_alpha = d_variance * (density * variance_gap + spread * spread * extra_slope)
        d_alpha += density * float(d_cov[k + 1 :] @ gaps)
        d_spread = d_mean * density + d_variance * 2 * spread * extra - d_alpha * alpha / spread
        gradient[k] = d_mean * sf - d_alpha / spread
        d_mean = d_mean * cdf + d_alpha / spread
        d_variance = d_variance * cdf + d_spread / (2 * spread)
        d_cov[k + 1 :] *= cdf
        d_cov[k] = -d_spread / spread
    gradient[0] = d_mean
    return log_chance, gradient
