"""The rule that gives each item its distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fullkit.fitting.families import FAMILIES, Gamma
from fullkit.fitting.moments import MOMENTS, Moments, fit_moments, imputation_cap, typical_cv
from fullkit.fitting.orders import Orders
from fullkit.models.arrays import Floats

EMPIRICAL = "empirical"
CHOICES = (*FAMILIES, EMPIRICAL)
TAIL_CHANCES = np.array([0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.025, 0.01])


@dataclass(frozen=True)
class ChoiceParams:
    """The thresholds of the choice of a family. Misfits are in standard errors."""

    gamma_preference: float = 0.25  # off the gamma's misfit, so that noise alone seldom changes the family
    misfit: float = 1.5  # if every family is further off, the history itself is the better model
    enough_for_empirical: int = 50  # a shorter history shows too little of its tail
    most_samples: int = 1_000  # keeps an empirical lead time within a spreadsheet's cell
    most_negative: float = 0.01  # a family with more of its mass below 0 is no lead time
    largest_cv: int = 999  # just inside the sd / mean that a distribution accepts


_PARAMS = ChoiceParams()


@dataclass(frozen=True)
class Choice:
    """`spec` is the lead time as an instance file would hold it."""

    spec: dict[str, Any]
    tail_errors: dict[str, float]
    borrowed: bool
    converged: bool


def choose(orders: Orders, forced: str | None) -> tuple[list[Choice], float | None]:
    """Each item's choice, and the sd / mean that the items with few orders borrowed."""
    few = orders.count < MOMENTS.few_orders
    own = fit_moments(orders, Gamma, orders.count > 1)
    pooled_cv = typical_cv(orders, own)
    fits = {name: own if name == "gamma" else fit_moments(orders, FAMILIES[name], ~few) for name in FAMILIES}
    errors = {name: _tail_errors(orders, name, fit, ~few) for name, fit in fits.items()}
    few_family = forced if forced in FAMILIES else "gamma"
    pooled = fit_moments(orders, FAMILIES[few_family], few, pooled_cv)
    choices = []
    for item, count in enumerate(orders.count.tolist()):
        if few[item]:
            # The next order strays from the true mean, and so does the mean of so few.
            spec = _spec(few_family, pooled.mean[item], pooled.sd[item] * np.sqrt(1 + 1 / count))
            choices.append(Choice(spec, {}, True, bool(pooled.converged[item])))
            continue
        scores = {name: float(errors[name][item]) for name in FAMILIES if np.isfinite(errors[name][item])}
        family = forced or _best(scores, count)
        fit = fits.get(family, own)
        if family == EMPIRICAL and fit.sd[item]:
            spec = {"dist": EMPIRICAL, "samples": _samples(orders, item, own)}
        else:
            spec = _spec(family, fit.mean[item], fit.sd[item])
        choices.append(Choice(spec, scores, False, bool(fit.converged[item])))
    return choices, pooled_cv


def _best(scores: dict[str, float], count: int) -> str:
    if count >= _PARAMS.enough_for_empirical and min(scores.values(), default=np.inf) > _PARAMS.misfit:
        return EMPIRICAL
    preference = {"gamma": _PARAMS.gamma_preference}
    return min(scores, key=lambda name: scores[name] - preference.get(name, 0.0), default="gamma")


def _spec(family: str, mean: float, sd: float) -> dict[str, Any]:
    if sd == 0:
        return {"dist": EMPIRICAL, "samples": [_rounded(mean)]}
    return {"dist": family, "mean": _rounded(mean), "sd": _rounded(min(sd, _PARAMS.largest_cv * mean))}


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


def _tail_errors(orders: Orders, name: str, fit: Moments, wanted: NDArray[np.bool_]) -> Floats:
    """How far the share of orders beyond the fit's upper points is from the share that it predicts.

    It is the root mean square over `TAIL_CHANCES`, in standard errors, and infinite for an unusable fit.
    """
    items = np.flatnonzero(wanted & fit.converged & (fit.sd > 0))[:, None]
    fitted = FAMILIES[name](fit.mean[items], fit.sd[items])
    points = orders.continuity_corrected(items, np.maximum(fitted.isf(TAIL_CHANCES), 0))
    seen, sample_size = orders.later_than(items, points)
    # On the arcsine scale a share's standard error is 1 / (2 √n), however small the share.
    gaps = 2 * np.sqrt(sample_size) * (_arcsine(seen) - _arcsine(fitted.sf(points)))
    error = np.sqrt((gaps**2).sum(axis=1) / np.maximum((sample_size > 0).sum(axis=1), 1))
    errors = np.full(len(wanted), np.inf)
    errors[items[:, 0]] = np.where(fitted.isf(1 - _PARAMS.most_negative)[:, 0] >= 0, error, np.inf)
    return errors


def _arcsine(share: Floats) -> Any:
    return np.arcsin(np.sqrt(np.clip(share, 0, 1)))


def _samples(orders: Orders, item: int, gamma: Moments) -> list[float]:
    """Evenly spaced quantiles of the Kaplan-Meier curve: the history itself, if it is short and complete.

    The curve says nothing past the longest completed order, so the gamma places the open orders out there.
    """
    own = orders.of(item)
    times, later = orders.time[own].copy(), orders.survival[own].copy()
    beyond = np.flatnonzero(~orders.is_open[own])[-1] + 1
    if left := len(times) - beyond:
        ages = orders.continuity_corrected(item, times[beyond:])
        expected = Gamma(gamma.mean[item], gamma.sd[item]).given_beyond(ages)[0]
        expected = np.minimum(expected, imputation_cap(orders, item))
        times[beyond:] = np.round(expected) if orders.is_whole[item] else expected
        later[beyond:] *= np.arange(left)[::-1] / left
    size = min(len(times), _PARAMS.most_samples)
    samples: list[float] = times[np.searchsorted(1 - later, (np.arange(size) + 0.5) / size)].tolist()
    return samples
