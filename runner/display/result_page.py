"""A result's page: the decision and its worth, the plan, the cost and service, and how it was worked out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fullkit.display.page import Page
from fullkit.display.service import Level, levels_of, overall
from fullkit.display.worth import Worth
from fullkit.models.problem import Problem
from fullkit.solvers.presentation import Column, Style, Summary, Table, figure, in_words, percent
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Baseline, Result

_MOST_SERVICE_ROWS = 6
_MOST_DECIMALS = 8
_WIDEST_MARGIN = 0.5  # of a share: a wider one covers every value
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


def result_page(result: Result, baseline: Baseline | None = None) -> Page:
    """The page of any result. One with no plan says only why."""
    title = title_of(result.problem)
    solver = f" with {result.solver}" if result.solver else ""
    how = "a given plan" if result.method == "evaluate" else f"method {result.method}{solver}"
    subtitle = f"{result.kind}, {how}, seed {result.seed}, {result.seconds:.1f} s"
    if result.policy is None:
        opening = [f"{_STATUS[result.status]}: there is no plan.", result.message]
        return Page(title, subtitle, opening, warnings=result.warnings, alarming=True)
    summary = summary_of(result)
    worth = Worth(result, baseline, summary.wording)
    missed = result.status == "target-missed"
    decision, *findings = summary.recommendation
    decision = f"The plan that you gave: {decision}" if result.method == "evaluate" else decision
    opening = [decision, *findings, *worth.sentences(), *summary.remarks]
    totals = [_cost_table(worth, summary), _service_table(worth, summary)]
    whole = whole_plan(result, summary)
    is_cut = bool(summary.tables) and len(whole.rows) > len(summary.tables[0].rows)
    appendix = f"The whole plan ({len(whole.rows):,} rows)"
    return Page(
        title,
        subtitle,
        [*(["This plan misses its service target."] if missed else []), *opening],
        summary.tables,
        list(_verdict(result, f" per {worth.unit}" if worth.unit else "")),
        result.warnings,
        summary.assumptions,
        [Table(appendix, summary.tables[0].columns, whole.rows)] if is_cut else [],
        alarming=missed,
        figures=[*summary.figures, *worth.figures()],
        leading_charts=1,
        totals=[table for table in totals if table.rows],
        workings=[table for table in [_margin_table(worth, summary)] if table.rows],
    )


def whole_plan(result: Result, summary: Summary) -> Table:
    """Every row and column of a plan. A column that its kind gives no heading has its key in words."""
    plan = summary.plan or Table("Plan", [], result.plan)
    filled = (key for row in plan.rows for key, value in row.items() if value is not None or not plan.columns)
    keys = dict.fromkeys(key for key in filled if key not in plan.unlisted)
    known = {column.key for column in plan.columns}
    others = [Column(key, in_words(key), _style(plan, key)) for key in keys if key not in known]
    return replace(
        plan, columns=[*(c for c in plan.columns if any(c.key in row for row in plan.rows)), *others]
    )


def _style(table: Table, key: str) -> Style:
    return "text" if any(isinstance(row.get(key), str) for row in table.rows) else "number"


def _label(summary: Summary, key: str) -> str:
    return in_words(summary.labels.get(key, key))


def _scored(worth: Worth) -> Baseline | None:
    return worth.baseline if worth.baseline and worth.baseline.cost is not None else None


def _cost_table(worth: Worth, summary: Summary) -> Table:
    result, baseline, scale = worth.result, _scored(worth), worth.in_a_year or 1.0
    plans: dict[str, Result | Baseline] = {"cost": result}
    plans |= {"baseline": baseline} if baseline else {}
    keys = dict.fromkeys(key for plan in plans.values() for key in plan.cost_breakdown or {})
    rows: list[dict[str, Any]] = []
    for key in keys:
        parts = {name: plan.cost_breakdown for name, plan in plans.items() if plan.cost_breakdown}
        amounts = {name: scale * each.get(key, 0.0) for name, each in parts.items() if each}
        rows += [{"part": _label(summary, key), **amounts}] if any(amounts.values()) else []
    if len(rows) < 2:  # the opening has said it all
        return Table(summary.cost_label, [], [])
    rows.append({"part": "Total", **{name: scale * (plan.cost or 0.0) for name, plan in plans.items()}})
    columns = [Column("part", "Part of the cost", "text"), Column("cost", "This plan", "money")]
    columns += [Column("baseline", in_words(baseline.name), "money")] if baseline else []
    return Table("Expected cost per year" if worth.in_a_year else summary.cost_label, columns, rows)


def _shown(levels: list[Level], others: Mapping[str, float]) -> list[Level]:
    """All of a few levels. Of many, those that stand lowest against their targets, here or in `others`."""

    def distance(level: Level) -> float:
        return min(level.value, others.get(level.place, 1.0)) - (level.target or 0.0)

    if len(levels) <= _MOST_SERVICE_ROWS:
        return levels
    return sorted([level for level in levels if level.target] or levels, key=distance)[:_MOST_SERVICE_ROWS]


def _service_table(worth: Worth, summary: Summary) -> Table:
    """It is empty for a service of one figure, which the opening gives."""
    levels, baseline, weights = worth.own_levels, _scored(worth), summary.wording.weights
    if len(levels) < 2:
        return Table("Service", [], [])
    others = {level.place: level.value for level in worth.levels}
    rows: list[dict[str, Any]] = [
        {
            "measure": f"{_label(summary, level.key)} {level.place}",
            "target": level.target,
            "level": level.value,
            "baseline": others.get(level.place),
        }
        for level in _shown(levels, others)
    ]
    note = (
        f"The {len(rows)} of {len(levels):,} that stand lowest{' under either' * bool(others)}."
        if len(rows) < len(levels)
        else ""
    )
    if weights:
        totals = {"level": overall(levels, weights), "baseline": overall(worth.levels, weights)}
        rows.insert(0, {"measure": f"{_label(summary, levels[0].key)} over all units", **totals})
    columns = [Column("measure", "Measure", "text")]
    columns += [Column("target", "Target", "percent")] if any(level.target for level in levels) else []
    columns += [Column("level", "This plan", "percent")]
    columns += [Column("baseline", in_words(baseline.name), "percent")] if baseline else []
    return Table("Service", columns, rows, note)


def _margin_table(worth: Worth, summary: Summary) -> Table:
    """The figures with their half-widths, beside the independent simulation's."""
    result, baseline, check = worth.result, _scored(worth), worth.result.check or {}
    if not (check or result.cost_half_width or worth.half_width):
        return Table("", [], [])

    def amount(value: float | None, width: float | None) -> str | None:
        if value is None or not width:
            return None if value is None else figure(value)
        decimals = min(max(1 - math.floor(math.log10(width)), 0), _MOST_DECIMALS)
        return f"{value:,.{decimals}f} ± {width:,.{decimals}f}" if round(width, decimals) else figure(value)

    def share(level: Level | None) -> str | None:
        if level and level.half_width >= _WIDEST_MARGIN:
            return "too few units to tell"
        width = f" ± {100 * level.half_width:.2g}%" if level and level.half_width else ""
        return percent(level.value) + width if level else None

    checked = levels_of(check.get("service"), check.get("service_half_width"), {})
    simulated = {(level.key, level.place): level for level in checked}
    rows = [
        {
            "measure": summary.cost_label,
            "own": amount(result.cost, result.cost_half_width),
            "check": amount(check.get("cost"), check.get("cost_half_width")),
        }
    ]
    if baseline and worth.half_width:
        own = amount(baseline.cost, baseline.cost_half_width)
        rows.append({"measure": f"The same for {baseline.name}", "own": own})
    for level in _shown(worth.own_levels, {}):
        measure = f"{_label(summary, level.key)} {level.place}".strip()
        rows.append(
            {"measure": measure, "own": share(level), "check": share(simulated.get((level.key, level.place)))}
        )
    columns = [Column("measure", "Figure", "text"), Column("own", "Reported")]
    columns += [Column("check", "Independent simulation")] if check else []
    return Table("Margins of error (95%)", columns, rows, "A figure with no margin is exact.")


def bound_sentences(result: Result, per: str = "") -> Iterator[str]:
    """The status, the objective if it is not the cost, and the gap. `per` follows a cost."""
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
        yield f"Gap {gap}: no plan can {beyond} {figure(result.lower_bound)}{per * is_cost}."


def _verdict(result: Result, per: str) -> Iterator[str]:
    yield from bound_sentences(result, per)
    estimate = (result.method_estimate or {}).get("cost")
    if estimate is not None and result.cost is not None and figure(estimate) != figure(result.cost):
        yield f"The method itself expected a cost of {figure(estimate)}; the figures above are the true ones."
    if result.check is None:
        yield "The plan was not checked by simulation."
        return
    cost = f"{figure(result.check['cost'])} ± {figure(result.check['cost_half_width'])}{per} (95%)"
    if result.check["agrees"] and not result.check["confirmed"]:
        yield (
            f"An independent simulation agrees with these figures: its cost is {cost}. "
            "It cannot tell whether every service target is met."
        )
        return
    confirms = "confirms" if result.check["agrees"] else "does NOT confirm"
    yield f"An independent simulation {confirms} these figures: its cost is {cost}."
