"""A result's page: its kind's own words and tables, then the cost, the service and the verdict."""

import statistics
from collections.abc import Iterator, Mapping
from typing import Any

from fullkit.display.page import Page
from fullkit.models.problem import Problem
from fullkit.solvers.presentation import Column, Style, Summary, Table, figure, in_words, percent
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Result

_MOST_SERVICE_ROWS = 6
_SMALL_GAP, _TINY_GAP = 1e-3, 1e-6  # below these a gap gets four decimals, and is too small even for those
_STATUS = {
    "optimal": "Optimal",
    "feasible": "Feasible, not proved optimal",
    "target-missed": "Target missed",
    "infeasible": "Infeasible",
    "failed": "Failed",
}


def title_of(problem: Problem) -> str:
    """The problem's name, or else its kind in words."""
    return problem.name or in_words(problem.kind.replace("-", " "))


def summary_of(result: Result) -> Summary:
    """The kind's own words and tables for a result that has a plan."""
    return kind_named(result.kind).summary(result.problem, result)


def service_levels(service: Any) -> dict[str, float]:
    """One key of a service, which is a number, a list by period or a mapping by name, as a mapping."""
    if isinstance(service, Mapping):
        return {f"at {name}": level for name, level in service.items() if level is not None}
    if isinstance(service, list):
        return {f"in period {period}" if len(service) > 1 else "": v for period, v in enumerate(service, 1)}
    return {} if service is None else {"": service}


def result_page(result: Result) -> Page:
    """The page of any result. One with no plan says only why."""
    title = title_of(result.problem)
    solver = f" with {result.solver}" if result.solver else ""
    how = "a given plan" if result.method == "evaluate" else f"method {result.method}{solver}"
    subtitle = f"{result.kind}, {how}, seed {result.seed}, {result.seconds:.1f} s"
    if result.policy is None:
        opening = [f"{_STATUS[result.status]}: there is no plan.", result.message]
        return Page(title, subtitle, opening, warnings=result.warnings, alarming=True)
    summary = summary_of(result)
    missed = result.status == "target-missed"
    tables = [*summary.tables, _cost_table(result, summary), _service_table(result, summary)]
    is_cut = len(result.plan) > max((len(table.rows) for table in summary.tables), default=0)
    return Page(
        title,
        subtitle,
        [*(["This plan misses its service target."] if missed else []), *summary.recommendation],
        [table for table in tables if table.rows],
        list(_verdict(result)),
        result.warnings,
        summary.assumptions,
        [_whole_plan(result, summary)] if is_cut else [],
        alarming=missed,
    )


def _label(summary: Summary, key: str) -> str:
    return in_words(summary.labels.get(key, key))


def _cost_table(result: Result, summary: Summary) -> Table:
    parts = result.cost_breakdown or {}
    rows: list[dict[str, Any]] = [{"part": _label(summary, key), "cost": cost} for key, cost in parts.items()]
    rows.append({"part": "Total", "cost": result.cost})
    width = result.cost_half_width
    note = f"The total is sampled, to within {figure(width)}." if width else ""
    columns = [Column("part", "Part of the cost", "text"), Column("cost", "Amount", "money")]
    return Table(summary.cost_label, columns, rows, note)


def _service_table(result: Result, summary: Summary) -> Table:
    check, rows = result.check or {}, []
    for key, service in (result.service or {}).items():
        levels = service_levels(service)
        simulated = service_levels(check.get("service", {}).get(key))
        widths = service_levels(check.get("service_half_width", {}).get(key))
        label, places = _label(summary, key), list(levels)
        if len(places) > _MOST_SERVICE_ROWS:
            mean = {"level": statistics.fmean(levels.values())}
            mean |= {"simulated": statistics.fmean(simulated.values())} if simulated else {}
            rows.append({"measure": f"{label}, mean of {len(places):,}", **mean})
            label, places = f"{label}, lowest,", [min(levels, key=levels.__getitem__)]
        for place in places:
            width = f"± {widths[place]:.2%}" if place in widths else None
            row = {"level": levels[place], "simulated": simulated.get(place), "width": width}
            rows.append({"measure": f"{label} {place}".strip(), **row})
    columns = [Column("measure", "Measure", "text"), Column("level", "This plan", "percent")]
    if check:
        columns += [Column("simulated", "Simulated", "percent"), Column("width", "95% margin")]
    return Table("Service", columns, rows)


def bound_sentences(result: Result) -> Iterator[str]:
    """The status, the objective if it is not the cost, and the gap."""
    says_so = result.status == "optimal"  # its message is the proof
    yield result.message if says_so else f"{_STATUS[result.status]}. {result.message}".strip()
    is_cost = result.objective == result.cost
    if not is_cost and result.objective is not None:
        yield f"The model's objective is {figure(result.objective)}."
    if result.gap is not None and result.lower_bound is not None:
        gap = f"{result.gap:.4%}" if result.gap < _SMALL_GAP else percent(result.gap)
        gap = f"under {_TINY_GAP:.4%}" if result.gap < _TINY_GAP else gap
        beyond = "have an objective above" if result.sense == "maximize" else "have an objective below"
        beyond = "cost less than" if is_cost else beyond
        yield f"Gap {gap}: no plan can {beyond} {figure(result.lower_bound)}."


def _verdict(result: Result) -> Iterator[str]:
    yield from bound_sentences(result)
    estimate = (result.method_estimate or {}).get("cost")
    if estimate is not None and result.cost is not None and figure(estimate) != figure(result.cost):
        yield f"The method itself expected a cost of {figure(estimate)}; the figures above are the true ones."
    if result.check is None:
        yield "The plan was not checked by simulation."
        return
    cost = f"{figure(result.check['cost'])} ± {figure(result.check['cost_half_width'])} (95%)"
    if result.check["agrees"] and not result.check["confirmed"]:
        yield (
            f"An independent simulation agrees with these figures: its cost is {cost}. "
            "It cannot tell whether every service target is met."
        )
        return
    confirms = "confirms" if result.check["agrees"] else "does NOT confirm"
    yield f"An independent simulation {confirms} these figures: its cost is {cost}."


def _whole_plan(result: Result, summary: Summary) -> Table:
    known = {column.key: column for table in reversed(summary.tables) for column in table.columns}
    keys = dict.fromkeys(key for row in result.plan for key in row)
    columns = [known.get(key) or Column(key, _label(summary, key), _style(result.plan, key)) for key in keys]
    return Table(f"The whole plan ({len(result.plan):,} rows)", columns, result.plan)


def _style(rows: list[dict[str, Any]], key: str) -> Style:
    return "text" if any(isinstance(row.get(key), str) for row in rows) else "number"
