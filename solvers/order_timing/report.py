"""An order-timing plan in words and tables. Its charts are those of every kit with a due time."""

from fullkit.models.order_timing.problem import OrderTiming
from fullkit.solvers.kit import report
from fullkit.solvers.presentation import Summary, Wording
from fullkit.solvers.result import Result

_ASSUMPTIONS = (
    report.INDEPENDENT,
    "Each part is ordered once, and cannot be hurried or put off afterwards.",
    "A part is held from its arrival until the kit is complete and due.",
)
_LABELS = {"holding": "Holding parts", "backlog": "Being late", "on_time": "Kit on time"}

charts = report.due_charts


def summary(problem: OrderTiming, result: Result) -> Summary:
    """What to order first, the plan's table, and what it assumes."""
    plan, target = report.due_plan(problem, result.plan), problem.on_time_target
    return Summary(
        report.due_sentences(problem, result, target),
        [report.due_table(problem, plan)],
        _ASSUMPTIONS,
        labels=_LABELS,
        figures=report.due_figures(problem, result, target),
        remarks=report.due_remarks(problem, result),
        plan=plan,
        wording=Wording(report.ON_TIME),
    )
