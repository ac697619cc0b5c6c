"""What a back end declares, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, shown

Stop: TypeAlias = Literal["converged", "infeasible", "unbounded", "limit", "error"]


@dataclass(frozen=True)
class Capabilities:
    """What a back end can take, and whether it gives duals. `sos` is for special ordered sets."""

    nonlinear: bool
    grey_boxes: bool
    integers: bool
    duals: bool = True
    sos: bool = False


@dataclass(frozen=True)
class Outcome:
    """`usable` says whether the model now holds a feasible point; `stop` says why the solver stopped.

    "converged" is a local optimum for the NLP solvers. `duals` maps a constraint's name to the change in
    the objective per unit of its right-hand side, and lacks any that is unknown. `bound` is a proved bound on
    the optimum, from above if the objective is maximised. `proved` says whether "infeasible" is a proof, and
    not just where a local search ended. `bound_duals` has, from IPOPT, each variable with the duals of its
    lower and upper bounds.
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
    proved: bool = False
    bound_duals: Sequence[tuple[Any, float, float]] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class Answer:
    """An NLP solver's last point, with any multipliers of the Lagrangian f + multipliers·g."""

    x: Floats
    multipliers: Floats | None
    stop: Stop
    message: str
    iterations: int
    out_of_time: bool = False
    bound_multipliers: tuple[Floats, Floats] | None = None


def refused_option(solver: str, name: str, value: Any) -> InputError:
    """The error for an option that a solver does not take."""
    remedy = f"Check its name and value against {solver}'s list of options."
    return InputError(f"{solver} refused the option {name}", remedy, found=shown(value), code="invalid")
