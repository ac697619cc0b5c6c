"""From what a user wrote to a distribution, or to an error that says what to write."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fullkit.models.distributions import discrete
from fullkit.models.distributions.base import Distribution
from fullkit.models.distributions.continuous import Gamma, Gumbel, Lognormal, Normal, Polygon, Weibull
from fullkit.models.distributions.discrete import MOST_VALUES, Discrete, constant
from fullkit.models.distributions.numerical import Cmt2, Frozen
from fullkit.models.errors import Code, Fault, InputError, nearest, shown, suggest
from fullkit.models.numbers import as_number

# Each family's accepted sets of parameters. Every family also takes `shift`.
PARAMETERS: dict[str, tuple[tuple[str, ...], ...]] = {
    **dict.fromkeys(("normal", "gamma", "lognormal", "weibull", "gumbel"), (("mean", "sd"),)),
    **dict.fromkeys(("exponential", "poisson"), (("mean",),)),
    "erlang": (("mean", "shape"),),
    "uniform": (("low", "high"),),
    "triangular": (("low", "mode", "high"),),
    "trapezoid": (("mean", "half_width"),),
    "negative-binomial": (("r", "p"), ("mean", "sd")),
    "cmt2": (("alpha", "beta", "m", "k"),),
    "discrete": (("values", "probabilities"),),
    "empirical": (("samples",),),
}
LIST_PARAMETERS = ("values", "probabilities", "samples")
PROBABILITY_SLACK = 0.001  # lets three thirds be written as 0.333
_NON_NEGATIVE = {"sd", "half_width", "alpha", "beta"}
_POSITIVE = {"shape", "r", "p", "m", "k"}
_NEGLIGIBLE_SD = 1e-12  # relative to the mean: below this, floating point cannot tell the values apart
_SCIPY_TAIL = 1e-15  # the chance cut from each end of a counting distribution of SciPy's

_NAMES = [name for forms in PARAMETERS.values() for form in forms for name in form]
_NUMBERS = {"type": "array", "items": {"type": "number"}}
DISTRIBUTION_SCHEMA: dict[str, Any] = {
    "description": "A number (a constant), or a distribution. A mean and sd with no dist is a gamma.",
    "type": ["number", "object"],
    "properties": {
        "dist": {"enum": list(PARAMETERS)},
        "shift": {"type": "number"},
        **{name: _NUMBERS if name in LIST_PARAMETERS else {"type": "number"} for name in _NAMES},
    },
    "additionalProperties": False,
}


def distribution(value: Any) -> Distribution:
    """Make a lead-time or demand distribution from what a user wrote.

    Args:
        value: A number, for a constant; a mapping such as `{"dist": "gamma", "mean": 38, "sd": 9}`, with a
            family's parameters and an optional `shift`; a frozen `scipy.stats` distribution; or a
            `Distribution`, which is returned as it is. Without `dist`, a mapping with `samples` is
            empirical, one with `values` is discrete, and any other is a gamma.

    Returns:
        The distribution.

    Raises:
        InputError: If the family is unknown, or a parameter is missing, unknown or out of its range.
    """
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(value)
    if hasattr(value, "dist") and hasattr(value, "ppf"):
        return _from_scipy(value)
    if value is None or isinstance(value, str | list | tuple | bool):
        remedy = 'Write a number, or for example {dist = "gamma", mean = 38, sd = 9}.'
        raise InputError("must be a number or a distribution", remedy, code="wrong-type", found=shown(value))
    return _shared_constant(as_number(value))


_shared_constant = lru_cache(maxsize=1 << 10)(constant)  # thousands of stages have a few lead times


def _from_mapping(fields: Mapping[str, Any]) -> Distribution:
    family = _family(fields)
    given = {name: value for name, value in fields.items() if name != "dist"}
    form = max(PARAMETERS[family], key=lambda names: len(set(names) & set(given)))
    takes = parameters_of(fields)
    faults = [_unknown_key(name, form, takes) for name in given if name not in (*form, "shift")]
    if not faults:
        faults = [Fault("is missing", takes, (name,), code="missing") for name in form if name not in given]
    values = {}
    for name in (*form, "shift"):
        try:
            if name in given:
                values[name] = _parameter(name, given[name])
        except InputError as error:
            faults += error.under(name).faults
    if faults:
        raise InputError(faults)
    shift = values.pop("shift", 0.0)
    made = _MAKERS[family](**values)
    made.spec, made.shift = {"dist": family, **values}, shift
    return made


def parameters_of(fields: Mapping[str, Any]) -> str:
    """A sentence that lists the parameters of the family that `fields` names."""
    family = _family(fields)
    return f"The {family} distribution takes {'; or '.join(map(', '.join, PARAMETERS[family]))}."


def _unknown_key(name: str, form: tuple[str, ...], takes: str) -> Fault:
    valid = [*form, "dist", "shift"]
    hint = f"Did you mean '{meant}'?" if (meant := nearest(name, valid)) else suggest(name, valid)
    return Fault("unknown key", f"{hint} {takes}", (name,), code="unknown-key")


def _family(fields: Mapping[str, Any]) -> str:
    if "dist" not in fields:
        if "samples" in fields:
            return "empirical"
        return "discrete" if "values" in fields else "gamma"
    family = str(fields["dist"]).strip().lower().replace("_", "-").replace(" ", "-")
    if family not in PARAMETERS:
        remedy, found = suggest(family, PARAMETERS), shown(fields["dist"])
        raise InputError("unknown distribution", remedy, code="unknown-name", path=("dist",), found=found)
    return family


def _parameter(name: str, value: Any) -> Any:
    if name in LIST_PARAMETERS:
        if isinstance(value, str | Mapping) or not hasattr(value, "__len__"):
            remedy = "Write it as [12, 15, 21]."
            raise InputError("must be a list of numbers", remedy, code="wrong-type", found=shown(value))
        require(len(value) > 0, "is empty", "List at least one number.", code="empty")
        too_many = f"has more than {MOST_VALUES:,} numbers"
        require(len(value) <= MOST_VALUES, too_many, "Thin the list.", code="too-large")
        return [as_number(item) for item in value]
    if name in ("alpha", "beta") and isinstance(value, int | float) and 1 < value < 1e300:
        return float(value)  # e^(m × mean) is rightly huge
    number = as_number(value)
    require(name not in _NON_NEGATIVE or number >= 0, "must be 0 or more", "Correct the value.", found=value)
    require(name not in _POSITIVE or number > 0, "must be above 0", "Correct the value.", found=value)
    return number


def require(
    holds: bool, problem: str, remedy: str, key: str = "", found: Any = None, code: Code = "out-of-range"
) -> None:
    """Raise unless a condition holds, placing the fault at the parameter `key` if there is one."""
    if not holds:
        quoted = None if found is None else shown(found)
        raise InputError(problem, remedy, code=code, path=(key,) if key else (), found=quoted)


def _by_moments(family: Callable[[float, float], Distribution], mean: float, sd: float) -> Distribution:
    """A constant in place of the family, if `sd`, or whatever measures its spread, is negligible."""
    return constant(mean) if sd <= _NEGLIGIBLE_SD * abs(mean) else family(mean, sd)


def _positive(family: Callable[[float, float], Distribution], mean: float, sd: float) -> Distribution:
    remedy = "Correct it, or use a normal distribution or a shift."
    require(mean > 0 or mean == sd == 0, "must be above 0", remedy, "mean", mean)
    require(sd <= 1000 * mean, "must be at most 1,000 times the mean", "Check the units.", "sd", sd)
    return _by_moments(family, mean, sd)


def _poisson(mean: float) -> Distribution:
    require(mean >= 0, "must be 0 or more", "Correct the value.", "mean", mean)
    return discrete.poisson(mean) if mean else constant(0)


def _uniform(low: float, high: float) -> Distribution:
    require(low <= high, f"must be at least low ({low:g})", "Swap or correct the two.", "high", high)
    return Polygon([low, high], [1, 1]) if low < high else constant(low)


def _triangular(low: float, mode: float, high: float) -> Distribution:
    problem = f"must lie between low ({low:g}) and high ({high:g})"
    require(low <= mode <= high, problem, "Reorder them.", "mode", mode)
    return Polygon([low, mode, high], [0, 1, 0]) if low < high else constant(low)


def _trapezoid(mean: float, half_width: float) -> Distribution:
    return Polygon([mean - half_width, mean, mean + half_width], [1, 3, 1])


def _negative_binomial(r: float = 0, p: float = 0, mean: float = 0, sd: float | None = None) -> Distribution:
    if sd == 0:
        return constant(mean)
    if sd is not None:
        require(mean > 0, "must be above 0", "Correct the value.", "mean", mean)
        problem = f"must be above the root of the mean ({math.sqrt(mean):.4g})"
        require(sd * sd > mean, problem, "Use poisson, or gamma, for less spread.", "sd", sd)
        p = mean / sd**2
        r = mean * p / (1 - p)
    require(p <= 1, "must be at most 1", "It is the chance of a success.", "p", p)
    return discrete.negative_binomial(r, p) if p < 1 else constant(0)


def _cmt2(alpha: float, beta: float, m: float, k: float) -> Distribution:
    require(alpha > 0 or beta > 0, "alpha and beta cannot both be 0", "Make one of them positive.")
    log_alpha, log_beta = (math.log(weight) if weight else -math.inf for weight in (alpha, beta))
    return Cmt2(log_alpha, log_beta, m, k)


def _discrete(values: list[float], probabilities: list[float]) -> Distribution:
    check = partial(require, key="probabilities")
    counts = f"has {len(probabilities)} numbers for {len(values)} values"
    check(len(values) == len(probabilities), counts, "Give one for each value.", code="inconsistent")
    check(min(probabilities) >= 0, "must all be 0 or more", "Correct it.", found=min(probabilities))
    total = math.fsum(probabilities)
    remedy = f"Correct them; a sum within {PROBABILITY_SLACK} of 1 is rescaled."
    check(abs(total - 1) <= PROBABILITY_SLACK + 1e-12, f"sum to {total:.6g}, not 1", remedy)
    return Discrete(values, probabilities)


_MAKERS: dict[str, Callable[..., Distribution]] = {
    "normal": partial(_by_moments, Normal),
    "gamma": partial(_positive, Gamma),
    "lognormal": partial(_positive, Lognormal),
    "weibull": partial(_positive, Weibull),
    "gumbel": partial(_by_moments, Gumbel),
    "exponential": lambda mean: _positive(Gamma, mean, abs(mean)),
    "poisson": _poisson,
    "erlang": lambda mean, shape: _positive(Gamma, mean, abs(mean) / math.sqrt(shape)),
    "uniform": _uniform,
    "triangular": _triangular,
    "trapezoid": lambda mean, half_width: _by_moments(_trapezoid, mean, half_width),
    "negative-binomial": _negative_binomial,
    "cmt2": _cmt2,
    "discrete": _discrete,
    "empirical": lambda samples: Discrete(samples, np.ones(len(samples))),
}


def _from_scipy(frozen: Any) -> Distribution:
    moments = frozen.mean(), frozen.std()
    usable = np.ndim(moments[0]) == 0 and bool(np.all(np.isfinite(moments)))
    require(usable, "needs a finite mean and sd", "Check the scipy.stats distribution's parameters.")
    if not hasattr(frozen.dist, "pmf"):
        return Frozen(frozen)
    low, high = frozen.support()
    if hasattr(frozen.dist, "xk"):
        values, chances = frozen.dist.xk + (low - frozen.dist.xk[0]), frozen.dist.pk
    else:
        first, last = frozen.ppf(_SCIPY_TAIL), frozen.isf(_SCIPY_TAIL)
        remedy = "Use a continuous distribution."
        require(last - first < MOST_VALUES, "spreads over too many values", remedy, code="too-large")
        values = np.arange(first, last + 1)
        chances = frozen.pmf(values)
    made = Discrete(values, chances, unbounded=math.isinf(high))
    made.spec = {"dist": "discrete", "values": values.tolist(), "probabilities": chances.tolist()}
    return made
