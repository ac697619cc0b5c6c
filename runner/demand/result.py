"""What `fit_demand` returns, and how it is made from a history."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fullkit.demand import patterns
from fullkit.demand.forecast import forecast
from fullkit.demand.history import History
from fullkit.display.page import Page
from fullkit.display.presentable import Tabular
from fullkit.files.output import PathLike
from fullkit.files.tables.writing import write_data
from fullkit.models.arrays import Floats
from fullkit.models.errors import listed
from fullkit.models.problem import FORMAT
from fullkit.solvers.presentation import Bars, Chart, Column, Curve, Table, percent

_MOST_ROWS = 25
_MOST_PICTURES = 8
_SPIKE = 20  # times an item's next largest period: more like a typing slip or a one-off than its demand
_FEWEST_SALES = 10  # periods, beside which a spike can be told
_FLAG_NOTES = {
    "seasonal": "Demand is seasonal for {}. The stock is the same all year, so the promise is doubtful.",
    "trend": "Demand has a trend for {}. The fit does not carry it on, so the plan's promise is doubtful.",
    "dead": "Sales have stopped for {}, so the fitted demand there is 0.",
}


@dataclass(frozen=True)
class ItemDemand:
    """One item's demand in a period.

    Attributes:
        mean: The mean to plan with.
        sd: The sd to plan with, which allows for the error in `mean` and for drift.
        periods: Those since the item was launched.
        pattern: "smooth", "erratic", "intermittent" or "lumpy"; "none" if it never sold.
        flags: Any of "seasonal", "trend", "new" and "dead".
        history_mean: The plain mean over those periods.
        history_sd: The plain sd.
    """

    mean: float
    sd: float
    periods: int
    pattern: str
    flags: list[str]
    history_mean: float
    history_sd: float


@dataclass(frozen=True, eq=False, repr=False)
class DemandFit(Tabular):
    """Each item's demand, fitted to its history.

    Attributes:
        items: The fit of each item, by name.
        history: What was read.
        variance_factor: What the backtest multiplied every variance by.
        backtest_fill_rate: The share of units served in the backtest before that; None if there was none.
    """

    items: dict[str, ItemDemand]
    history: History
    variance_factor: float
    backtest_fill_rate: float | None

    @property
    def period(self) -> str | None:
        """The length of a period, or None if the history has no dates."""
        return self.history.periods.unit

    @property
    def skipped(self) -> dict[str, int]:
        """The number of rows left out, by reason."""
        return dict(self.history.skipped)

    @property
    def warnings(self) -> list[str]:
        """What to check before trusting the fit."""
        return [*self._doubts(), *self.history.warnings, *self.cautions(list(self.items))]

    def cautions(self, names: Sequence[str]) -> Iterator[str]:
        """Why the fit of these items may not hold."""
        for flag, note in _FLAG_NOTES.items():
            if flagged := [name for name in names if flag in self.items[name].flags]:
                yield note.format(listed(flagged))
        demand = self.history.quantities
        is_alone = (demand > demand.max(axis=1, keepdims=True) / _SPIKE).sum(axis=1) == 1
        rows = np.flatnonzero(is_alone & (np.count_nonzero(demand, axis=1) > _FEWEST_SALES))
        labels = self.history.periods.labels
        peaks = {self.history.names[row]: labels[demand[row].argmax()] for row in rows}
        if spiked := [f"{name} ({peaks[name]})" for name in names if name in peaks]:
            yield (
                f"One period sold over {_SPIKE} times as much as any other for {listed(spiked)}. The fit "
                "expects that to recur: if it was a slip or a one-off, take it out of the history."
            )
        if self.backtest_fill_rate is None:
            yield "The history is too short for a backtest, so the fitted sds may be too small."

    def to_dict(self) -> dict[str, Any]:
        """What `fullkit fit-demand --json` prints."""
        labels = self.history.periods.labels
        return {
            "format": FORMAT,
            "period": self.period,
            "first_period": labels[0],
            "last_period": labels[-1],
            "variance_factor": self.variance_factor,
            "backtest_fill_rate": self.backtest_fill_rate,
            "items": {name: asdict(item) for name, item in self.items.items()},
            "skipped": self.skipped,
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> None:
        """Write a row for each item, with `demand_mean` and `demand_sd` as a network's stages take them.

        Args:
            path: A .csv, .tsv, .xlsx or .json file.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        write_data(path, self.to_dict(), self._records(), self.history.files, "demand", self._doubts())

    def __repr__(self) -> str:
        return f"DemandFit(items={len(self.items)}, periods={len(self.history.periods.labels)})"

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "demand_mean": item.mean, "demand_sd": item.sd, "per": self.period or "period"}
            | {"periods": item.periods, "pattern": item.pattern, "flags": " ".join(item.flags)}
            | {"history_mean": item.history_mean, "history_sd": item.history_sd}
            for name, item in self.items.items()
        ]

    def _doubts(self) -> list[str]:
        return [*map(str, self.history.doubts)]

    def _inputs(self) -> Sequence[str]:
        return self.history.files

    def _page(self) -> Page:
        labels, unit = self.history.periods.labels, self.period or "period"
        rows = sorted(self._records(), key=lambda row: -row["demand_mean"])
        columns = [
            Column("name", "Item", "text"),
            *(Column("demand_mean", "Mean"), Column("demand_sd", "Sd"), Column("history_sd", "Past sd")),
            *(Column("pattern", "Pattern", "text"), Column("flags", "Flags", "text")),
        ]
        note = (
            f"The {_MOST_ROWS} largest of {len(rows):,}; --out saves all." if len(rows) > _MOST_ROWS else ""
        )
        opening = [f"The sd allows for the error in the mean and for drift. Figures are for one {unit}."]
        if self.backtest_fill_rate is not None:
            opening.append(
                f"Fitted to the first two thirds, stocks served {percent(self.backtest_fill_rate)} of the "
                f"units in the last third. The variances were multiplied by {self.variance_factor:.2f}."
            )
        subtitle = f"{self.history.label}: {len(labels):,} {unit}s, from {labels[0]} to {labels[-1]}"
        table = Table("Items", columns, rows[:_MOST_ROWS], note)
        return Page("Demand", subtitle, opening, [table], warnings=self.warnings)

    def _charts(self) -> list[Chart]:
        counts = Counter(item.pattern for item in self.items.values())
        charts: list[Chart] = [
            Bars("Patterns of demand", "Items", list(counts), {"Items": [*counts.values()]})
        ]
        steps, unit = list(range(1, len(self.history.periods.labels) + 1)), self.period or "period"
        for row in np.argsort(-self.history.quantities.sum(axis=1), kind="stable")[:_MOST_PICTURES]:
            name = self.history.names[row]
            lines = {
                "Demand": self.history.quantities[row].tolist(),
                "Mean": [self.items[name].mean] * len(steps),
            }
            charts.append(Curve(name, unit.capitalize(), "Units", steps, lines))
        return charts


def fitted(history: History, horizon: Floats, target: Floats) -> DemandFit:
    """Fit every item of a history, for stocks that cover `horizon` periods at the fill rate `target`."""
    demand = history.quantities
    alive, dead = patterns.lifetimes(demand)
    trend, rest = patterns.trend(demand, alive)
    seasonal = patterns.seasonal(demand, rest, history.periods.cycles)
    alive |= seasonal[:, None]
    flags = {"seasonal": seasonal, "trend": trend & ~dead, "new": ~alive[:, 0], "dead": dead & ~seasonal}
    found, counts, items = forecast(demand, horizon, target, seasonal), alive.sum(axis=1).tolist(), {}
    for row, (name, pattern) in enumerate(zip(history.names, patterns.classify(demand, alive), strict=True)):
        own = demand[row, -counts[row] :]
        plain = float(own.mean()), float(own.std(ddof=1)) if len(own) > 1 else 0.0
        raised = [flag for flag, holds in flags.items() if holds[row]]
        items[name] = ItemDemand(
            float(found.mean[row]), float(found.sd[row]), len(own), pattern, raised, *plain
        )
    return DemandFit(items, history, found.factor, found.backtest)
