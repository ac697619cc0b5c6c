"""Many instances, each solved on its own."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from fullkit.display.page import Page
from fullkit.display.text import counted
from fullkit.files.instances.loading import load
from fullkit.files.output import PathLike
from fullkit.files.text.conventions import NAMES, Conventions
from fullkit.models.errors import InputError
from fullkit.models.problem import Problem
from fullkit.parallel.batch import Batch
from fullkit.parallel.job import Job
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.presentation import Bars, Chart, Column, Table
from fullkit.solvers.result import Conditions
from fullkit.solvers.run import Progress
from fullkit.studies.results import Results, figures, solve_settings


@dataclass(frozen=True, kw_only=True, repr=False)
class FromFile(Result):
    """`file` is None for a problem that was passed as such."""

    file: str | None


class Unread(Problem):
    """Stands in for an instance that could not be read."""

    kind: str = "unknown"
    reason: str

    @property
    def graph(self) -> NoReturn:
        """There is none: this raises the `InputError` that reading gave."""
        raise InputError(self.reason, code="invalid")


Loaded = Sequence[tuple[str | None, Problem]]


def solve_many(
    instances: Iterable[Problem | PathLike],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Many:
    """Solve problems, files or examples in parallel, each on its own.

    Args:
        instances: Problems, paths of instance files, or names of shipped examples.
        workers: The number of processes on this machine; one a core by default.
        scheduler: The address of a Dask cluster to run on instead.
        journal: A .jsonl file that keeps each result as it comes, and from which a stopped run resumes.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        **settings: The keywords of `solve` and of `load`.

    Returns:
        A result for each instance, in order. One that cannot be read or solved has the status `failed`.

    Raises:
        InputError: If there is no instance, a setting is not valid, or the journal or the cluster cannot be
            used.
    """
    reading = {name: settings.pop(name, None) for name in NAMES}
    is_one = isinstance(instances, str | os.PathLike | Problem)
    loaded = load_each([instances] if is_one else instances, reading)  # type: ignore[list-item]
    return solve_loaded(loaded, Batch(workers, scheduler, journal, progress), settings)


def load_each(instances: Iterable[Problem | PathLike], reading: Mapping[str, Any]) -> Loaded:
    """Each instance with its file, and an `Unread` in the place of a bad one."""
    Conventions.of(**reading)  # a bad option is no fault of any one file

    def read(file: str) -> Problem:
        try:
            return load(file, **reading)
        except InputError as error:
            unread = Unread(reason=str(error))
            unread.add_source_files([file, *(fault.file for fault in error.faults if fault.file)])
            return unread

    loaded = [
        (os.fspath(each), read(os.fspath(each))) if isinstance(each, str | os.PathLike) else (None, each)
        for each in instances
    ]
    if not loaded:
        raise InputError("there is nothing to solve", "Give at least one problem or file.", code="empty")
    return loaded


def solve_loaded(loaded: Loaded, batch: Batch, settings: Mapping[str, Any]) -> Many:
    """`solve_many` for what `load_each` gave."""
    settings = solve_settings(settings)
    problems = [problem for _, problem in loaded if not isinstance(problem, Unread)]
    kinds, method = [*{pipeline.kind_of(problem): None for problem in problems}], settings.get("method")
    if kinds and not any(each.name == method for kind in kinds for each in kind.methods):
        kinds[0].method(method)  # a misspelt name is no fault of any one file
    answers = iter(batch.run([Job(problem, settings) for problem in problems]))
    results = []
    for file, problem in loaded:
        if isinstance(problem, Unread):
            answer = Job(problem, settings).failure(problem.reason, bad_input=True)
        else:
            answer = next(answers)
        conditions = Conditions(settings.get("time_limit"), settings.get("options") or {})
        results.append(FromFile(problem=problem, file=file, conditions=conditions, **answer))
    return Many(results, batch.warnings)


class Many(Results[FromFile]):
    """A result for each instance, in order. One that could not be read has the status `failed`."""

    def _name(self, result: FromFile) -> str:
        return result.file or result.problem.name or f"instance {[*map(id, self)].index(id(result)) + 1}"

    def _records(self) -> list[dict[str, Any]]:
        return [{"instance": self._name(r), "kind": r.kind, "method": r.method, **figures(r)} for r in self]

    def _page(self) -> Page:
        names = [Column("instance", "Instance", "text"), Column("kind", "Kind", "text")]
        columns = [*names, *self._figure_columns(), Column("seconds", "Seconds")]
        statuses = Counter(result.status for result in self)
        return Page(
            counted(len(self), "instance"),
            f"{sum(result.seconds for result in self):.1f} s of solving",
            [", ".join(f"{count:,} {status}" for status, count in statuses.items()) + "."],
            [Table("Results", columns, self._records()), *self._failures("Instance")],
            warnings=self._all_warnings(),
            alarming=any(result.policy is None for result in self),
        )

    def _charts(self) -> list[Chart]:
        costs = [(self._name(result), result.cost) for result in self if result.cost is not None]
        ranked = sorted(costs, key=lambda pair: -pair[1])
        labels, series = [name for name, _ in ranked], [cost for _, cost in ranked]
        return [Bars("Cost by instance, dearest first", "Cost", labels, {"Cost": series})] if ranked else []
