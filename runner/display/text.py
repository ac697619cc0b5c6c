"""Cells and names as text, the same in the terminal, the page and the plots."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

from fullkit.solvers.presentation import Style, Table, exactly, figure, percent, quantity

# Control codes, lone surrogates and direction overrides, with which a name could redraw what is around it.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

_OWN_DIGITS = {"percent": percent, "quantity": quantity, "exact": exactly}


def printable(text: str) -> str:
    """The text with each control code spelt out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda code: ascii(code[0])[1:-1], text)


def shortened(text: str, most: int) -> str:
    """The text with its middle cut out: part numbers differ at the end as often as at the start."""
    text = printable(text)
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 stage" or "1,200 stages"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cells(table: Table) -> list[tuple[str, ...]]:
    """The table's rows as text."""
    columns = [column_texts([row.get(each.key) for row in table.rows], each.style) for each in table.columns]
    return list(zip(*columns, strict=True))


def column_texts(values: Sequence[Any], style: Style) -> list[str]:
    """One column's values as text, with None as an empty cell."""
    decimals = decimals_for(values, style)
    return [_cell(value, style, decimals) for value in values]


def decimals_for(values: Sequence[Any], style: Style) -> int:
    """One number of decimals for a whole column, so that its digits line up."""
    sizes = [abs(float(value)) for value in values if _is_number(value) and value]
    largest = max(sizes, default=0.0)
    if (
        style == "whole"
        or largest >= (1e3 if style == "money" else 1e4)
        or all(size >= 1000 or size.is_integer() for size in sizes)
    ):
        return 0
    if largest < 0.1:
        return 2 - math.floor(math.log10(largest))
    return 3 if style == "money" and largest < 10 else 1 if style == "time" and largest >= 10 else 2


def key_figure(value: float | str, style: Style) -> str:
    """A figure that stands alone, as a sentence would give it."""
    return printable(value) if isinstance(value, str) else _OWN_DIGITS.get(style, figure)(value)


def _cell(value: Any, style: Style, decimals: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if style == "text" or not _is_number(value):
        return "" if value is None else printable(str(value))
    if style in _OWN_DIGITS:
        return _OWN_DIGITS[style](value)
    if style != "whole" and (decimals > 6 or (decimals == 0 and 0.005 < abs(value) < 1)):
        return figure(value)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
