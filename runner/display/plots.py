"""Each chart as a matplotlib figure."""

import functools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fullkit.display.network_layout import lay_out
from fullkit.display.network_plot import draw_network
from fullkit.display.style import COLOURS, INK, MARK, RULE, WIDTH
from fullkit.display.text import column_texts, printable, shortened
from fullkit.models.outcome import apart, target_tolerance
from fullkit.solvers.presentation import (
    Bars,
    Chart,
    Curve,
    Distances,
    Frontier,
    History,
    StockMap,
    Timeline,
    figure,
    percent,
)

_MOST_ROWS, _MOST_DISTANCES = 30, 20
_MOST_LABELLED_POINTS = 14
_MOST_X_LABELS = 7
_LABEL_LENGTH = 36
_DISTANCE, _TOLERANCE = "Percentage points from the target", "#e3e8ee"
_MOST_NARROW_LAYERS = 4
_LEGEND_WIDTH = 116  # letters
# The room that a point's label needs, as shares of the axes: half widths, and a height.
_LABEL_MARGIN, _LETTER_WIDTH, _LABEL_HEIGHT = 0.012, 0.005, 0.07
# The least span of an axis of shares, and of any other for its size: closer in, ticks show rounding error.
_LEAST_SHARE_SPAN, _LEAST_RELATIVE_SPAN = 0.005, 5e-4


def draw(chart: Chart, canvas: Figure, width: float = WIDTH) -> Figure:
    """Draw the chart on an empty figure, so many inches wide, and return that figure."""
    canvas.set_layout_engine("constrained")
    canvas.set_size_inches(width, 4.0 if width >= WIDTH else 3.4)
    axes = canvas.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(color=RULE, labelsize=9)
    axes.set_axisbelow(True)
    note = _draw(chart, axes)
    title = textwrap.fill(printable(chart.title) + (note or ""), _letters(axes, 90))
    canvas.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold", color=INK)
    for text in canvas.findobj(Text):  # a name with dollar signs is no formula
        text.set_parse_math(False)
        text.set_usetex(False)
    return canvas


def fits_a_phone(chart: Chart) -> bool:
    """Whether the chart is still legible when it is drawn narrow."""
    return not isinstance(chart, StockMap) or len(lay_out(chart)[0]) <= _MOST_NARROW_LAYERS


@functools.singledispatch
def _draw(chart: Any, axes: Axes) -> str | None:
    """Draw on the axes, and return whatever the title should add."""
    raise TypeError(f"no drawing for {type(chart).__name__}")


_draw.register(StockMap, draw_network)


@_draw.register
def _bars(chart: Bars, axes: Axes) -> str | None:
    count = len(chart.series)
    rows, note = _rows(axes, chart.labels, 0.1 + 0.17 * count)
    thickness = 0.76 / count
    handles = []
    for number, values in enumerate(chart.series.values()):
        shown = np.asarray(values[: len(rows)], dtype=float)
        offset = (number - (count - 1) / 2) * thickness
        handles.append(axes.barh(rows + offset, shown, thickness, color=COLOURS[number % len(COLOURS)]))
        known = [None if np.isnan(value) else value for value in shown.tolist()]
        texts = column_texts(known, "percent" if chart.percent else "money")
        axes.bar_label(handles[-1], texts, padding=3, fontsize=8, color=INK)
    axes.margins(x=0.12 * (WIDTH / _inches(axes)) ** 1.3)
    axes.axvline(0, color=RULE, linewidth=1)
    _axis(axes.xaxis, chart.axis, chart.percent)
    _legend(axes, handles, list(chart.series), least=2)
    return note


