"""What `fit` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fullkit.display.page import Page
from fullkit.display.presentable import Presentable
from fullkit.files.output import PathLike
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.writing import write_data
from fullkit.fitting.estimates import FIGURES, Estimates
from fullkit.fitting.page import fit_charts, fit_page
from fullkit.solvers.presentation import Chart

if TYPE_CHECKING:
    import pandas as pd

_LEAD_TIME_COLUMNS = ("lead_time_dist", "lead_time_mean", "lead_time_sd")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates, Presentable):
    """Each item's lead time. Give it to an instance as `lead_times`, or `save` it as a table that is.

    Attributes:
        items: The fit of each item, by name.
        skipped: The number of rows left out, by reason.
        rows: The number of rows read, the skipped ones included.
        time_unit: "day" or "working day"; None if the history gave durations alone.
        warnings: What to check before trusting the fit.
        source_files: The history's file, which no output may overwrite.
    """

    def to_frame(self) -> pd.DataFrame:
        """The table that `save` writes.

        Returns:
            A DataFrame with a row for each item.

        Raises:
            ImportError: If pandas is not installed.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def save(self, path: PathLike) -> None:
        """Write a file that an instance takes as its `lead_times`.

        Args:
            path: A .csv, .tsv, .xlsx or .json file.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        write_data(path, self.to_dict(), self._rows(), self.source_files, "lead_times")

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"name": name, **dict.fromkeys(_LEAD_TIME_COLUMNS), "time_unit": self.time_unit}
            | {figure: getattr(item, figure) for figure in FIGURES}
            | flatten({"lead_time": item.lead_time.to_spec()})
            for name, item in self.items.items()
        ]

    def __repr__(self) -> str:
        return f"Fit(items={len(self.items)}, rows={self.rows}, skipped={self.skipped})"

    def _page(self) -> Page:
        return fit_page(self)

    def _charts(self) -> list[Chart]:
        return fit_charts(self)

    def _inputs(self) -> Sequence[str]:
        return self.source_files
