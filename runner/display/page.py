"""What there is to say about a result or a study, whichever way it is shown."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fullkit.files.output import PathLike, check_destination, write_file
from fullkit.solvers.presentation import Chart, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_SUFFIXES = (".html", ".htm")


@dataclass(frozen=True)
class Page:
    """Plain text throughout. `assumptions` and `appendix` appear in the report alone."""

    title: str
    subtitle: str
    opening: Sequence[str]
    tables: Sequence[Table] = ()
    verdict: Sequence[str] = ()
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    appendix: Sequence[Table] = ()
    alarming: bool = False


class Presentable(ABC):
    """Gives whatever has a page its printed form, its notebook display, its plots and its report."""

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _charts(self) -> list[Chart]: ...

    @abstractmethod
    def _inputs(self) -> Sequence[str]:
        """The files that no output may overwrite."""

    def plot(self) -> list[Figure]:
        """The report's pictures, as pyplot figures."""
        from matplotlib import pyplot

        from fullkit.display.plots import draw

        return [draw(chart, pyplot.figure()) for chart in self._charts()]

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from fullkit.display.html import document

        check_destination(path, self._inputs(), REPORT_SUFFIXES)
        write_file(path, document(self._page(), self._charts()), self._inputs())

    def __str__(self) -> str:
        from fullkit.display.terminal import as_text

        return as_text(self._page())

    def _repr_html_(self) -> str:
        from fullkit.display.html import fragment

        return fragment(self._page())
