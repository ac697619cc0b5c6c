"""The method `scenarios`, which is nothing but a kind's plain linear model and one solve of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from fullkit.models.pyomo_tools.statement import Instance
from fullkit.solvers.general.stated import solve_stated
from fullkit.solvers.kind import Method, Solution
from fullkit.solvers.run import Run


def scenario_method(state: Callable[[Instance], Any], refusal: Callable[[Any], str | None]) -> Method[Any]:
    """The method for a kind's model. Without the option `scenarios`, the problem's size sets the count."""
    summary = "a plain LP or MILP over a sample, for any solver"
    solve = partial(solve_once, state)
    return Method("scenarios", summary, solve, refusal=refusal, options={"scenarios": None}, state=state)


def solve_once(state: Callable[[Instance], Any], problem: Any, model: None, run: Run) -> Solution:
    """Solve a model that nobody has changed. The duals of its inner rows would tell a planner nothing."""
    return replace(solve_stated(partial(_as_built, state), problem, model, run), duals={})


def _as_built(state: Callable[[Instance], Any], instance: Instance) -> Any:
    """Its own targets already hold on their true values, so they need no correcting."""
    model = state(instance)
    model._statement = replace(model._statement, targets=())
    return model
