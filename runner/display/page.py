"""What there is to say about a result or a study, whichever way it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass

from fullkit.solvers.presentation import KeyFigure, Table

WORKINGS = "How this was worked out"  # the heading of what comes last


@dataclass(frozen=True)
class Page:
    """What is shown, as plain text throughout.

    Attributes:
        title: What the page is about.
        subtitle: How it was made. It comes last, with `verdict` and `workings`.
        opening: The findings, a sentence or two each, the chief one first.
        tables: The figures, the chief table first.
        verdict: How far they can be trusted.
        warnings: Everything odd.
        assumptions: What the model takes for granted; in the report alone.
        appendix: Long tables; in the report alone.
        alarming: Whether the opening is bad news, and is shown in red.
        doubts: Those of the warnings that come before all else, since the figures may rest on a misreading.
        figures: The opening's few key figures, for the report and the workbook.
        leading_charts: How many of the report's pictures come before its tables.
        totals: Small tables that follow the others, and that a workbook's summary has too.
        workings: Tables for whoever checks the figures.
    """

    title: str
    subtitle: str
    opening: Sequence[str]
    tables: Sequence[Table] = ()
    verdict: Sequence[str] = ()
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    appendix: Sequence[Table] = ()
    alarming: bool = False
    doubts: Sequence[str] = ()
    figures: Sequence[KeyFigure] = ()
    leading_charts: int = 0
    totals: Sequence[Table] = ()
    workings: Sequence[Table] = ()
