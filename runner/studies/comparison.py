"""Every method that applies to a problem, side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from fullkit.api import solve
from fullkit.display.page import Page
from fullkit.display.result_page import summary_of, title_of
from fullkit.display.service import service_levels
from fullkit.display.text import counted
from fullkit.models.errors import InputError, suggest
from fullkit.models.problem import Problem
from fullkit.parallel.job import Job
from fullkit.result import Result
from fullkit.solvers import pipeline
from fullkit.solvers.kind import Method
from fullkit.solvers.presentation import Bars, Chart, Column, Table, figure, percent
from fullkit.solvers.run import Progress
from fullkit.studies.results import R, Results, cost_and_service, figures, lowest_service, solve_settings

_TARGETS_MET = ("optimal", "feasible")


@dataclass(frozen=True)
class ComparisonParams:
    """When two plans count as alike."""

    same_service: float = 0.0005  # a further shortfall below this buys no saving that matters
    same_cost: float = 1e-9  # of the best cost: rounding error, which must not pick the winner
    notable_excess: float = 0.001  # of the best cost: less is not mentioned


_PARAMS = ComparisonParams()


@dataclass(frozen=True, kw_only=True, repr=False)
class Compared(Result):
    """One method's result.

    Attributes:
        above_best: The share by which the cost exceeds that of the cheapest plan that meets its targets; None
            if there is no such plan, or this method has none.
    """

    above_best: float | None


def compare(
    problem: Problem,
    methods: Sequence[str] | None = None,
    *,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Solve by several methods, one after another so that their times can be compared.

    Args:
        problem: The problem.
        methods: The methods' names; by default all of the kind's.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        **settings: `solver`, `seed`, `time_limit`, `check` and `options`, as for `solve`. Each option goes to
            the methods that have it.

    Returns:
        A result for each method that applies. One that breaks down has the status `failed`.

    Raises:
        InputError: If a method, setting or option is unknown or not valid, or no method applies.
    """
    from fullkit.solvers import backends

    kind = pipeline.kind_of(problem)
    settings = solve_settings(settings, ("solver", "seed", "time_limit", "check", "options"))
    names = [methods] if isinstance(methods, str) else methods
    chosen = kind.methods if names is None else [kind.method(name) for name in dict.fromkeys(names)]
    options = _options_by_method(chosen, settings.pop("options", {}))
    results, skipped = [], {}
    backends.catalogue()  # so that the first method's time does not include importing the solvers
    for number, method in enumerate(chosen):
        if (reason := method.refusal(problem)) is not None:
            skipped[method.name] = reason
            continue
        own = {**settings, "method": method.name, "options": options[method.name]}
        step = partial(_step_progress, progress, method.name, number, len(chosen)) if progress else None
        try:
            results.append(solve(problem, progress=step, **own))
        except InputError as error:
            skipped[method.name] = str(error)
        except Exception as error:
            results.append(Result(problem=problem, **Job(problem, own).crashed(error)))
    if not results:
        reasons = " ".join(f"{name}: {reason}" for name, reason in skipped.items())
        raise InputError("no method applies", reasons or "Name at least one.", code="unsupported")
    best = min((result.cost or 0.0 for result in _eligible(results)), default=None)
    return Comparison([Compared(**vars(r), above_best=_above(r.cost, best)) for r in results], skipped)


def _step_progress(report: Progress, name: str, number: int, of: int, text: str, done: float | None) -> None:
    report(f"{text} ({name}, {number + 1} of {of})", (number + (done or 0)) / of)


