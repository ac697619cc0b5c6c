"""Which supplier should I fix first? What each lead time's mean and sd cost a plan, ranked."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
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
_SETTINGS = ("method", "solver", "seed", "time_limit", "options", "solver_options")
_MOMENTS = ("mean", "sd")


@dataclass(frozen=True)
class SavingParams:
    """The sizes below which a saving is reported as 0, or is not mentioned."""

    rounding: float = 1e-10  # of the cost: what the difference of two equal costs may come to
    least_saving: float = 1e-12  # the same, where the cost is 0
    notable_saving: float = 1e-9  # of the cost, for the opening sentences
    notable_share: float = 0.02  # of the other moment's best saving, which otherwise dwarfs it
    notable_loss: float = 1e-6  # of the cost, before a negative saving needs explaining


_PARAMS = SavingParams()


@dataclass(frozen=True, kw_only=True)
class LeadTimeSaving:
    """What cutting one lead time saves. A figure is None where it was not or cannot be measured.

    Attributes:
        name: The part, stage or arc.
        field: Which of its times this is.
        key: The time as `sweep` names it.
        mean: Its present mean.
        sd: Its present standard deviation.
        saving_per_mean: The cost saved for each time unit less of the mean.
        saving_per_sd: The same for the sd.
        saving_per_mean_half_width: The 95% margin of `saving_per_mean`, where it is sampled.
        saving_per_sd_half_width: That of `saving_per_sd`.
        resolved_per_mean: `saving_per_mean` as found by solving again.
        resolved_per_sd: `saving_per_sd` as found by solving again.
        resolved_per_mean_half_width: The 95% margin of `resolved_per_mean`, where it is sampled.
        resolved_per_sd_half_width: That of `resolved_per_sd`.
    """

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
    """Rank the lead times by the cost saved for each time unit less of their mean and of their sd.

    Args:
        problem: The problem.
        policy: The plan to measure, as `evaluate` takes it. By default the problem is solved first.
        resolve: How many of the first lead times to cut and solve again, to confirm their figures.
        workers: The number of processes for those solves; one a core by default.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        **settings: The keywords of `solve`, apart from `check`.

    Returns:
        A `LeadTimeSaving` for each lead time, the largest first; none if the problem has no plan.

    Raises:
        InputError: If the kind has no lead times, the policy does not fit the problem, or a setting is not
            valid.
    """
    kind, batch = pipeline.kind_of(problem), Batch(workers, progress=progress)
    settings = {**solve_settings(settings, _SETTINGS), "check": False}
    if type(kind).savings is Kind.savings:
        remedy = "Ask about its other fields with sweep."
        raise InputError(f"{kind.name} has no lead times", remedy, code="unsupported")
    if not isinstance(resolve, numbers.Integral) or resolve < 0:
        wrong = "resolve must be a whole number, 0 or more"
        raise InputError(wrong, "Try 3.", found=shown(resolve), code="out-of-range")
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
    rows = [_row(problem, saving, _PARAMS.rounding * abs(plan.cost or 0.0)) for saving in savings]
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
        f"saving_per_{moment}{ending}": _zero_if_noise(found[moment], noise) if moment in found else None
        for ending, found in (("", saving.per_unit), ("_half_width", saving.half_width))
        for moment in _MOMENTS
    }
    key = f"{saving.within}.{name}.{saving.time}"
    return LeadTimeSaving(name=name, field=saving.time, key=key, mean=time.mean, sd=time.sd, **figures)


def _zero_if_noise(value: float, noise: float) -> float:
    return float(value) if abs(value) > max(noise, _PARAMS.least_saving) else 0.0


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
        found[place][key] = _zero_if_noise(cost - answer["cost"], _PARAMS.rounding * abs(cost)) / step
        found[place][f"{key}_half_width"] = width / step if width else None
    return found


class Sensitivity(Study[LeadTimeSaving]):
    """A list of every lead time's `LeadTimeSaving`, the largest first.

    Attributes:
        result: The plan that they were measured on.
    """

    def __init__(self, rows: Sequence[LeadTimeSaving], result: Result, warnings: Sequence[str]) -> None:
        super().__init__(rows, list(dict.fromkeys(warnings)))
        self.result = result

    def to_list(self) -> list[dict[str, Any]]:
        """Each saving as a dict, which is what `--json` prints."""
        return [asdict(row) for row in self]

    def _records(self) -> list[dict[str, Any]]:
        return self.to_list()

    def _doubts(self) -> Sequence[str]:
        return self.result.problem.doubts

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
        loss = _PARAMS.notable_loss * abs(result.cost or 0.0)
        if any(_saving(row, "mean") + _half_width(row, "mean") < -loss for row in measured[:_MOST_ROWS]):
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

    def _best(self, moment: str) -> LeadTimeSaving | None:
        significant = (row for row in self if _saving(row, moment) > _half_width(row, moment))
        return max(significant, key=lambda row: _saving(row, moment), default=None)

    def _opening(self, unit: str) -> Iterator[str]:
        cost = self.result.cost or 0.0
        bests = {moment: self._best(moment) for moment in _MOMENTS}
        saved = {moment: 0.0 if row is None else _saving(row, moment) for moment, row in bests.items()}
        least = max(_PARAMS.notable_saving * abs(cost), _PARAMS.notable_share * max(saved.values()))
        for moment in sorted(saved, key=lambda moment: -saved[moment]):
            row, word = bests[moment], "shorter" if moment == "mean" else "steadier"
            if row is None or saved[moment] <= least:
                yield f"Cutting a lead time's {moment} saves too little to show."
                continue
            share = f" ({percent(saved[moment] / abs(cost))})" if cost else ""
            yield (
                f"The best lead time to make {word} is {self._label(row)}: each {unit} less of its {moment} "
                f"saves {figure(saved[moment])}{share}."
            )
        yield f"{summary_of(self.result).cost_label} under this plan: {figure(cost)}."

    def _charts(self) -> list[Chart]:
        rows, unit = self._measured()[:_MOST_ROWS], self.result.problem.time_unit or "unit"
        series: dict[str, Sequence[float]] = {
            in_words(f"per {unit} less {moment}"): [_saving(row, moment, math.nan) for row in rows]
            for moment in _MOMENTS
        }
        labels = [self._label(row) for row in rows]
        title = "What a shorter or steadier lead time saves"
        return [Bars(title, "Cost saved", labels, series)] if rows else []


def _saving(row: LeadTimeSaving, moment: str, absent: float = 0.0) -> float:
    value: float | None = getattr(row, f"saving_per_{moment}")
    return absent if value is None else value


def _half_width(row: LeadTimeSaving, moment: str) -> float:
    return getattr(row, f"saving_per_{moment}_half_width") or 0.0
