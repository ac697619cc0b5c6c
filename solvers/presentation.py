"""How a kind describes a result to people, as plain data that the terminal and the report both draw.

Every string here is plain text: whoever draws it does the escaping.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

# A `quantity` is shown as one would order it, and an `exact` figure with all its digits. A `date` is ISO.
Style: TypeAlias = Literal["text", "date", "number", "whole", "quantity", "exact", "time", "money", "percent"]

_LEAST_WHOLE = 10  # a smaller quantity may be tonnes, and rounding it to whole units would be another plan
_ROUNDING = 1e-9
ROUNDED_UP = "Quantities are rounded up. The cost and service are those of the saved plan's exact ones."


@dataclass(frozen=True)
class Column:
    """A table's column: the key in each row, its heading, and how its cells are shown."""

    key: str
    label: str
    style: Style = "number"


@dataclass(frozen=True)
class Table:
    """Rows for reading. A kind keeps it short and says in `note` what it left out.

    A workbook gives the rows' other keys columns too, unless they are `unlisted`.
    """

    title: str
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]
    note: str = ""
    unlisted: Sequence[str] = ()


@dataclass(frozen=True)
class KeyFigure:
    """One of the few figures at the head of a page, with a few words below it."""

    label: str
    value: float | str
    style: Style = "number"
    note: str = ""
    alarming: bool = False


@dataclass(frozen=True)
class Wording:
    """How a kind speaks of any plan's cost and service. Each `{}` stands for the figure.

    Attributes:
        service: Follows "with".
        cost: Follows "would".
        gain: The same for a negative cost.
        saves: What a plan does that costs less.
        cost_name: The cost as a key figure.
        saving_name: The saving as one.
        is_rate: Whether the cost is for one unit of time.
        weights: Of the places, in a service overall. Without them that is the lowest.
    """

    service: str = "a service of {}"
    cost: str = "cost {}"
    gain: str = "earn {}"
    saves: str = "saves"
    cost_name: str = "Expected cost"
    saving_name: str = "Saving"
    is_rate: bool = False
    weights: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Summary:
    """What a kind has to say of a plan. Its cost, and what it saves, are added in the kind's `wording`.

    Attributes:
        recommendation: What to do, and then the service and the stock's value.
        tables: The first is the plan, or as much of it as can be read at once.
        assumptions: What the model takes for granted.
        cost_label: The heading of the cost's parts.
        labels: Words for the keys of `cost_breakdown` and `service`.
        figures: The decision, the service and the stock's value, as key figures.
        remarks: What matters less than the saving.
        plan: Every row, with a heading for every column. Those of the policy are their keys in words.
        wording: See `Wording`.
    """

    recommendation: Sequence[str]
    tables: Sequence[Table]
    assumptions: Sequence[str]
    cost_label: str = "Expected cost"
    labels: dict[str, str] = field(default_factory=dict)
    figures: Sequence[KeyFigure] = ()
    remarks: Sequence[str] = ()
    plan: Table | None = None
    wording: Wording = field(default_factory=Wording)


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, one for each label, with the series side by side."""

    title: str
    axis: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    percent: bool = False


@dataclass(frozen=True)
class Distances:
    """How far each service level is above or below its own target.

    `half_widths` are the levels' sampling errors. `other` is a name, and the levels under that other plan.
    """

    title: str
    labels: Sequence[str]
    levels: Sequence[float]
    targets: Sequence[float]
    half_widths: Sequence[float] = ()
    other: tuple[str, Sequence[float]] | None = None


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
    stock: dict[str, float]
    cost: dict[str, float]
    stock_words: str = "base stock"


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


Chart: TypeAlias = Bars | Distances | Curve | Timeline | StockMap | Frontier | History


def figure(value: float) -> str:
    """A number as a sentence or a table shows it: about four digits, with thousands marked."""
    size = abs(value)
    if not size < 1e18:
        return f"{value:.3g}"
    if size >= 1000 or value == round(value):
        return f"{round(value):,}"
    return f"{value:.2f}" if size >= 1 else f"{value:.3g}"


def orderable(amount: float, usual: float = 0.0) -> float:
    """A quantity rounded up: to whole units, or to two digits if it and the item's `usual` one are small."""
    if amount == 0 or not math.isfinite(amount):
        return amount
    size = max(abs(amount), usual)
    decimals = 0 if size >= _LEAST_WHOLE else min(1 - math.floor(math.log10(size)), 6)
    scaled = amount * 10**decimals
    return float(math.ceil(scaled - _ROUNDING * max(min(abs(scaled), 1e6), 1)) / 10**decimals)


def quantity(amount: float) -> str:
    """A quantity as one would order it."""
    return exactly(orderable(amount))


def exactly(value: float) -> str:
    """A number with the digits that it has, such as a lot of 12.5."""
    return f"{round(value, 6) + 0.0:,.6f}".rstrip("0").removesuffix(".")


def percent(share: float) -> str:
    """A share to a tenth of a percent, or a hundredth above 99%. It is never rounded to a certainty."""
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.99 < share < 1:
        return f"{share:.2%}".replace("0%", "%") if share < 0.99995 else ">99.99%"
    return f"{round(share, 3) + 0.0:,.1%}"


def against(level: float, target: float | None) -> tuple[str, str]:
    """A service level, and the words that set it against its target, with digits enough to show a miss."""
    from fullkit.models.outcome import apart, target_tolerance  # it brings numpy, which --help must not

    if target is None:
        return percent(level), ""
    is_short = level < target - target_tolerance(target)
    reached, asked = apart(level, target) if is_short else (percent(level), percent(target))
    return reached, f", against a target of {asked}"


def plural(unit: str) -> str:
    """A unit of time in the plural. An abbreviation has none."""
    return unit if unit.endswith("s") or len(unit) < 3 else f"{unit}s"


def singular(unit: str) -> str:
    """A unit of time in the singular."""
    return unit.removesuffix("s") if len(unit) > 2 else unit


def in_words(key: str) -> str:
    """A field's name as a heading."""
    text = key.replace("_", " ")
    return text[:1].upper() + text[1:]