def _options_by_method(methods: Sequence[Method[Any]], given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    known = {name: None for method in methods for name in method.options}
    for name in given:
        if name not in known:
            remedy = suggest(name, known)
            raise InputError(f"none of the methods has an option {name}", remedy, code="unknown-key")
    return {
        method.name: pipeline.method_options(method, {k: v for k, v in given.items() if k in method.options})
        for method in methods
    }


def _eligible(results: Sequence[R]) -> list[R]:
    """The plans that meet their targets, less any that saves by staying further below them than the first."""
    plans = [(result, _shortfall(result)) for result in results if result.status in _TARGETS_MET]
    return [result for result, short in plans if short <= plans[0][1] + _PARAMS.same_service]


def _shortfall(result: Result) -> float:
    """How far the worst service is below its target, or 0."""
    gaps = [0.0]
    for key, targets in pipeline.kind_of(result.problem).targets(result.problem).items():
        levels = service_levels((result.service or {})[key])
        gaps += [target - levels.get(place, 1.0) for place, target in service_levels(targets).items()]
    return max(gaps)


def _above(cost: float | None, best: float | None) -> float | None:
    if cost is None or best is None:
        return None
    return (cost - best) / abs(best) if best else (None if cost else 0.0)


class Comparison(Results[Compared]):
    """A list with a result for each method that applies.

    Attributes:
        skipped: The reason why each of the other methods does not apply, by name.
    """

    def __init__(self, results: Sequence[Compared], skipped: dict[str, str]) -> None:
        super().__init__(results)
        self.skipped = skipped

    @property
    def best(self) -> Compared | None:
        """The cheapest plan that meets its targets. The earlier method wins a tie to nine digits."""
        ties = (r for r in _eligible(self) if r.above_best is not None and r.above_best <= _PARAMS.same_cost)
        return next(ties, None)

    def _name(self, result: Compared) -> str:
        return result.method

    def _records(self) -> list[dict[str, Any]]:
        return [{"method": r.method, **figures(r), "above_best": r.above_best, "gap": r.gap} for r in self]

    def _page(self) -> Page:
        columns = [Column("method", "Method", "text"), *self._figure_columns("True cost")]
        columns += [Column("above_best", "Gap to best"), Column("seconds", "Seconds")]
        rows = [
            {**row, "above_best": _signed(row["above_best"]), "seconds": f"{row['seconds']:.2f}"}
            for row in self._records()
        ]
        note = "Cost and service are the true ones for each plan, whatever its method believed."
        tables = [Table("Methods", columns, rows, note), *self._failures("Method")]
        if self.skipped:
            reasons = [{"method": name, "why": reason} for name, reason in self.skipped.items()]
            why = Column("why", "Reason", "text")
            tables.append(Table("Methods that do not apply", [columns[0], why], reasons))
        best = self.best
        return Page(
            f"{title_of(self[0].problem)}: the methods compared",
            f"{self[0].kind}, {counted(len(self), 'method')}, seed {self[0].seed}",
            list(self._opening()),
            tables,
            warnings=self._all_warnings(),
            assumptions=summary_of(best).assumptions if best else (),
            alarming=best is None,
        )

    def _opening(self) -> Iterator[str]:
        best = self.best
        if best is None or best.cost is None:
            yield "No method found a plan that meets its targets."
            return
        yield f"The best plan is that of the method {best.method}: it {cost_and_service(best)}."
        if best is not self[0] and self[0].status in _TARGETS_MET:
            yield f"That of {self[0].method} {cost_and_service(self[0])}."
        dearest = max(self, key=lambda result: result.above_best or 0.0)
        if dearest.above_best is not None and dearest.above_best >= _PARAMS.notable_excess:
            yield f"The dearest, from {dearest.method}, costs {percent(dearest.above_best)} more."
        eligible = {result.method for result in _eligible(self)}
        missed = [r.method for r in self if r.policy is not None and r.method not in eligible]
        if missed:
            yield f"These fall short of a service target, so their cost is no guide: {', '.join(missed)}."
        if best.cost_half_width:
            yield f"Costs are sampled: a difference under about {figure(best.cost_half_width)} may be chance."

    def _charts(self) -> list[Chart]:
        planned = sorted((r for r in self if r.cost is not None), key=lambda result: result.cost or 0.0)
        if not planned:
            return []
        eligible = {result.method for result in _eligible(self)}
        labels = [r.method + ("" if r.method in eligible else " (short of target)") for r in planned]
        costs = [result.cost or 0.0 for result in planned]
        levels = [math.nan if (level := lowest_service(r)) is None else level for r in planned]
        return [
            Bars("True cost by method", summary_of(planned[0]).cost_label, labels, {"Cost": costs}),
            Bars("True service by method", self._service_label(), labels, {"Service": levels}, percent=True),
        ]


def _signed(share: float | None) -> str | None:
    return None if share is None else f"{round(share, 4) + 0.0:+,.2%}".replace("+0.00%", "0.00%")