@_draw.register
def _distances(chart: Distances, axes: Axes) -> None:
    levels, targets = np.asarray(chart.levels, dtype=float), np.asarray(chart.targets, dtype=float)
    widths = np.asarray(chart.half_widths or np.zeros(len(levels)), dtype=float)
    tolerances = target_tolerance(targets)
    points, missed = 100 * (levels - targets), levels + widths < targets - tolerances
    others = {name: 100 * (np.asarray(other) - targets) for name, other in filter(None, [chart.other])}
    if len(levels) > _MOST_DISTANCES:
        _ranked_distances(axes, points, missed, -100 * tolerances, others)
        return
    rows, _ = _rows(axes, chart.labels, 0.26)
    axes.use_sticky_edges = False
    marks: dict[str, Any] = {
        "Tolerance": axes.barh(rows, -100 * tolerances, 1.0, color=_TOLERANCE),
        "This plan": axes.barh(rows[~missed], points[~missed], 0.56, color=COLOURS[0]),
        "Target missed": axes.barh(rows[missed], points[missed], 0.56, color=MARK),
    }
    marks = {name: bars for name, bars in marks.items() if len(bars)}
    if widths.any():
        ends = points - 100 * widths, np.minimum(points + 100 * widths, 100 * (1 - targets))
        marks["Sampling error"] = axes.hlines(rows, *ends, color=INK, linewidth=1)
    for name, other in others.items():
        marks[name] = axes.scatter(other, rows, marker="D", s=22, color=COLOURS[1], zorder=4)
    axes.axvline(0, color=INK, linewidth=1)
    pairs = zip(levels.tolist(), targets.tolist(), missed.tolist(), strict=True)
    texts = [apart(level, aim) if short else (percent(level), percent(aim)) for level, aim, short in pairs]
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(rows, [f"{level} vs {aim}" for level, aim in texts], fontsize=8, color=INK)
    beside.tick_params(length=0)
    beside.spines[:].set_visible(False)
    _axis(axes.xaxis, _DISTANCE)
    _legend(axes, list(marks.values()), list(marks))


def _ranked_distances(axes: Axes, points: Any, missed: Any, tolerated: Any, others: dict[str, Any]) -> None:
    """Too many to name, so all of them are drawn from the lowest to the highest."""
    order, edges = np.argsort(points, kind="stable"), np.arange(len(points) + 1)
    axes.use_sticky_edges = False
    marks = {"Tolerance": axes.stairs(tolerated[order], edges, fill=True, color=_TOLERANCE)}
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.stairs(points[order], edges, fill=True, color=COLOURS[0], alpha=0.25)
    marks["This plan"] = axes.stairs(
        points[order], edges, baseline=None, color=COLOURS[0], linewidth=2, zorder=3
    )
    if missed.any():
        marks["Target missed"] = axes.stairs((points * missed)[order], edges, fill=True, color=MARK)
    for name, other in others.items():
        marks[name] = axes.stairs(np.sort(other), edges, baseline=None, color=COLOURS[1], linewidth=2)
    axes.margins(x=0.01)
    _axis(axes.xaxis, f"All {len(points):,} targets, from the least served to the best", whole=True)
    _axis(axes.yaxis, _DISTANCE)
    _legend(axes, list(marks.values()), list(marks))


@_draw.register
def _timeline(chart: Timeline, axes: Axes) -> str | None:
    rows, note = _rows(axes, chart.labels, 0.28)
    ordered = np.asarray(chart.ordered[: len(rows)], dtype=float)
    early, low, middle, high, late = np.asarray(chart.arrivals[: len(rows)], dtype=float).reshape(-1, 5).T
    axes.use_sticky_edges = False
    axes.hlines(rows, ordered, np.maximum(early, ordered), color="#9aa5b1", linewidth=1, linestyle=":")
    marks = {
        "Order placed": axes.scatter(ordered, rows, marker=">", color=INK, s=30, zorder=4),
        "90% of arrivals": axes.barh(rows, late - early, 0.56, left=early, color="#bcd4ea"),
        "50% of arrivals": axes.barh(rows, high - low, 0.56, left=low, color=COLOURS[0]),
        "Median": axes.scatter(middle, rows, marker="|", color=INK, s=130, zorder=4),
    }
    if chart.deadline is not None:
        marks[chart.deadline[0]] = axes.axvline(chart.deadline[1], color=MARK, linestyle="--", linewidth=1.4)
    _axis(axes.xaxis, chart.axis)
    _legend(axes, list(marks.values()), list(marks))
    return note


