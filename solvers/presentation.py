"""How a kind describes a result to people, as plain data that the terminal and the report both draw.

Every string here is plain text: whoever draws it does the escaping.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Style: TypeAlias = Literal["text", "number", "whole", "money", "percent"]


@dataclass(frozen=True)
class Column:
    """A table's column: the key in each row, its heading, and how its cells are shown."""

    key: str
    label: str
    style: Style = "number"


@dataclass(frozen=True)
class Table:
    """Rows for reading. A kind keeps it short and says in `note` what it left out."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]
    note: str = ""


@dataclass(frozen=True)
class Summary:
    """The recommendation in sentences, the tables behind it, and what the model takes for granted."""

    recommendation: Sequence[str]
    tables: Sequence[Table]
    assumptions: Sequence[str]
    cost_label: str = "Expected cost"
    labels: dict[str, str] = field(default_factory=dict)  # words for the cost_breakdown and service keys


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, one for each label, with the series side by side."""

    title: str
    axis: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    percent: bool = False


@dataclass(frozen=True)
class Curve:
    """Lines over one axis, with the recommended point marked."""

    title: str
    x_axis: str
    y_axis: str
    x: Sequence[float]
    series: Mapping[str, Sequence[float]]
    chosen: tuple[float, float] | None = None
    x_labels: Sequence[str] = ()  # shown in place of an `x` that counts from 0


@dataclass(frozen=True)
class Timeline:
    """When each part is ordered, and its arrival's 5%, 25%, 50%, 75% and 95% points."""

    title: str
    axis: str
    labels: Sequence[str]
    ordered: Sequence[float]
    arrivals: Sequence[Sequence[float]]
    deadline: tuple[str, float] | None = None


@dataclass(frozen=True)
class StockMap:
    """A network with stock on it. The drawing lays it out in layers and groups a large one."""

    title: str
    arcs: Sequence[tuple[str, str]]
    base_stock: dict[str, float]
    cost: dict[str, float]


@dataclass(frozen=True)
class Frontier:
    """Lines that each have their own points, as (x, y, label), with a service level along the x axis."""

    title: str
    x_axis: str
    y_axis: str
    series: dict[str, Sequence[tuple[float, float, str]]]
    joined: bool = True  # False where the points have no order


@dataclass(frozen=True)
class History:
    """Observed values against the distribution that was fitted to them, as shares at or below each value."""

    title: str
    axis: str
    observed: tuple[Sequence[float], Sequence[float]]
    fitted: tuple[Sequence[float], Sequence[float]]
    fitted_label: str


Chart: TypeAlias = Bars | Curve | Timeline | StockMap | Frontier | History


def figure(value: float) -> str:
    """A number as a sentence or a table shows it: about four digits, with thousands marked."""
    size = abs(value)
    if not size < 1e18:
        return f"{value:.3g}"
    if size >= 1000 or value == round(value):
        return f"{round(value):,}"
    return f"{value:.2f}" if size >= 1 else f"{value:.3g}"


def percent(share: float) -> str:
    """A share to a tenth of a percent, never rounded to a certainty that it is not."""
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1:
        return f"{share:.2%}" if share < 0.99995 else ">99.99%"
    return f"{round(share, 3) + 0.0:,.1%}"


def in_words(key: str) -> str:
    """A field's name as a heading."""
    text = key.replace("_", " ")
    return text[:1].upper() + text[1:]
