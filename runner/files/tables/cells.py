"""From a grid's cells to values. A whole column is looked at before any of its cells is read."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal, TypeAlias

from fullkit.files.tables.delimited import FORMULA_START
from fullkit.files.tables.grid import Grid
from fullkit.files.tables.sheet import Cell, Padded, Unreadable
from fullkit.files.text import dates, numbers
from fullkit.files.text.conventions import Conventions, how_to_state
from fullkit.models.errors import InputError, listed, shown
from fullkit.models.fields import as_name, trimmed
from fullkit.models.numbers import as_number

# An "open_date" may hold what a database writes for none.
# "random" is a number, or from a DataFrame any distribution; "word" is a keyword; the plurals are lists.
CellType: TypeAlias = Literal[
    "name", "word", "words", "number", "whole", "numbers", "random", "date", "open_date", "flag"
]
Reader: TypeAlias = Callable[[Cell], Any]

_NO_DATE = re.compile(r"[0./:\- ]+|false|null|none|nat|n/a|0001-01-01.*", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="([^"]+)"')  # how exports protect 007
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "faux"), False)


def column_readers(grid: Grid, types: Mapping[str, CellType], conventions: Conventions) -> dict[str, Reader]:
    """Decide each column's decimal mark and date order, and give the function that reads its cells.

    Args:
        grid: The cells. Guesses are added to its warnings.
        types: The type of each of its columns.
        conventions: The user's choices for whatever a file leaves ambiguous.

    Returns:
        For each column, a function from a cell to its value, or to None if it is empty. It raises
        `InputError` for a cell that it cannot read.

    Raises:
        InputError: If a column's order of day and month cannot be told.
    """
    present = {name: types[name] for name in grid.columns}
    for name in (name for name in present if present[name] == "open_date"):
        grid.columns[name] = [
            "" if _NO_DATE.fullmatch(str(cell).strip()) else cell for cell in grid.columns[name]
        ]
        present[name] = "date"
    styles = _number_styles(grid, present, conventions)
    orders = _date_orders(grid, [name for name in present if present[name] == "date"], conventions)
    readers: dict[str, Reader] = {}
    for name, cell_type in present.items():
        if name in styles:
            readers[name] = partial(_NUMBER_READERS[cell_type], styles[name])
        elif name in orders:
            readers[name] = partial(_date, orders[name])
        elif cell_type == "name":
            readers[name] = partial(_name, grid.sheet.delimiter is not None)
        else:
            readers[name] = {"word": _word, "words": _words}.get(cell_type, as_flag)
    return {name: partial(_read, reader) for name, reader in readers.items()}


def is_empty(cell: Cell) -> bool:
    """Whether the cell holds nothing but white space."""
    return isinstance(cell, str) and not trimmed(cell)


def _read(reader: Reader, cell: Cell) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.problem, cell.remedy, found=shown(cell.found), code="unreadable")
    return None if is_empty(cell) else reader(cell)


def _distinct(cells: list[Cell], of_type: Any) -> list[Cell]:
    return list(dict.fromkeys(cell for cell in cells if isinstance(cell, of_type)))


def _number_styles(
    grid: Grid, types: Mapping[str, CellType], conventions: Conventions
) -> dict[str, numbers.NumberStyle]:
    names = [name for name in types if types[name] in _NUMBER_READERS]
    texts = {name: list(_single_numbers(grid.columns[name], types[name])) for name in names}
    marks = {name: numbers.marks_shown(texts[name]) for name in names}
    table = sum(marks.values(), Counter[str]())
    # Semicolons are what a spreadsheet saves where the comma is the decimal mark.
    point_by_default = grid.sheet.delimiter != ";"
    styles = {}
    for name in names:
        styles[name] = numbers.NumberStyle(marks[name], table, conventions.decimal, point_by_default)
        grid.warnings += _number_warnings(grid, name, texts[name], styles[name])
    return styles


def _single_numbers(cells: list[Cell], cell_type: CellType) -> Iterator[str]:
    """In a column of lists, 5,6 may be two numbers, so it shows nothing about the decimal mark."""
    for text in _distinct(cells, str):
        if cell_type != "numbers" or "|" in text or "," not in text:
            yield from text.split("|")


def _number_warnings(grid: Grid, name: str, texts: list[str], style: numbers.NumberStyle) -> Iterator[str]:
    place = f"{grid.sheet.label}, column {grid.headings[name]}"
    currencies = sorted({currency for text in texts if (currency := numbers.readings(text).currency)})
    if len(currencies) > 1:
        yield f"{place} mixes the currencies {listed(currencies)}, which are not converted."
    if style.mark is None and grid.sheet.delimiter not in (",", ";"):
        guessed = next((text for text in texts if numbers.readings(text).is_ambiguous), None)
        if guessed:
            option = how_to_state("decimal", "comma")
            yield f"{place}: the point in {guessed} was read as a decimal point. If it is not, use {option}."


def _date_orders(grid: Grid, names: list[str], conventions: Conventions) -> dict[str, str]:
    columns = {name: dates.DateColumn(_distinct(grid.columns[name], str | datetime.date)) for name in names}
    votes = sum((column.votes for column in columns.values()), Counter[str]())
    orders = {}
    for name, column in columns.items():
        try:
            orders[name] = column.order(conventions.date_order, votes)
        except dates.AmbiguousDateError as error:
            place = grid.place(grid.columns[name].index(error.cell), name)
            raise InputError(replace(fault, **place) for fault in error.faults) from None
    return orders


def _name(from_text_file: bool, cell: Cell) -> str:
    if isinstance(cell, Padded):
        return cell.text
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        remedy = "The spreadsheet has made a date of it: format the column as text and type it again."
        raise InputError("must be a name", remedy, found=shown(str(cell)), code="wrong-type")
    if not isinstance(cell, str):
        return str(cell).upper() if isinstance(cell, bool) else as_name(cell)
    text = trimmed(cell)
    if from_text_file and (kept_as_text := _KEPT_AS_TEXT.fullmatch(text)):
        return as_name(kept_as_text[1])
    return as_name(text[1:] if from_text_file and text[0] == "'" and FORMULA_START.match(text) else text)


def _word(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", trimmed(str(cell))).lower().rstrip(".")


def _words(cell: Cell) -> Cell:
    return cell if isinstance(cell, datetime.date) else str(cell)  # the field splits it


def as_flag(cell: Cell) -> bool:
    """True or false, from any of the words that spreadsheets have for them."""
    word = _word(cell).removesuffix(".0")
    if word not in _FLAGS:
        remedy = "Write one of the two."
        raise InputError("must be true or false", remedy, found=shown(cell), code="wrong-type")
    return _FLAGS[word]


def _date(order: str, cell: Cell) -> datetime.date:
    date = dates.read_date(cell, order)
    if date is None:
        raise InputError("must be a date", "Write it as 2027-03-31.", found=shown(cell), code="wrong-type")
    return date


def _number(style: numbers.NumberStyle, cell: Cell) -> float:
    if isinstance(cell, datetime.date | datetime.time):
        remedy = "The spreadsheet has made a date of it: format the cell as a number and type it again."
        raise InputError("must be a number", remedy, found=shown(str(cell)), code="wrong-type")
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1)
    return as_number(style.read(cell) if isinstance(cell, str) else cell)


def _whole(style: numbers.NumberStyle, cell: Cell) -> int:
    number = _number(style, cell)
    if not number.is_integer():
        raise InputError("must be a whole number", "Round it.", found=shown(cell), code="wrong-type")
    return int(number)


def _numbers(style: numbers.NumberStyle, cell: Cell) -> list[float]:
    not_a_list = partial(InputError, "must be a list of numbers", "Write it as 12|15|21.", code="wrong-type")
    if isinstance(cell, str):
        text = trimmed(cell).removeprefix("'")
        if "|" not in text and (re.search(r"\d\s+\d", text) or text.count(",") > (style.mark == ",")):
            raise not_a_list(found=shown(text))  # 90,100,120 is not ninety million
        cell = text.strip("|").split("|")
    try:
        return [_number(style, item) for item in (cell if isinstance(cell, list | tuple) else [cell])]
    except InputError as error:
        if error.faults[0].code != "wrong-type":
            raise
        raise not_a_list(found=error.faults[0].found) from None


def _random(style: numbers.NumberStyle, cell: Cell) -> Any:
    is_plain = isinstance(cell, str | Real | datetime.date | datetime.time | datetime.timedelta)
    return _number(style, cell) if is_plain else cell


_NUMBER_READERS = {"number": _number, "whole": _whole, "numbers": _numbers, "random": _random}
