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
from fullkit.models.time_units import in_a_year
from fullkit.solvers.presentation import Chart, Column, Curve, KeyFigure, Table, figure, percent, singular

_MOST_ROWS = 25
_FIGURES = """cost cost_half_width cost_breakdown service service_half_width overall_fill_rate
    overall_fill_rate_half_width stock_value policy stages"""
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
        stock_value: The mean value of the stock on hand, or None where that is not known.
        is_smoothed: Whether each period's sales were spread evenly over shorter ones.
        replications: The number of runs.
        chances: What differs between them, in words.
        stages: A row for each stage.
        periods: The counted periods' headings.
        course: What happened in each of them, at all stages together.
        value_course: The value of the stock at each one's end, where `stock_value` is known.
        stage_courses: The `course` at the few stages with the most late units.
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
    stock_value: float | None
    is_smoothed: bool
    replications: int
    chances: list[str]
    stages: list[dict[str, Any]]
    periods: list[str]
    course: Course
    value_course: list[float]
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

    @property
    def _cost_period(self) -> tuple[str, float]:
        """The time for which costs are shown, as in a plan's report, and the time units in it."""
        yearly = in_a_year(self._unit)
        return ("year", yearly) if yearly else (self._unit, 1.0)

    def _records(self) -> list[dict[str, Any]]:
        return self.stages

    def _doubts(self) -> list[str]:
        return self.doubts

    def _inputs(self) -> Sequence[str]:
        return self.source_files

    def _page(self) -> Page:
        period, scale = self._cost_period
        figures = [
            KeyFigure("Units on time", self.overall_fill_rate, "percent"),
            KeyFigure("Cost", scale * self.cost, "money", f"per {period}"),
        ]
        if self.stock_value is not None:
            figures.insert(1, KeyFigure("Stock value", self.stock_value, "money", "on hand, on average"))
        return Page(
            f"{self.problem.name or 'The plan'} on real demand",
            f"Replayed {self.history.label} with the seed {self.seed}",
            [*self._findings(), *self._flattery()],
            [self._table()],
            list(self._verdict()),
            self.warnings,
            _ASSUMPTIONS,
            figures=figures,
            leading_charts=2,
        )

    def _table(self) -> Table:
        (period, scale), rows, note = self._cost_period, self.stages, ""
        if len(rows) > _MOST_ROWS:
            note = f"The {_MOST_ROWS} of {len(rows):,} with the most late units; --out saves all."
            rows = sorted(rows, key=lambda row: (-row["late"], -row["cost"]))[:_MOST_ROWS]
        unsold = {"demand": None, "late": None}
        rows = [row | {"cost": scale * row["cost"]} | ({} if row["demand"] else unsold) for row in rows]
        # Spreading a period's sales leaves rounding error in their sum.
        rows = [row | {"demand": row["demand"] and float(f"{row['demand']:.12g}")} for row in rows]
        columns = [
            Column("stage", "Stage", "text"),
            *(Column("demand", "Units sold"), Column("late", "Units late")),
            *(Column("fill_rate", "Fill rate", "percent"), Column("fill_rate_target", "Target", "percent")),
            *(Column("on_hand", "Mean on hand"), Column("orders", "Orders placed", "whole")),
            Column("cost", f"Cost per {period}", "money"),
        ]
        return Table("Stages", columns, rows, note)

    def _findings(self) -> Iterator[str]:
        sold, (period, scale) = sum(self.course.demand), self._cost_period
        served = f"The plan would have served {percent(self.overall_fill_rate)} of the units on time"
        aimed = [row for row in self.stages if row["fill_rate_target"] and row["demand"]]
        if len(aimed) == sum(row["demand"] > 0 for row in self.stages):
            asked = sum(row["fill_rate_target"] * row["demand"] for row in aimed) / sold
            served += f", where its targets ask for {percent(asked)}"
        yield f"{served}."
        held = (
            ""
            if self.stock_value is None
            else f", and held stock worth {figure(self.stock_value)} on average"
        )
        cost = f"{figure(scale * self.cost)} per {period}".replace("per year", "a year")
        cost += f" ({figure(self.cost)} per {self._unit})" if scale != 1 else ""
        yield (
            f"From {self.periods[0]} to {self.history.periods.labels[-1]}, {figure(sold)} units were sold. "
            f"The plan would have cost {cost}{held}."
        )
        short = [row["stage"] for row in sorted(aimed, key=lambda row: -row["late"]) if _fell_short(row)]
        if short:
            among = f"{len(short):,} of the {len(aimed):,} stages that have one: " if len(aimed) > 1 else ""
            yield (
                f"The fill rate fell short of its target at {among}{listed(short)}. One history is one "
                "sample of demand, so even a right plan falls short at some stages by chance."
            )

    def _flattery(self) -> Iterator[str]:
        if self.is_smoothed:
            yield "That flatters the service: the history is coarser than the plan, and was spread evenly."
        if not self.warm_up_periods:
            yield "The start with full shelves flatters the service: --from leaves the first periods out."

    def _verdict(self) -> Iterator[str]:
        if self.cost_half_width is not None and self.overall_fill_rate_half_width is not None:
            yield (
                f"These are means of {self.replications:,} runs, which differ in {listed(self.chances)}: "
                f"±{figure(self._cost_period[1] * self.cost_half_width)} on the cost and "
                f"±{100 * self.overall_fill_rate_half_width:.2f} points on the fill rate."
            )
        yield "A fair test counts only sales that came after those to which the demand was fitted."

    def _charts(self) -> list[Chart]:
        charts = [
            self._stock("Stock and backorders", self.course),
            self._sales("Demand and shortages", self.course),
        ]
        if len(self.stages) > 1 and self.stock_value is not None:  # screws and engines add up only by value
            charts[0] = self._curve("Stock value", {"On hand": self.value_course}, "Value on hand")
        if len(self.stages) > 1:
            charts += [self._stock(name, course) for name, course in self.stage_courses.items()]
        return charts

    def _stock(self, title: str, course: Course) -> Chart:
        return self._curve(title, {"On hand": course.on_hand, "Owed to customers": course.backorders})

    def _sales(self, title: str, course: Course) -> Chart:
        return self._curve(title, {"Demand": course.demand, "Late": course.late})

    def _curve(self, title: str, series: dict[str, list[float]], axis: str = "Units") -> Chart:
        return Curve(title, "", axis, range(len(self.periods)), series, x_labels=self.periods)


def _fell_short(row: dict[str, Any]) -> bool:
    target = row["fill_rate_target"]
    return bool(row["fill_rate"] + row["fill_rate_half_width"] < target - target_tolerance(target))
