"""What a back end declares, and what it answers."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from fullkit.models.arrays import Floats

Stop: TypeAlias = Literal["converged", "infeasible", "unbounded", "limit", "error"]


@dataclass(frozen=True)
class Capabilities:
    """What a back end can take, and whether it gives duals."""

    nonlinear: bool
    grey_boxes: bool
    integers: bool
    duals: bool = True


@dataclass(frozen=True)
class Outcome:
    """`usable` says whether the model now holds a feasible point; `stop` says why the solver stopped.

    "converged" is a local optimum for the NLP solvers. `duals` maps a constraint's name to the change in
    the objective per unit of its right-hand side. `bound` is a proved bound from an LP or MIP solver.
    """

    solver: str
    stop: Stop
    usable: bool
    message: str
    objective: float | None = None
    bound: float | None = None
    duals: dict[str, float] = field(default_factory=dict)
    iterations: int = 0
    out_of_time: bool = False


@dataclass(frozen=True)
class Answer:
    """An NLP solver's last point, with the multipliers of the Lagrangian f + multipliers·g."""

    x: Floats
    multipliers: Floats
    stop: Stop
    message: str
    iterations: int
    out_of_time: bool = False