@_draw.register
def _curve(chart: Curve, axes: Axes) -> None:
    marker = "." if len(chart.x) <= 25 else None
    lines = {
        name: axes.plot(chart.x, values, color=COLOURS[number % len(COLOURS)], marker=marker)[0]
        for number, (name, values) in enumerate(chart.series.items())
    }
    if chart.chosen is not None:
        x, y = chart.chosen
        lines[f"This plan ({figure(x)}, {figure(y)})"] = axes.plot(x, y, "o", color=MARK, markersize=8)[0]
    _axis(axes.xaxis, chart.x_axis, whole=all(float(x).is_integer() for x in chart.x))
    if chart.x_labels:
        ticks = range(0, len(chart.x), 1 + (len(chart.x) - 1) // _MOST_X_LABELS)
        axes.set_xticks(ticks, [shortened(chart.x_labels[at], 14) for at in ticks])
    _axis(axes.yaxis, chart.y_axis)
    _legend(axes, list(lines.values()), list(lines), least=2)


@_draw.register
def _frontier(chart: Frontier, axes: Axes) -> None:
    lines = {}
    for number, (name, points) in enumerate(chart.series.items()):
        x, y, _ = zip(*points, strict=True)
        style: dict[str, Any] = {
            "marker": "osD^v"[number // len(COLOURS) % 5],
            "markersize": 5 if len(x) < 40 else 2,
            "linestyle": "-" if chart.joined else "none",
        }
        lines[name] = axes.plot(x, y, color=COLOURS[number % len(COLOURS)], **style)[0]
    axes.margins(0.1)
    _axis(axes.xaxis, chart.x_axis, share=True)
    _axis(axes.yaxis, chart.y_axis)
    _legend(axes, list(lines.values())[:16], list(lines)[:16], least=2)
    _label_points(axes, [point for points in chart.series.values() for point in points if point[2]])


def _label_points(axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Label the ends, then each point whose label would not touch an earlier one."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[tuple[float, float, float]] = []
    for x, y, label in [*points[:1], *points[-1:], *points[1:-1]]:
        text = shortened(label, 20)
        across, up = (x - left) / (right - left), (y - bottom) / (top - bottom)
        reach = _LABEL_MARGIN + _LETTER_WIDTH * len(text) * WIDTH / _inches(axes)
        is_clear = all(abs(across - u) > reach + r or abs(up - v) > _LABEL_HEIGHT for u, v, r in taken)
        if is_clear and len(taken) < _MOST_LABELLED_POINTS:
            taken.append((across, up, reach))
            axes.annotate(
                text, (x, y), (-3, 6), textcoords="offset points", ha="right", fontsize=8, color=INK
            )


@_draw.register
def _history(chart: History, axes: Axes) -> None:
    axes.figure.set_figheight(2.9)  # type: ignore[union-attr]
    lines: dict[str, Line2D] = {
        "History": axes.step(*chart.observed, where="post", color=COLOURS[0])[0],
        chart.fitted_label: axes.plot(*chart.fitted, color=COLOURS[1], linestyle="--")[0],
    }
    axes.set_ylim(0, 1.03)
    _axis(axes.xaxis, chart.axis)
    _axis(axes.yaxis, "Received by then", share=True)
    _legend(axes, list(lines.values()), list(lines))


def _inches(axes: Axes) -> float:
    return float(axes.figure.get_figwidth())  # type: ignore[union-attr]


def _letters(axes: Axes, at_full_width: int) -> int:
    """So many in a wide figure, and fewer in a narrow one."""
    return int(at_full_width * _inches(axes) / WIDTH)


def _rows(axes: Axes, labels: Sequence[str], inches_each: float) -> tuple[Any, str | None]:
    """Give each label a row, the first at the top, and make the figure tall enough for them."""
    rows = np.arange(min(len(labels), _MOST_ROWS))
    axes.set_yticks(rows, [shortened(label, _letters(axes, _LABEL_LENGTH)) for label in labels[:_MOST_ROWS]])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.figure.set_figheight(1.35 + inches_each * max(len(rows), 2))  # type: ignore[union-attr]
    return rows, f" (first {len(rows)} of {len(labels):,})" if len(rows) < len(labels) else None


def _axis(axis: Any, label: str, share: bool = False, whole: bool = False) -> None:
    def tick(value: float, _: Any) -> str:
        if share:
            return f"{round(100 * value, 8) + 0.0:.10g}%" if value < 1 + 1e-9 else ""
        return f"{float(f'{value:.12g}') + 0.0:,.12g}"

    low, high = axis.get_view_interval()
    middle = (low + high) / 2
    least = _LEAST_SHARE_SPAN if share else _LEAST_RELATIVE_SPAN * abs(middle)
    if high - low < least:
        getattr(axis.axes, f"set_{axis.axis_name}lim")(middle - least, middle + least)
    is_across = axis.axis_name == "x"
    text = textwrap.fill(shortened(label, 90), _letters(axis.axes, 80)) if is_across else shortened(label, 48)
    axis.set_label_text(text, fontsize=9, color=INK)
    ticks = max(_letters(axis.axes, 7), 4) if is_across else 7
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(tick))
    axis.grid(True, color="#e8ebef")


def _legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str], least: int = 1) -> None:
    if len(labels) >= least:
        texts = [shortened(label, 48) for label in labels]
        widths = [len(text) + 8 for text in texts]
        room = _letters(axes, _LEGEND_WIDTH)
        columns = len(texts) if sum(widths) <= room else max(room // max(widths), 1)
        more_lines = math.ceil(len(texts) / columns) - 1
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.2 * more_lines)  # type: ignore[union-attr]
        axes.figure.legend(
            handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
