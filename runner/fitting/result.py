"""What `fit` returns."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fullkit.display.page import Page, Presentable
from fullkit.files.output import PathLike, check_destination, write_file
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.writing import TABLE_SUFFIXES, write_table
from fullkit.fitting.page import fit_charts, fit_page
from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.problem import FORMAT
from fullkit.solvers.presentation import Chart

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("count", "open", "mean", "sd", "p90", "p95", "late_share", "tail_error", "borrowed")
_LEAD_TIME_COLUMNS = ("lead_time_dist", "lead_time_mean", "lead_time_sd")


@dataclass(frozen=True, eq=False)
class ItemFit:
    """`count`, `mean` and `sd` describe the completed orders; `lead_time` also rests on the `open` ones.

    `late_share` is the share of the history beyond `p90`, if it shows. `tail_errors` has each family's misfit
    in the upper tail, in standard errors. `borrowed` marks an item with too few orders to show its spread.
    """

    count: int
    open: int
    mean: float
    sd: float | None
    lead_time: Distribution
    p90: float
    p95: float
    late_share: float | None
    tail_errors: dict[str, float]
    borrowed: bool
    durations: Floats = field(repr=False)
    open_ages: Floats = field(repr=False)

    @property
    def tail_error(self) -> float | None:
        """The chosen family's misfit; None for an empirical or borrowed lead time."""
        return self.tail_errors.get(self.lead_time.family)

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in _FIGURES}
        return figures | {"lead_time": self.lead_time.to_spec(), "tail_errors": dict(self.tail_errors)}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Presentable):
    """Each item's lead time. Give it to an instance as `lead_times`, or `save` it as a table that is."""

    items: dict[str, ItemFit]
    skipped: dict[str, int]
    rows: int
    time_unit: str | None
    warnings: list[str]
    source_files: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "time_unit": self.time_unit,
            "rows": self.rows,
            "items": {name: item.to_dict() for name, item in self.items.items()},
            "skipped": dict(self.skipped),
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> pd.DataFrame:
        """The table that `save` writes."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def save(self, path: PathLike) -> None:
        """Write a .csv, .tsv, .xlsx or .json file that an instance takes as its `lead_times`."""
        if check_destination(path, self.source_files, (*TABLE_SUFFIXES, ".json")).suffix.lower() == ".json":
            write_file(path, json.dumps(self.to_dict(), indent=2) + "\n")
        else:
            write_table(path, self._rows(), sheet="lead_times")

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"name": name, **dict.fromkeys(_LEAD_TIME_COLUMNS), "time_unit": self.time_unit}
            | {figure: getattr(item, figure) for figure in _FIGURES}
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
