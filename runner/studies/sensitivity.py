"""Which supplier should I fix first? What each lead time's mean and sd cost a plan, ranked."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from fullkit.api import evaluate, solve
from fullkit.display.page import Page
from fullkit.display.result_page import summary_of, title_of
from fullkit.display.text import counted
from fullkit.models.errors import InputError, shown
from fullkit.models.problem import Problem
from fullkit.parallel.batch import Batch
from fullkit.parallel.job import Job
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.kind import Kind
from fullkit.solvers.presentation import Bars, Chart, Column, Table, figure, in_words, percent
from fullkit.solvers.run import Progress
from fullkit.solvers.sensitivity import CUT, Saving, cuts
from fullkit.studies.results import Study, solve_settings
from fullkit.studies.variation import Target, row_label, varied

_MOST_ROWS = 25
_ROUNDING = 1e-10  # of the cost
_SETTINGS = ("method", "solver", "seed", "time_limit", "options", "solver_options")
_MOMENTS = ("mean", "sd")


@dataclass(frozen=True, kw_only=True)
class LeadTimeSaving:
    """`key` is the lead time as `sweep` names it. A saving is None where it was not or cannot be measured."""

    name: str
    field: str
    key: str
    mean: float
    sd: float
    saving_per_mean: float | None
    saving_per_sd: float | None
    saving_per_mean_half_width: float | None
    saving_per_sd_half_width: float | None
    resolved_per_mean: float | None = None
    resolved_per_sd: float | None = None
    resolved_per_mean_half_width: float | None = None
    resolved_per_sd_half_width: float | None = None


def sensitivity(
    problem: Problem,
    policy: Mapping[str, Any] | None = None,
    *,
    resolve: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Sensitivity:
    """The cost saved for each time unit less of each lead time's mean and of its sd, the largest first.

    With no `policy`, the problem is solved first, with `settings` as the keywords of `solve`. The first
    `resolve` lead times are also cut and solved again, to confirm their figures.
    """
    kind, batch = pipeline.kind_of(problem), Batch(workers, progress=progress)
    settings = {**solve_settings(settings, _SETTINGS), "check": False}
    if type(kind).savings is Kind.savings:
        raise InputError(f"{kind.name} has no lead times", "Ask about its other fields with sweep.")
    if not isinstance(resolve, numbers.Integral) or resolve < 0:
        raise InputError("resolve must be a whole number, 0 or more", "Try 3.", found=shown(resolve))
    options = pipeline.method_options(kind.method(settings.get("method")), settings.get("options", {}))
    if policy is None:
        plan = solve(problem, progress=progress, **settings)
    else:
        plan = evaluate(problem, policy, seed=settings["seed"], check=False, progress=progress)
    if plan.policy is None:
        return Sensitivity([], plan, plan.warnings)
    run = pipeline.new_run(None, plan.seed, settings.get("time_limit"), None, progress)
    run.options = options
    run.progress("Cutting each lead time")
    savings = sorted(kind.savings(problem, plan.policy, run), key=_rank)
    rows = [_row(problem, saving, _ROUNDING * abs(plan.cost or 0.0)) for saving in savings]
    best = solve(problem, progress=progress, **settings) if resolve and policy is not None else plan
    if resolve and best.cost is not None:
        again = _solved_again(problem, savings[:resolve], best, settings, batch)
        rows[:resolve] = [replace(row, **found) for row, found in zip(rows, again, strict=False)]
    return Sensitivity(rows, plan, [*plan.warnings, *run.warnings, *batch.warnings])


def _rank(saving: Saving) -> tuple[bool, float]:
    return not saving.per_unit, -max(saving.per_unit.values(), default=0.0)


def _row(problem: Problem, saving: Saving, noise: float) -> LeadTimeSaving:
    record = getattr(problem, saving.within)[saving.row]
    time, name = getattr(record, saving.time), row_label(record)
    figures = {
        f"saving_per_{moment}{ending}": _beyond(found[moment], noise) if moment in found else None
        for ending, found in (("", saving.per_unit), ("_half_width", saving.half_width))
        for moment in _MOMENTS
    }
    key = f"{saving.within}.{name}.{saving.time}"
    return LeadTimeSaving(name=name, field=saving.time, key=key, mean=time.mean, sd=time.sd, **figures)


def _beyond(value: float, noise: float) -> float:
    return float(value) if abs(value) > max(noise, 1e-12) else 0.0


def _solved_again(
    problem: Problem, savings: Sequence[Saving], best: Result, settings: Mapping[str, Any], batch: Batch
) -> list[dict[str, Any]]:
    jobs, places, cost = [], [], best.cost or 0.0
    for place, saving in enumerate(savings):
        target = Target(saving.time, None, saving.within, (saving.row,))
        time = getattr(getattr(problem, saving.within)[saving.row], saving.time)
        for moment, (shorter, step) in cuts(time, saving.period).items():
            jobs.append(Job(varied(problem, [(target, shorter)]), settings))
            places.append((place, f"resolved_per_{moment}", step))
    found: list[dict[str, Any]] = [{} for _ in savings]
    for (place, key, step), answer in zip(places, batch.run(jobs) if jobs else [], strict=True):
        if answer.get("cost") is None:
            batch.warnings.append(f"Solving again gave no plan: {answer['message']}")
            continue
        width = math.hypot(best.cost_half_width or 0.0, answer["cost_half_width"] or 0.0)
        found[place][key] = _beyond(cost - answer["cost"], _ROUNDING * abs(cost)) / step
        found[place][f"{key}_half_width"] = width / step if width else None
    return found


class Sensitivity(Study[LeadTimeSaving]):
    """Every lead time, the most worth fixing first. `result` is the plan that they were measured on."""

    def __init__(self, rows: Sequence[LeadTimeSaving], result: Result, warnings: Sequence[str]) -> None:
        super().__init__(rows, list(dict.fromkeys(warnings)))
        self.result = result

    def to_list(self) -> list[dict[str, Any]]:
        return [asdict(row) for row in self]

    def _records(self) -> list[dict[str, Any]]:
        return self.to_list()

    def _inputs(self) -> Sequence[str]:
        return self.result.problem.source_files

    def _label(self, row: LeadTimeSaving) -> str:
        return row.name if row.field == "lead_time" else f"{row.name} ({row.field.replace('_', ' ')})"

    def _measured(self) -> list[LeadTimeSaving]:
        return [row for row in self if (row.saving_per_mean, row.saving_per_sd) != (None, None)]

    def _page(self) -> Page:
        result, measured = self.result, self._measured()
        if result.policy is None:
            return replace(result._page(), warnings=self.warnings)
        unit = result.problem.time_unit or "unit"
        columns = [Column("label", "Lead time of", "text"), Column("mean", "Mean"), Column("sd", "Sd")]
        for moment in _MOMENTS:
            columns += [
                Column(f"saving_per_{moment}", f"Per {unit} less {moment}", "money"),
                Column(f"saving_per_{moment}_half_width", "±", "money"),
                Column(f"resolved_per_{moment}", "Solved again", "money"),
                Column(f"resolved_per_{moment}_half_width", "±", "money"),
            ]
        rows = [{**asdict(row), "label": self._label(row)} for row in measured]
        columns = [column for column in columns if any(row[column.key] is not None for row in rows)]
        note = f"Each is measured over a cut of about {CUT:.0%}, with the plan adjusted to it."
        if any(_is_negative(row, result.cost or 0.0) for row in measured[:_MOST_ROWS]):
            note += " A shorter mean can cost more: the same sd then makes a longer tail, or goods wait."
        if min(len(rows), _MOST_ROWS) < len(self):
            note += f" These are the first {min(len(rows), _MOST_ROWS)} of {len(self):,}."
        how = "a given plan" if result.method == "evaluate" else f"the plan of method {result.method}"
        return Page(
            f"{title_of(result.problem)}: which lead time to fix first",
            f"{result.kind}, {how}, {counted(len(self), 'lead time')}, seed {result.seed}",
            list(self._opening(unit)),
            [Table("Cost saved", columns, rows[:_MOST_ROWS], note)] if rows else [],
            warnings=self.warnings,
            assumptions=summary_of(result).assumptions,
            appendix=[Table(f"All {len(rows):,}", columns, rows)] if len(rows) > _MOST_ROWS else [],
        )

    def _opening(self, unit: str) -> Iterator[str]:
        cost = self.result.cost or 0.0
        bests = {
            moment: max(filter(_is_sure(moment), self), key=_saving(moment), default=None)
            for moment in _MOMENTS
        }
        worth = {moment: 0.0 if row is None else _saving(moment)(row) for moment, row in bests.items()}
        for moment in sorted(worth, key=lambda moment: -worth[moment]):
            row, word = bests[moment], "shorter" if moment == "mean" else "steadier"
            if row is None or worth[moment] <= max(1e-9 * abs(cost), 0.02 * max(worth.values())):
                yield f"Cutting a lead time's {moment} saves too little to show."
                continue
            share = f" ({percent(worth[moment] / abs(cost))})" if cost else ""
            yield (
                f"The best lead time to make {word} is {self._label(row)}: each {unit} less of its {moment} "
                f"saves {figure(worth[moment])}{share}."
            )
        yield f"{summary_of(self.result).cost_label} under this plan: {figure(cost)}."

    def _charts(self) -> list[Chart]:
        rows, unit = self._measured()[:_MOST_ROWS], self.result.problem.time_unit or "unit"
        series: dict[str, Sequence[float]] = {
            in_words(f"per {unit} less {moment}"): [_saving(moment, float("nan"))(row) for row in rows]
            for moment in _MOMENTS
        }
        labels = [self._label(row) for row in rows]
        return (
            [Bars("What a shorter or steadier lead time saves", "Cost saved", labels, series)] if rows else []
        )


def _is_sure(moment: str) -> Callable[[LeadTimeSaving], bool]:
    return lambda row: _saving(moment)(row) > (getattr(row, f"saving_per_{moment}_half_width") or 0.0)


def _is_negative(row: LeadTimeSaving, cost: float) -> bool:
    return (row.saving_per_mean or 0.0) + (row.saving_per_mean_half_width or 0.0) < -1e-6 * abs(cost)


def _saving(moment: str, absent: float = 0.0) -> Callable[[LeadTimeSaving], float]:
    return lambda row: absent if (value := getattr(row, f"saving_per_{moment}")) is None else value
