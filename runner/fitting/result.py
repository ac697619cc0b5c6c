"""What `fit` returns: the lead times, their table, and each one drawn over its history."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fullkit.display.page import Page
from fullkit.display.presentable import Tabular
from fullkit.display.text import counted, shortened
from fullkit.files.output import PathLike
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.writing import write_data
from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.problem import FORMAT
from fullkit.solvers.presentation import Chart, Column, History, Table, figure, in_words

_LEAD_TIME_COLUMNS = ("lead_time_dist", "lead_time_mean", "lead_time_sd")
_LATE_NOTE = '"Really later" is the share of the history beyond the fitted 90% point: 10% is a perfect fit.'
_BORROWED_NOTE = "* Too few orders of its own: the spread is borrowed from the other items."
_MOST_ROWS = 100
_MOST_PICTURES = 24
_MOST_STEPS = 300
_AXIS_QUANTILE, _AXIS_MARGIN = 0.99, 1.05  # the axis ends just past the fit's tail
FIGURES = ("count", "open", "mean", "sd", "p90", "p95", "late_share", "tail_error", "borrowed")


@dataclass(frozen=True, eq=False)
class ItemFit:
    """One item's fitted lead time, and the history behind it.

    Attributes:
        count: The number of completed orders.
        open: The number of open orders that were counted.
        mean: The mean of the completed orders.
        sd: Their standard deviation; None for a single order.
        lead_time: The fitted distribution, which also rests on the open orders.
        p90: Its 90% point.
        p95: Its 95% point.
        late_share: The share of the history beyond `p90`; None if the history does not show it.
        tail_errors: Each family's misfit in the upper tail, in standard errors.
        borrowed: Whether the item had too few orders to show its own spread.
        durations: The lead times of the completed orders.
        open_ages: The ages of the open ones.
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
        """The figures in JSON's types, with `lead_time` as an instance file would hold it."""
        figures = {name: getattr(self, name) for name in FIGURES}
        return figures | {"lead_time": self.lead_time.to_spec(), "tail_errors": dict(self.tail_errors)}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """Each item's lead time. Give it to an instance as `lead_times`, or `save` it as a table that is.

    Attributes:
        items: The fit of each item, by name.
        skipped: The number of rows left out, by reason.
        rows: The number of rows read, the skipped ones included.
        time_unit: "day" or "working day"; for durations alone, the unit in their heading, or None.
        warnings: What to check before trusting the fit.
        source_files: The history's file, which no output may overwrite.
        columns: The heading that was read for each field.
        doubts: The first of the warnings, on columns that were not read and might matter.
    """

    items: dict[str, ItemFit]
    skipped: dict[str, int]
    rows: int
    time_unit: str | None
    warnings: list[str]
    source_files: tuple[str, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `fullkit fit --json` prints, in JSON's types."""
        return {
            "format": FORMAT,
            "time_unit": self.time_unit,
            "rows": self.rows,
            "items": {name: item.to_dict() for name, item in self.items.items()},
            "columns": dict(self.columns),
            "skipped": dict(self.skipped),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write a file that an instance takes as its `lead_times`.

        Args:
            path: A .csv, .tsv, .xlsx or .json file.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        write_data(path, self.to_dict(), self._records(), self.source_files, "lead_times")

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"name": name, **dict.fromkeys(_LEAD_TIME_COLUMNS), "time_unit": self.time_unit}
            | {figure: getattr(item, figure) for figure in FIGURES}
            | flatten({"lead_time": item.lead_time.to_spec()})
            for name, item in self.items.items()
        ]

    def __repr__(self) -> str:
        return f"Fit(items={len(self.items)}, rows={self.rows}, skipped={self.skipped})"

    def _page(self) -> Page:
        """The table of lead times, the busiest item first, and the rows that were skipped."""
        ranked = self._busiest_first()
        unit = f"{self.time_unit}s" if self.time_unit else "the history's own unit"
        rows = [
            {
                "item": name,
                **{key: getattr(item, key) for key in ("count", "open", "mean", "sd", "p90", "late_share")},
                "misfit": item.tail_error,
                "family": item.lead_time.family + (" *" if item.borrowed else ""),
            }
            for name, item in ranked
        ]
        columns = [
            Column("item", "Item", "text"),
            Column("count", "Orders", "whole"),
            *([Column("open", "Open", "whole")] if any(item.open for _, item in ranked) else []),
            Column("mean", "Mean"),
            Column("sd", "Sd"),
            Column("family", "Fitted", "text"),
            Column("p90", "90% arrive within"),
            Column("late_share", "Really later", "percent"),
            *([Column("misfit", "Tail misfit")] if any(row["misfit"] for row in rows) else []),
        ]
        borrowed = sum(item.borrowed for _, item in ranked)
        notes = [_LATE_NOTE]
        notes += ["The tail misfit is in standard errors."] if columns[-1].key == "misfit" else []
        notes += [_BORROWED_NOTE] if borrowed else []
        if len(rows) > _MOST_ROWS:
            notes.append(f"These are the {_MOST_ROWS} busiest items; --out saves all.")
        tables = [Table("Lead times", columns, rows[:_MOST_ROWS], " ".join(notes))]
        skipped = [{"why": in_words(reason), "rows": count} for reason, count in self.skipped.items()]
        if skipped:
            reasons = [Column("why", "Reason", "text"), Column("rows", "Rows", "whole")]
            tables.append(Table("Skipped rows", reasons, skipped))
        used = counted(sum(item.count for _, item in ranked), "completed order")
        opening = [f"Lead times for {counted(len(rows), 'item')}, in {unit}, from {used}."]
        if read := [f"{heading} as {field.replace('_', ' ')}" for field, heading in self.columns.items()]:
            opening.append(f"Columns read: {', '.join(read)}.")
        own = [(name, item) for name, item in ranked if not item.borrowed]
        if len(own) > 1:
            name, item = max(own, key=lambda pair: pair[1].lead_time.sd)
            sd = figure(item.lead_time.sd)
            opening.append(f"The least predictable is {name}, with a fitted sd of {sd}.")
        if borrowed:
            opening.append(f"Items with few orders, whose figures are less sure: {borrowed:,}.")
        return Page(
            "Fitted lead times",
            f"{counted(self.rows, 'row')} read, {sum(self.skipped.values()):,} skipped",
            opening,
            tables,
            warnings=self.warnings,
            assumptions=[
                "Future orders will take as long as past ones did, each independently of the others.",
                "The count, mean and sd are those of completed orders. "
                "The fit also uses any counted as open.",
            ],
            appendix=[
                *([Table(f"All {len(rows):,} items", columns, rows)] if len(rows) > _MOST_ROWS else []),
                *_misfits(ranked),
            ],
        )

    def _charts(self) -> list[Chart]:
        """The busiest items' fitted distributions, each over its history."""
        axis = f"Lead time in {self.time_unit}s" if self.time_unit else "Lead time"
        return [_history(name, item, axis) for name, item in self._busiest_first()[:_MOST_PICTURES]]

    def _busiest_first(self) -> list[tuple[str, ItemFit]]:
        return sorted(self.items.items(), key=lambda pair: -pair[1].count)

    def _doubts(self) -> Sequence[str]:
        return self.doubts

    def _inputs(self) -> Sequence[str]:
        return self.source_files


