"""SciPy's SLSQP, for a second opinion and for machines that have no IPOPT."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from fullkit.models.arrays import Bools, Floats
from fullkit.models.errors import InputError, shown, suggest
from fullkit.solvers.backends.bridge import Nlp
from fullkit.solvers.backends.outcome import Answer, Stop

_DEFAULTS = {"ftol": 1e-14, "maxiter": 1000, "disp": False, "iprint": 1}
_ITERATION_LIMIT, _NO_DESCENT = 9, 8


@dataclass(frozen=True)
class SlsqpParams:
    """The limits of a dense method, and the tests that SciPy's own report lacks."""

    most_entries: float = 2.5e7  # of its matrices: about 200 MB
    stalled_step: float = 1e-10  # iterates this close are no longer moving
    stalled_feasibility: float = 1e-8  # and must be this feasible to end there
    active_row: float = 1e-6  # slack below which a row or a bound takes a multiplier
    active_bound: float = 1e-8
    dependent: float = 1e-11  # an equality's unit normal this near the span of the others repeats them


PARAMS = SlsqpParams()


class _OutOfTime(Exception):
    pass


class _Stalled(Exception):
    pass


def _independent(slopes: Floats, equal: Bools) -> Bools:
    """The equalities, less those that repeat others. SLSQP fails on these; its answer is held to all."""
    rows = np.flatnonzero(equal)
    if len(rows) < 2 or not np.all(np.isfinite(slopes[rows])):
        return equal
    lengths = np.linalg.norm(slopes[rows], axis=1, keepdims=True)
    triangle, order = linalg.qr((slopes[rows] / np.where(lengths > 0, lengths, 1)).T, mode="r", pivoting=True)
    kept = np.zeros_like(equal)
    kept[rows[order[: np.count_nonzero(np.abs(np.diag(triangle)) > PARAMS.dependent)]]] = True
    return kept


class _Rows:
    """The NLP's ranges as SLSQP's equalities and one-sided inequalities, each scaled to a slope near 1."""

    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        equal = nlp.row_low == nlp.row_high
        pattern, values = nlp.jacobian(nlp.inner_start())
        slopes = np.zeros((len(equal), len(nlp.start)))
        slopes[pattern.rows, pattern.columns] = values
        sides = [
            _independent(slopes, equal),
            np.isfinite(nlp.row_low) & ~equal,
            np.isfinite(nlp.row_high) & ~equal,
        ]
        self.index = np.concatenate([np.flatnonzero(side) for side in sides])
        self._limit = np.concatenate([nlp.row_low[sides[0]], nlp.row_low[sides[1]], nlp.row_high[sides[2]]])
        self.factor = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
        self.equalities = int(sides[0].sum())
        self.factor /= np.abs(slopes[self.index]).max(axis=1, initial=1)

    def values(self, x: Floats) -> Floats:
        return np.asarray(self.factor * (self._nlp.rows(x)[self.index] - self._limit))

    def jacobian(self, x: Floats) -> Floats:
        pattern, values = self._nlp.jacobian(x)
        dense = np.zeros((len(self._nlp.row_low), len(x)))
        dense[pattern.rows, pattern.columns] = values
        return np.asarray(self.factor[:, None] * dense[self.index])

    def for_scipy(self) -> list[dict[str, Any]]:
        parts = {"eq": slice(0, self.equalities), "ineq": slice(self.equalities, len(self.index))}
        return [
            {
                "type": name,
                "fun": lambda x, p=part: self.values(x)[p],
                "jac": lambda x, p=part: self.jacobian(x)[p],
            }
            for name, part in parts.items()
            if part.stop > part.start
        ]


def minimise(nlp: Nlp, options: Mapping[str, Any], seconds: float) -> Answer:
    """SLSQP's last point within `seconds`. An unknown option or too large a model raises `InputError`."""
    for name in options:
        if name not in _DEFAULTS:
            remedy = suggest(name, _DEFAULTS)
            raise InputError(
                "SciPy's SLSQP has no such option", remedy, found=shown(name), code="unknown-key"
            )
    if len(nlp.start) * (len(nlp.start) + len(nlp.row_low)) > PARAMS.most_entries:
        problem = f"{len(nlp.start):,} variables are too many for the solver scipy"
        raise InputError(problem, "Use ipopt.", code="too-large")
    rows = _Rows(nlp)
    deadline = time.perf_counter() + seconds
    # SLSQP's tolerance is absolute and its first Hessian is the identity, so the slope should be near 1.
    weight = 1 / max(float(np.abs(nlp.gradient(nlp.inner_start())).max()), 1.0)
    iterates = [nlp.start]

    def objective(x: Floats) -> float:
        try:
            return weight * nlp.objective(x)
        except ArithmeticError:
            return np.inf

    def record(x: Floats) -> None:
        iterates.append(x.copy())
        if time.perf_counter() >= deadline:
            raise _OutOfTime
        # SLSQP holds constraints to the objective's tolerance, which rounding may never let them meet.
        recent = np.ptp(iterates[-4:], axis=0) <= PARAMS.stalled_step * (1 + np.abs(x))
        if len(iterates) > 4 and recent.all() and nlp.is_feasible(x, PARAMS.stalled_feasibility):
            raise _Stalled

    stop: Stop
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = optimize.minimize(
                objective,
                nlp.inner_start(),
                jac=lambda x: weight * nlp.gradient(x),
                bounds=optimize.Bounds(nlp.low, nlp.high),
                constraints=rows.for_scipy(),
                method="SLSQP",
                callback=record,
                options={**_DEFAULTS, **options},
            )
    except _OutOfTime:
        x, stop, message = iterates[-1], "limit", "the time limit was reached"
    except _Stalled:
        x, stop, message = (
            np.clip(iterates[-1], nlp.low, nlp.high),
            "converged",
            "the iterates stopped moving",
        )
    else:
        x, message = np.clip(found.x, nlp.low, nlp.high), str(found.message)
        if found.status == _ITERATION_LIMIT:
            stop = "limit"
        elif not nlp.is_feasible(x):
            stop = "infeasible"
        else:  # with so tight a tolerance, finding no further descent is the usual way to end
            stop = "converged" if found.status in (0, _NO_DESCENT) else "error"
    return Answer(x, _multipliers(nlp, rows, x), stop, message, len(iterates) - 1)


def _multipliers(nlp: Nlp, rows: _Rows, x: Floats) -> Floats | None:
    """Fit the gradient by the normals of the active rows and bounds, with the signs that optimality needs."""
    multipliers = np.zeros(len(nlp.row_low))
    is_equality = np.arange(len(rows.index)) < rows.equalities
    active = np.flatnonzero(is_equality | (rows.values(x) < PARAMS.active_row))
    if len(active) == 0:
        return multipliers
    identity = np.eye(len(x))
    at_low, at_high = x < nlp.low + PARAMS.active_bound, x > nlp.high - PARAMS.active_bound
    normals = np.vstack([rows.jacobian(x)[active], identity[at_low], -identity[at_high]])
    gradient = nlp.gradient(x)
    if not (np.all(np.isfinite(normals)) and np.all(np.isfinite(gradient))):
        return None
    least = np.where(np.arange(len(normals)) < rows.equalities, -np.inf, 0)
    fitted = optimize.lsq_linear(normals.T, gradient, bounds=(least, np.inf), method="bvls").x
    np.add.at(multipliers, rows.index[active], -fitted[: len(active)] * rows.factor[active])
    return multipliers
