"""The method `scenarios`, which is nothing but a kind's plain linear model and one solve of it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fullkit.models.pyomo_tools.statement import Instance
from fullkit.solvers.general.stated import solve_stated
from fullkit.solvers.kind import Method


def scenario_method(state: Callable[[Instance], Any], refusal: Callable[[Any], str | None]) -> Method[Any]:
    """The method for a kind's model. Without the option `scenarios`, the problem's size sets the count."""
    summary = "a plain LP or MILP over a sample, for any solver"
    solve = partial(solve_stated, state)
    return Method("scenarios", summary, solve, refusal=refusal, options={"scenarios": None}, state=state)
