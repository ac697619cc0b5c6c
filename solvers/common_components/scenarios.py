"""`scenarios`: fit the linear program's weights to one sample, and its level to another, as it is built."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import curves
from fullkit.models.common_components.joint import TrainingSample
from fullkit.models.common_components.linear import LinearProgram, orders_of
from fullkit.models.common_components.problem import CommonComponents
from fullkit.models.common_components.scenarios import Scenarios, affordable_size
from fullkit.models.common_components.tails import ValidationSample
from fullkit.models.errors import InputError
from fullkit.models.pyomo_tools.piecewise import scenario_count
from fullkit.models.pyomo_tools.statement import Instance
from fullkit.solvers import backends
from fullkit.solvers.common_components.regula_falsi import RegulaFalsi


@dataclass(frozen=True)
class FittingParams:
    """How the weights and the level are fitted."""

    most_orders: int = 2000  # parts × periods: each has about 25 rows and 60 columns
    most_scenarios: int = 4_000_000  # as many as `joint` ever draws
    weighings: int = 6  # each moves the weights halfway to the sample's slopes
    least_weight: float = 0.02  # a group that is never short alone must still be stocked
    validation: tuple[int, int, int] = 500_000, 200_000, 2500  # the arguments of `affordable_size`
    margin: float = 2.0  # standard errors by which the level is set above its target, give or take one
    most_levellings: int = 12  # a few are usually enough
    longest_step: float = 1.0  # in ln weight, whose slope on ln risk is about 1
    narrowest: float = 0.01  # in ln weight: a narrower bracket only straddles a lump
    least_ratio: float = 0.05  # of measured to allowed risk, so that its logarithm is finite


PARAMS = FittingParams()


def too_many_orders(problem: CommonComponents) -> str | None:
    """Why the linear program would be too large, if it would."""
    if len(problem.components) * problem.periods > PARAMS.most_orders:
        return f"it takes up to {PARAMS.most_orders:,} parts × periods. Use joint."
    return None


def state(instance: Instance) -> Any:
    """The linear program, with weights at which its optimum has the target's true service."""
    bill, rng = instance.problem.bill, np.random.default_rng([instance.seed, 1])
    sample = TrainingSample(
        bill, int(rng.integers(2**63)), scenario_count(instance, PARAMS.most_scenarios) or 0
    )
    program = LinearProgram(instance, sample)
    weights: dict[int, Floats] = {t: np.ones(len(groups)) for t, groups in sample.groups.items()}
    safeties = dict(sample.start)
    for _ in range(PARAMS.weighings):
        _solve(program, weights, safeties)
        safeties = {t: program.safeties(t) for t in weights}
        weights = {t: _reweighed(sample, t, weights[t], safeties[t]) for t in weights}
    if weights:
        validation = ValidationSample(Scenarios(bill, rng, affordable_size(bill, *PARAMS.validation)))
        _solve(program, _levelled(program, weights, safeties, validation), safeties)
    return program.model


def _solve(
    program: LinearProgram, weights: dict[int, Floats], safeties: dict[int, Floats]
) -> dict[str, float]:
    """Solve with these weights, and return the duals."""
    for t in weights:
        program.weigh(t, weights[t], safeties[t])
    outcome = backends.solve_model(program.model, "highs", {}, math.inf)
    if not outcome.usable:
        problem = f"the method scenarios could not fit its model to the sample ({outcome.message})"
        raise InputError(problem, "Use joint.", code="unsupported")
    return outcome.duals


def _reweighed(sample: TrainingSample, t: int, weights: Floats, safeties: Floats) -> Floats:
    """Weights nearer to the joint risk's slope in each group's own chance, which add up to that risk."""
    risk, slopes = sample.fits[t].risk(safeties)
    chances = curves.chance_short(safeties)
    own_slopes = -np.exp(-safeties) * (1 - chances)
    weights = np.sqrt(weights * np.clip(slopes / own_slopes, PARAMS.least_weight, 1))
    return np.asarray(weights * risk / (weights @ chances))


def _levelled(
    program: LinearProgram, weights: dict[int, Floats], safeties: dict[int, Floats], sample: ValidationSample
) -> dict[int, Floats]:
    """Each period's weights times the least factor at which `sample` shows its service level."""
    allowed = program.bill.risk
    roots = {t: RegulaFalsi(1.0, PARAMS.longest_step) for t in weights}
    enough: dict[int, float] = {}

    def scaled(logs: dict[int, float]) -> dict[int, Floats]:
        return {t: weights[t] * math.exp(-logs.get(t, root.point)) for t, root in roots.items()}

    for _ in range(PARAMS.most_levellings):
        duals = _solve(program, scaled({}), safeties)
        short, error = sample.shortage_chances(orders_of(program.model))
        aim, is_calibrated = np.maximum(allowed - PARAMS.margin * error, allowed / 2), True
        for t, root in roots.items():
            if short[t] <= aim[t] + error[t]:
                enough[t] = max(enough.get(t, -math.inf), root.point)
                if short[t] >= aim[t] - error[t] or not duals[f"service[{t + 1}]"]:
                    continue
            if root.bracket > PARAMS.narrowest:
                root.update(math.log(max(short[t] / aim[t], PARAMS.least_ratio)))
                is_calibrated = False
        if is_calibrated:
            break
    return scaled(enough)
