"""What the studies have in common: a list of results that reads, plots and saves as one."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, overload

from fullkit.display.presentable import Tabular
from fullkit.display.result_page import summary_of
from fullkit.display.service import service_levels
from fullkit.files.output import PathLike
from fullkit.files.tables.writing import write_data
from fullkit.models.errors import InputError, suggest
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.presentation import Column, Table, figure, in_words, percent

Row = TypeVar("Row")
R = TypeVar("R", bound=Result)

_SETTINGS = ("method", "solver", "seed", "time_limit", "check", "options", "solver_options")
_MOST_WARNINGS = 20


class Study(Sequence[Row], Tabular):
    """A list, with one table that sums it up. `print` it, `plot` it, `save` it or write its `report`.

    Attributes:
        warnings: What is odd about the study as a whole.
    """

    def __init__(self, rows: Sequence[Row], warnings: Sequence[str] = ()) -> None:
        self._rows, self.warnings = list(rows), list(warnings)

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> list[Row]: ...
    def __getitem__(self, place: int | slice) -> Row | list[Row]:
        return self._rows[place]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,}>"

    @abstractmethod
    def to_list(self) -> list[dict[str, Any]]:
        """What `--json` prints."""

    def save(self, path: PathLike) -> None:
        """Write the study to a file.

        Args:
            path: A .json file for everything, or a .csv, .tsv or .xlsx file for the summary table.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written.
        """
        write_data(path, self.to_list(), self._records(), self._inputs(), doubts=self._doubts())


class Results(Study[R]):
    """A study whose items are results."""

    def to_list(self) -> list[dict[str, Any]]:
        """Each result's `to_dict()`, which is what `--json` prints."""
        return [result.to_dict() for result in self]

    def _doubts(self) -> Sequence[str]:
        return list({doubt: None for result in self for doubt in result.problem.doubts})

    def _inputs(self) -> Sequence[str]:
        return list({file: None for result in self for file in result.problem.source_files})

    @abstractmethod
    def _name(self, result: R) -> str:
        """What tells this result from the others."""

    def _all_warnings(self) -> list[str]:
        """Each warning once, with the first result that has it unless all of them do."""
        counts = Counter(text for result in self for text in result.warnings)
        first = {text: result for result in reversed(self) for text in result.warnings}
        texts = list(self.warnings)
        for text, count in list(counts.items())[:_MOST_WARNINGS]:
            others = f" and {count - 1:,} more" if count > 1 else ""
            texts.append(text if count == len(self) else f"{self._name(first[text])}{others}: {text}")
        hidden = len(counts) - _MOST_WARNINGS
        return texts + ([f"{hidden:,} more warnings are in the results' JSON."] if hidden > 0 else [])

    def _failures(self, heading: str) -> list[Table]:
        rows = [{"name": self._name(r), "why": " ".join(r.message.split())} for r in self if r.policy is None]
        columns = [Column("name", heading, "text"), Column("why", "Reason", "text")]
        return [Table("Without a plan", columns, rows)] if rows else []

    def _figure_columns(self, cost_label: str = "Cost") -> list[Column]:
        service = Column("service", self._service_label(), "percent")
        return [Column("status", "Status", "text"), Column("cost", cost_label, "money"), service]

    def _service_label(self) -> str:
        planned = next((result for result in self if result.service), None)
        if planned is None or planned.service is None or len({result.kind for result in self}) > 1:
            return "Service"
        key, levels = next(iter(planned.service.items()))
        label = in_words(summary_of(planned).labels.get(key, key))
        return f"{label} (lowest)" if len(service_levels(levels)) > 1 else label


def lowest_service(result: Result) -> float | None:
    """One figure for a service that may be by stage or by period."""
    levels = (service_levels(service).values() for service in (result.service or {}).values())
    return min((level for group in levels for level in group), default=None)


def cost_and_service(result: Result) -> str:
    """The end of a sentence about a result that has a plan."""
    level = lowest_service(result)
    service = "" if level is None else f" and gives {percent(level)} service"
    return f"costs {figure(result.cost or 0.0)}{service}"


def figures(result: Result) -> dict[str, Any]:
    """A result as one row of a study's table."""
    return {
        "status": result.status,
        "cost": result.cost,
        "service": lowest_service(result),
        **{key: value for key, value in (result.policy or {}).items() if not isinstance(value, Mapping)},
        "seconds": result.seconds,
        "message": result.message,
    }


def solve_settings(given: Mapping[str, Any], allowed: Sequence[str] = _SETTINGS) -> dict[str, Any]:
    """Keywords for `fullkit.solve`, checked once so that no mistake in them fails every run."""
    for name in given:
        if name not in allowed:
            raise InputError(f"there is no setting {name} here", suggest(name, allowed), code="unknown-key")
    run = pipeline.new_run(given.get("solver"), given.get("seed"), given.get("time_limit"))
    settings = {"check": True, **given, "seed": run.seed}
    return {name: value for name, value in settings.items() if value is not None}
