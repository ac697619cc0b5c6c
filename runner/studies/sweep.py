"""What if: one solve for each point of a grid of changed fields."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fullkit.display.page import Page
from fullkit.display.result_page import summary_of, title_of
from fullkit.display.text import counted
from fullkit.files.output import PathLike
from fullkit.models.distributions import distribution
from fullkit.models.errors import InputError, shown
from fullkit.models.numbers import plain
from fullkit.models.problem import Problem
from fullkit.parallel.batch import Batch
from fullkit.parallel.job import Job
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.presentation import Chart, Column, Curve, Frontier, Table, in_words
from fullkit.solvers.run import Progress
from fullkit.studies.results import Results, cost_and_service, figures, lowest_service, solve_settings
from fullkit.studies.variation import find_target, varied

MOST_POINTS = 20_000
_MOST_LINES = 12


@dataclass(frozen=True, kw_only=True, repr=False)
class Varied(Result):
    """One run's result.

    Attributes:
        varied: This run's value of each key.
    """

    varied: dict[str, Any]


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[Any]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Sweep:
    """Solve every combination of some changed fields, in parallel.

    Args:
        problem: The problem to vary.
        vary: Each key's values, as in `{"components.CPU.lead_time.sd": [3, 6, 9]}`. A `*` stands for any part
            of a row's name, "1.2x" multiplies the present value, and None removes the field.
        workers: The number of processes on this machine; one a core by default.
        scheduler: The address of a Dask cluster to run on instead.
        journal: A .jsonl file that keeps each result as it comes, and from which a stopped run resumes.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        **settings: The keywords of `solve`.

    Returns:
        A result for each combination, with the last key changing fastest. One whose values are not valid has
        the status `failed`.

    Raises:
        InputError: If a key names no field, the grid is empty or too large, no run is valid, a setting is not
            valid, or the journal or the cluster cannot be used.
    """
    settings = solve_settings(settings)
    settings["method"] = pipeline.kind_of(problem).method(settings.get("method")).name
    batch, grid = Batch(workers, scheduler, journal, progress), _grid(vary)
    targets, notes = zip(*(find_target(problem, key, values) for key, values in grid.items()), strict=True)
    points = list(itertools.product(*grid.values()))
    problems, answers = {}, {}
    for place, point in enumerate(points):
        try:
            problems[place] = varied(problem, zip(targets, point, strict=True))
        except InputError as error:
            answers[place] = Job(problem, settings).failure(str(error), bad_input=True)
    answers |= zip(problems, batch.run([Job(each, settings) for each in problems.values()]), strict=True)
    if all(answer["details"].get("bad_input") for answer in answers.values()):
        raise InputError(f"no run of the sweep is valid. The first: {answers[0]['message']}", code="invalid")
    changes = [dict(zip(grid, map(_recorded, point), strict=True)) for point in points]
    results = [
        Varied(problem=problems.get(k, problem), varied=c, **answers[k]) for k, c in enumerate(changes)
    ]
    return Sweep(results, [*filter(None, notes), *batch.warnings])


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        remedy = 'Give, say, {"backorder_cost": [20, 50]}.'
        raise InputError("there is nothing to vary", remedy, found=shown(vary), code="empty")
    grid = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        listed = itertools.islice(values, MOST_POINTS + 1) if is_list else [values]
        specs = (value.to_spec() if hasattr(value, "to_spec") else value for value in listed)
        grid[str(key)] = [plain(spec) if spec == spec else spec for spec in specs]
        if not grid[str(key)]:
            raise InputError(f"{key} has no values", "Give at least one.", code="empty")
    if math.prod(map(len, grid.values())) > MOST_POINTS:
        problem, remedy = f"the sweep has more than the limit of {MOST_POINTS:,} runs", "Use fewer values."
        raise InputError(problem, remedy, code="too-large")
    return grid


def _recorded(value: Any) -> Any:
    """JSON cannot hold a `scipy.stats` distribution, so it is described."""
    if not hasattr(value, "cdf"):
        return value
    try:
        return repr(distribution(value))
    except InputError:
        return type(value).__name__


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key} {_written(each)}" for key, each in value.items())
    return f"{value:,.10g}" if isinstance(value, float) else "none" if value is None else str(value)


def _key_in_words(key: str) -> str:
    """`components.CPU.lead_time.sd` as "Lead time sd of CPU"."""
    steps = key.split(".")
    if len(steps) < 3:
        return in_words(" ".join(steps))
    cut = -2 if len(steps) > 3 and steps[-2].endswith(("_time", "demand", "_size")) else -1
    rows = ".".join(steps[1:cut])
    return f"{in_words(' '.join(steps[cut:]))} of {steps[0] if rows == '*' else rows}"


class Sweep(Results[Varied]):
    """A result for each point of the grid. One whose values are not valid has the status `failed`."""

    def _name(self, result: Varied, leaving_out: str | None = None) -> str:
        pairs = ((key, value) for key, value in result.varied.items() if key != leaving_out)
        return ", ".join(f"{_key_in_words(key)} = {_written(value)}" for key, value in pairs)

    def _records(self) -> list[dict[str, Any]]:
        return [{**result.varied, **figures(result)} for result in self]

    def _page(self) -> Page:
        keys, planned = list(self[0].varied), [result for result in self if result.policy is not None]
        policy = (planned[0].policy or {}) if planned else {}
        single = [key for key, value in policy.items() if not isinstance(value, Mapping)]
        columns = [Column(key, _key_in_words(key)) for key in keys] + self._figure_columns()
        columns += [Column(key, in_words(key)) for key in single]
        rows = [{**figures(r), **{key: _written(value) for key, value in r.varied.items()}} for r in self]
        return Page(
            f"{title_of(self[0].problem)}: what if",
            f"{self[0].kind}, method {self[0].method}, {counted(len(self), 'run')}, seed {self[0].seed}",
            list(self._opening(planned)),
            [Table("Runs", columns, rows), *self._failures("Run")],
            warnings=self._all_warnings(),
            assumptions=summary_of(planned[0]).assumptions if planned else (),
            alarming=not planned,
        )

    def _opening(self, planned: Sequence[Varied]) -> Iterator[str]:
        ranked = sorted(planned, key=lambda result: result.cost or 0.0)
        for word, result in zip(("cheapest", "dearest"), ranked[:1] + ranked[1:][-1:], strict=False):
            yield f"The {word} run ({self._name(result)}) {cost_and_service(result)}."
        missed = sum(result.status == "target-missed" for result in self)
        if missed:
            yield f"Runs that miss their service target: {missed:,} of {len(self):,}."
        if len(planned) < len(self):
            yield f"Runs without a plan: {len(self) - len(planned):,} of {len(self):,}."

    def _charts(self) -> list[Chart]:
        """Lines run along the key with the most values, one for each combination of the other keys."""
        planned = [result for result in self if result.cost is not None]
        if not planned:
            return []
        along = max(reversed(self[0].varied), key=lambda key: len({_written(r.varied[key]) for r in self}))
        lines: dict[str, list[Varied]] = {}
        for result in planned:
            lines.setdefault(self._name(result, along) or "Cost", []).append(result)
        numeric = all(isinstance(result.varied[along], numbers.Real) for result in planned)
        if numeric:
            for line in lines.values():
                line.sort(key=lambda result: result.varied[along])
        some = f" (first {_MOST_LINES} of {len(lines):,} lines)" if len(lines) > _MOST_LINES else ""
        lines = dict(list(lines.items())[:_MOST_LINES])
        cost_label, axis = summary_of(planned[0]).cost_label, _key_in_words(along)
        points = {
            name: [(lowest_service(r) or 0.0, r.cost or 0.0, _written(r.varied[along])) for r in line]
            for name, line in lines.items()
        }
        by_axis = f"{axis[0].lower()}{axis[1:]}{some}"
        title = f"Cost against service, with points labelled by {by_axis}"
        charts: list[Chart] = [Frontier(title, self._service_label(), cost_label, dict(points), numeric)]
        if numeric:
            x = sorted({result.varied[along] for result in planned})
            costs = {name: {r.varied[along]: r.cost or 0.0 for r in line} for name, line in lines.items()}
            series = {name: [found.get(value, math.nan) for value in x] for name, found in costs.items()}
            charts.append(Curve(f"Cost against {by_axis}", axis, cost_label, x, dict(series)))
        return charts
