"""Fitted lead times: their table, and each one drawn over its history."""

import numpy as np

from fullkit.display.page import Page
from fullkit.display.text import counted, shortened
from fullkit.fitting.estimates import Estimates, ItemFit
from fullkit.models.arrays import Floats
from fullkit.solvers.presentation import Chart, Column, History, Table, figure, in_words

_MOST_ROWS = 100
_MOST_PICTURES = 24
_MOST_STEPS = 300
_AXIS_QUANTILE, _AXIS_MARGIN = 0.99, 1.05  # the axis ends just past the fit's tail


def fit_page(fit: Estimates) -> Page:
    """The table of lead times, the busiest item first, and the rows that were skipped."""
    ranked, unit = _busiest_first(fit), f"{fit.time_unit}s" if fit.time_unit else "the history's own unit"
    rows = [
        {
            "item": name,
            **{key: getattr(item, key) for key in ("count", "open", "mean", "sd", "p90", "late_share")},
            "misfit": item.tail_error,
            "family": item.lead_time.family + (" *" if item.borrowed else ""),
        }
        for name, item in ranked
    ]
    columns = [
        Column("item", "Item", "text"),
        Column("count", "Orders", "whole"),
        *([Column("open", "Open", "whole")] if any(item.open for _, item in ranked) else []),
        Column("mean", "Mean"),
        Column("sd", "Sd"),
        Column("family", "Fitted", "text"),
        Column("p90", "90% arrive within"),
        Column("late_share", "Really later", "percent"),
        *([Column("misfit", "Tail misfit")] if any(row["misfit"] for row in rows) else []),
    ]
    borrowed = sum(item.borrowed for _, item in ranked)
    notes = ['"Really later" is the share of the history beyond the fitted 90% point: 10% is a perfect fit.']
    notes += ["The tail misfit is in standard errors."] if columns[-1].key == "misfit" else []
    notes += ["* Too few orders of its own: the spread is borrowed from the other items."] if borrowed else []
    notes += [f"These are the {_MOST_ROWS} busiest items; --out saves all."] if len(rows) > _MOST_ROWS else []
    tables = [Table("Lead times", columns, rows[:_MOST_ROWS], " ".join(notes))]
    skipped = [{"why": in_words(reason), "rows": count} for reason, count in fit.skipped.items()]
    if skipped:
        reasons = [Column("why", "Reason", "text"), Column("rows", "Rows", "whole")]
        tables.append(Table("Skipped rows", reasons, skipped))
    used = counted(sum(item.count for _, item in ranked), "completed order")
    opening = [f"Lead times for {counted(len(rows), 'item')}, in {unit}, from {used}."]
    own = [(name, item) for name, item in ranked if not item.borrowed]
    if len(own) > 1:
        name, item = max(own, key=lambda pair: pair[1].lead_time.sd)
        opening.append(f"The least predictable is {name}, with a fitted sd of {figure(item.lead_time.sd)}.")
    if borrowed:
        opening.append(f"Items with few orders, whose figures are less sure: {borrowed:,}.")
    return Page(
        "Fitted lead times",
        f"{counted(fit.rows, 'row')} read, {sum(fit.skipped.values()):,} skipped",
        opening,
        tables,
        warnings=fit.warnings,
        assumptions=[
            "Future orders will take as long as past ones did, each independently of the others.",
            "The count, mean and sd are those of completed orders. The fit also uses any counted as open.",
        ],
        appendix=[
            *([Table(f"All {len(rows):,} items", columns, rows)] if len(rows) > _MOST_ROWS else []),
            *_misfits(ranked),
        ],
    )


def _misfits(ranked: list[tuple[str, ItemFit]]) -> list[Table]:
    rows = [{"item": name, **item.tail_errors} for name, item in ranked if item.tail_errors]
    families = dict.fromkeys(family for _, item in ranked for family in item.tail_errors)
    columns = [Column("item", "Item", "text"), *(Column(family, in_words(family)) for family in families)]
    note = "In standard errors: the smaller, the better the family fits the late orders."
    return [Table("Tail misfit of every family", columns, rows, note)] if rows else []


def fit_charts(fit: Estimates) -> list[Chart]:
    """The busiest items' fitted distributions, each over its history."""
    axis = f"Lead time in {fit.time_unit}s" if fit.time_unit else "Lead time"
    drawable = [(name, item) for name, item in _busiest_first(fit) if item.count]
    return [_history(name, item, axis) for name, item in drawable[:_MOST_PICTURES]]


def _busiest_first(fit: Estimates) -> list[tuple[str, ItemFit]]:
    return sorted(fit.items.items(), key=lambda pair: -pair[1].count)


def _history(name: str, item: ItemFit, axis: str) -> History:
    times, shares = _kaplan_meier(np.asarray(item.durations), np.asarray(item.open_ages))
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
    end = _AXIS_MARGIN * max(times[-1], float(item.lead_time.ppf(_AXIS_QUANTILE))) or 1.0
    x = np.linspace(0, end, 2 * _MOST_STEPS)
    still_open = f" and {item.open:,} still open" if item.open else ""
    return History(
        f"{shortened(name, 60)}: {counted(item.count, 'order')}{still_open}",
        axis,
        ([0.0, *times[kept]], [0.0, *shares[kept]]),
        (x.tolist(), item.lead_time.cdf(x).tolist()),
        f"Fitted: {item.lead_time.family}",
    )


def _kaplan_meier(durations: Floats, open_ages: Floats) -> tuple[Floats, Floats]:
    """Kaplan and Meier's share received by each time, which counts open orders as the fit does."""
    from scipy import stats

    curve = stats.ecdf(stats.CensoredData(durations, right=open_ages)).cdf
    return curve.quantiles, curve.probabilities
