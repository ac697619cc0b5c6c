"""What order timing and contract assembly share as kinds: their orders have dates."""

import datetime
from abc import abstractmethod
from typing import Any, TypeVar

from fullkit.models import clock
from fullkit.models.errors import listed
from fullkit.models.kit.problem import DueKitProblem
from fullkit.solvers.kind import Kind, PlainRule, Solution
from fullkit.solvers.kit import order_dates
from fullkit.solvers.run import Run

P = TypeVar("P", bound=DueKitProblem)


class DueKitKind(Kind[P]):
    """A kind whose policy has a `planned_lead_time` for each part."""

    def plain_rule(self, problem: P) -> PlainRule[P]:
        """Each part its mean lead time ahead."""
        return PlainRule("ordering at the mean lead times", self.method("mean-lead-time"))

    def restrict(self, problem: P, model: Any) -> Any:
        """Hold the model to the days on which orders can be placed."""
        if not problem.has_calendar:
            return None
        order_dates.add_calendar(problem, model)
        return model.calendar

    def schedule(self, problem: P, solution: Solution, run: Run, search: bool) -> Solution:
        """Put the orders on open days, or without `today` warn of those whose day has passed."""
        if not solution.policy or not solution.policy["planned_lead_time"]:
            return solution
        planned = problem.in_order(solution.policy["planned_lead_time"])
        if problem.has_calendar:
            opened = order_dates.on_open_days(problem, planned, None if search else run)
            solution = order_dates.with_times(problem, solution, opened)
            solution = self._on_cheapest_days(problem, solution, run) if search else solution
        if problem.due_date and not problem.today and solution.policy:
            _warn_of_past_dates(problem, solution.policy["planned_lead_time"], run)
        return solution

    @abstractmethod
    def _on_cheapest_days(self, problem: P, solution: Solution, run: Run) -> Solution: ...


def _warn_of_past_dates(problem: DueKitProblem, times: dict[str, float], run: Run) -> None:
    today = clock.today()
    past = [name for name, time in times.items() if (problem.order_date(time) or datetime.date.min) < today]
    if past:
        run.warn(
            f"The order date of {listed(past)} has passed, so this cost and service are out of reach unless "
            f"the order was placed. Add today = {today} to plan from now."
        )
