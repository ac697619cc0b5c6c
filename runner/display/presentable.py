"""The ways of showing whatever has a page."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fullkit.display.page import Page
from fullkit.files.output import REPORT_SUFFIXES, PathLike, check_destination, write_file
from fullkit.solvers.presentation import Chart

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from fullkit.solvers.run import Progress


class Presentable(ABC):
    """Gives whatever has a page its printed form, its notebook display, its plots and its report."""

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _charts(self) -> list[Chart]: ...

    @abstractmethod
    def _inputs(self) -> Sequence[str]:
        """The files that no output may overwrite."""

    def _doubts(self) -> Sequence[str]:
        """What the input left open."""
        return ()

    def _warnings(self) -> Sequence[str]:
        """Those of the page. Override it where the page is costly."""
        return self._page().warnings

    def _prepare(self, progress: Progress | None = None) -> None:
        """Do any long work that the page needs, once."""
        return

    def _whole_page(self) -> Page:
        return replace(self._page(), doubts=self._doubts())

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write the figures as JSON or as a table."""

    def plot(self) -> list[Figure]:
        """Draw the report's pictures.

        Returns:
            A pyplot figure for each.
        """
        from matplotlib import pyplot

        from fullkit.display.plots import draw

        return [draw(chart, pyplot.figure()) for chart in self._charts()]

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page.

        Args:
            path: A .html or .htm file.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        from fullkit.display.html import document

        check_destination(path, self._inputs(), REPORT_SUFFIXES)
        write_file(path, document(self._whole_page(), self._charts()), self._inputs())

    def __str__(self) -> str:
        from fullkit.display.terminal import as_text

        return as_text(self._whole_page())

    def _repr_html_(self) -> str:
        from fullkit.display.html import fragment

        return fragment(self._whole_page())


class Tabular(Presentable):
    """An answer that one table sums up."""

    @abstractmethod
    def _records(self) -> list[dict[str, Any]]:
        """The table's rows."""

    def to_frame(self) -> pd.DataFrame:
        """The table that `save` writes.

        Returns:
            A DataFrame with a row for each item of a study or a fit, or each product and period of an
            allocation.

        Raises:
            ImportError: If pandas is not installed.
        """
        import pandas as pd

        return pd.DataFrame(self._records())