def _misfits(ranked: list[tuple[str, ItemFit]]) -> list[Table]:
    rows = [{"item": name, **item.tail_errors} for name, item in ranked if item.tail_errors]
    families = dict.fromkeys(family for _, item in ranked for family in item.tail_errors)
    columns = [Column("item", "Item", "text"), *(Column(family, in_words(family)) for family in families)]
    note = "In standard errors: the smaller, the better the family fits the late orders."
    return [Table("Tail misfit of every family", columns, rows, note)] if rows else []


def _history(name: str, item: ItemFit, axis: str) -> History:
    from scipy import stats

    # Kaplan and Meier's share received by each time, which counts open orders as the fit does.
    curve = stats.ecdf(stats.CensoredData(item.durations, right=item.open_ages)).cdf
    times, shares = curve.quantiles, curve.probabilities
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
    end = _AXIS_MARGIN * max(times[-1], float(item.lead_time.ppf(_AXIS_QUANTILE))) or 1.0
    x = np.linspace(0, end, 2 * _MOST_STEPS)
    still_open = f" and {item.open:,} still open" if item.open else ""
    return History(
        f"{shortened(name, 60)}: {counted(item.count, 'order')}{still_open}",
        axis,
        ([0.0, *times[kept]], [0.0, *shares[kept]]),
        (x.tolist(), item.lead_time.cdf(x).tolist()),
        f"Fitted: {item.lead_time.family}",
    )
