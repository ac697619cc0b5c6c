"""What `replay` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fullkit.demand.history import History
from fullkit.display.page import Page
from fullkit.display.presentable import Tabular
from fullkit.files.output import PathLike
from fullkit.files.tables.writing import write_data
from fullkit.models.errors import listed
from fullkit.models.network.problem import Network
from fullkit.models.outcome import Policy, target_tolerance
from fullkit.models.problem import FORMAT
from fullkit.solvers.presentation import Chart, Column, Curve, KeyFigure, Table, figure, percent, singular

_MOST_ROWS = 25
_FIGURES = """cost cost_half_width cost_breakdown service service_half_width overall_fill_rate
    overall_fill_rate_half_width policy stages"""
_ASSUMPTIONS = (
    "The history begins with full shelves and nothing on order. Today's on_hand and on_order play no part.",
    "Demand that is not met waits, and the policy stays the same throughout.",
    "A run draws each random time once and keeps it, so that orders never overtake.",
)


class Course(NamedTuple):
    """For each period: its demand and late units, and at its end the stock and what customers are owed."""

    demand: list[float]
    late: list[float]
    on_hand: list[float]
    backorders: list[float]


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Tabular):
    """A policy's cost and service on real demand, averaged over the runs.

    Attributes:
        problem: The network.
        policy: The policy that was run.
        seed: The random seed.
        history: What was read.
        warm_up_periods: Those of its periods that do not count.
        cost: For one time unit.
        cost_half_width: Its 95% margin over the runs, or None if nothing was random.
        cost_breakdown: The parts of the cost.
        service: Each selling stage's share of units on time, under "fill_rate". It is 1 if none were sold.
        service_half_width: Their margins, or None.
        overall_fill_rate: The share of all units.
        overall_fill_rate_half_width: Its margin, or None.
        replications: The number of runs.
        chances: What differs between them, in words.
        stages: A row for each stage.
        periods: The counted periods' headings.
        course: What happened in each of them, at all stages together.
        stage_courses: The same at the few stages with the most late units.
        warnings: Everything odd, and all that was done to fit the history to the network.
        doubts: Those of them that the figures may rest on.
        source_files: The files that no output may overwrite.
    """

    problem: Network
    policy: Policy
    seed: int
    history: History
    warm_up_periods: int
    cost: float
    cost_half_width: float | None
    cost_breakdown: dict[str, float]
    service: dict[str, Any]
    service_half_width: dict[str, Any] | None
    overall_fill_rate: float
    overall_fill_rate_half_width: float | None
    replications: int
    chances: list[str]
    stages: list[dict[str, Any]]
    periods: list[str]
    course: Course
    stage_courses: dict[str, Course]
    warnings: list[str]
    doubts: list[str]
    source_files: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `fullkit replay --json` prints."""
        course = zip(self.periods, *self.course, strict=True)
        return {
            "format": FORMAT,
            "kind": self.problem.kind,
            "name": self.problem.name,
            "seed": self.seed,
            "replications": self.replications,
            "first_period": self.periods[0],
            "last_period": self.history.periods.labels[-1],
            "warm_up_periods": self.warm_up_periods,
            **{key: getattr(self, key) for key in _FIGURES.split()},
            "periods": [dict(zip(("period", *Course._fields), row, strict=True)) for row in course],
            "skipped": dict(self.history.skipped),
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> None:
        """Write a row for each stage, or as JSON everything.

        Args:
            path: A .csv, .tsv, .xlsx or .json file.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        write_data(path, self.to_dict(), self.stages, self.source_files, "replay", self.doubts)

    def __repr__(self) -> str:
        return f"Replay(cost={self.cost:.6g}, overall_fill_rate={self.overall_fill_rate:.4f})"

    @property
    def _unit(self) -> str:
        return singular(self.problem.time_unit or "time unit")

    def _records(self) -> list[dict[str, Any]]:
        return self.stages

    def _doubts(self) -> list[str]:
        return self.doubts

    def _inputs(self) -> Sequence[str]:
        return self.source_files

    def _page(self) -> Page:
        rows, note = self.stages, ""
        if len(rows) > _MOST_ROWS:
            note = f"The {_MOST_ROWS} of {len(rows):,} with the most late units; --out saves all."
            rows = sorted(rows, key=lambda row: (-row["late"], -row["cost"]))[:_MOST_ROWS]
        columns = [
            Column("stage", "Stage", "text"),
            *(Column("demand", "Demand"), Column("late", "Late")),
            *(Column("fill_rate", "Fill rate", "percent"), Column("fill_rate_target", "Target", "percent")),
            *(Column("on_hand", "On hand"), Column("orders", "Orders"), Column("cost", "Cost", "money")),
        ]
        return Page(
            f"{self.problem.name or 'The plan'} on real demand",
            f"Replayed {self.history.label} with the seed {self.seed}",
            list(self._findings()),
            [Table("Stages", columns, rows, note)],
            list(self._verdict()),
            self.warnings,
            _ASSUMPTIONS,
            figures=[
                KeyFigure("Units on time", self.overall_fill_rate, "percent"),
                KeyFigure("Cost", self.cost, "money", f"per {self._unit}"),
            ],
            leading_charts=2,
        )

    def _findings(self) -> Iterator[str]:
        units = figure(sum(self.course.demand))
        served = (
            f"From {self.periods[0]} to {self.history.periods.labels[-1]}, the plan would have served "
            f"{percent(self.overall_fill_rate)} of {units} units on time"
        )
        aimed = [row for row in self.stages if row["fill_rate_target"] and row["demand"]]
        if len(aimed) == sum(row["demand"] > 0 for row in self.stages):
            asked = sum(row["fill_rate_target"] * row["demand"] for row in aimed) / sum(self.course.demand)
            served += f", where its targets ask for {percent(asked)}"
        yield f"{served}. It would have cost {figure(self.cost)} per {self._unit}."
        short = [row for row in sorted(aimed, key=lambda row: -row["late"]) if _fell_short(row)]
        if short:
            yield f"The fill rate fell short of its target at {listed([row['stage'] for row in short])}."

    def _verdict(self) -> Iterator[str]:
        if self.cost_half_width is not None and self.overall_fill_rate_half_width is not None:
            yield (
                f"These are means of {self.replications:,} runs, which differ in {listed(self.chances)}: "
                f"±{figure(self.cost_half_width)} on the cost and "
                f"±{100 * self.overall_fill_rate_half_width:.2f} points on the fill rate."
            )
        yield "One history is one sample of demand, so a stage with few sales may miss its target by chance."
        if not self.warm_up_periods:
            yield "The start with full shelves flatters the service: --from leaves the first periods out."

    def _charts(self) -> list[Chart]:
        charts = [
            self._stock("Stock and backorders", self.course),
            self._sales("Demand and shortages", self.course),
        ]
        if len(self.stages) > 1:
            charts += [self._stock(name, course) for name, course in self.stage_courses.items()]
        return charts

    def _stock(self, title: str, course: Course) -> Chart:
        return self._curve(title, {"On hand": course.on_hand, "Owed to customers": course.backorders})

    def _sales(self, title: str, course: Course) -> Chart:
        return self._curve(title, {"Demand": course.demand, "Late": course.late})

    def _curve(self, title: str, series: dict[str, list[float]]) -> Chart:
        return Curve(title, "", "Units", range(len(self.periods)), series, x_labels=self.periods)


def _fell_short(row: dict[str, Any]) -> bool:
    target = row["fill_rate_target"]
    return bool(row["fill_rate"] + row["fill_rate_half_width"] < target - target_tolerance(target))
