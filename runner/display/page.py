"""What there is to say about a result or a study, whichever way it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass

from fullkit.solvers.presentation import Table


@dataclass(frozen=True)
class Page:
    """What is shown, as plain text throughout.

    Attributes:
        title: What the page is about.
        subtitle: How it was made.
        opening: The findings, a sentence or two each.
        tables: The figures.
        verdict: How far they can be trusted.
        warnings: Everything odd.
        assumptions: What the model takes for granted; in the report alone.
        appendix: Long tables; in the report alone.
        alarming: Whether the opening is bad news, and is shown in red.
        doubts: Those of the warnings that come before all else, since the figures may rest on a misreading.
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
