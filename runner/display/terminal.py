"""A page in the terminal. Everything is printed as `Text`, so that no name is read as markup."""

import io
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from fullkit.display.page import WORKINGS, Page
from fullkit.display.text import cells, printable
from fullkit.solvers.presentation import Table

_PROSE_WIDTH = 100
_LEAST_TEXT_WIDTH, _GAP = 16, 2  # longer text may fold; and the spaces between columns
_PIPE_WIDTH = 240  # a file or a pipe has no edge at which to fold a table


def show(page: Page) -> None:
    """Print the page on standard output, without its warnings, which belong on standard error."""
    _draw(page, _console(sys.stdout))


def as_text(page: Page) -> str:
    """The page and its warnings as plain text."""
    buffer = io.StringIO()
    console = _console(buffer)
    _draw(page, console)
    _paragraphs(console, [f"Warning: {warning}" for warning in page.warnings if warning not in page.doubts])
    return buffer.getvalue().rstrip()


def _console(file: TextIO) -> Console:
    if file.isatty():
        return Console(file=file)
    return Console(file=file, width=_PIPE_WIDTH, force_terminal=False, force_jupyter=False)


def _draw(page: Page, console: Console) -> None:
    for doubt in page.doubts:
        _say(console, f"In doubt: {doubt}", "bold red")
        console.print()
    _say(console, page.title, "bold")
    _paragraphs(console, page.opening[:1], "bold red" if page.alarming else "bold")
    for sentence in page.opening[1:]:
        _say(console, sentence)
    _tables(console, [*page.tables, *page.totals])
    if not page.subtitle:
        _paragraphs(console, page.verdict)
        return
    _paragraphs(console, [WORKINGS], "bold")
    _say(console, page.subtitle, "dim")
    for sentence in page.verdict:
        _say(console, sentence)
    _tables(console, page.workings)


def _tables(console: Console, tables: Iterable[Table]) -> None:
    for table in tables:
        console.print()
        _say(console, table.title, "bold")
        for number, part in enumerate(_fitted(table, console.width)):
            if number:
                console.print()
            _lines(console, _grid(part), console.width)
        _say(console, table.note, "dim")


def _paragraphs(console: Console, texts: Iterable[str], style: str = "") -> None:
    for number, text in enumerate(texts):
        if not number:
            console.print()
        _say(console, text, style)


def _say(console: Console, text: str, style: str = "") -> None:
    if text:
        _lines(console, Text(printable(text), style), min(console.width, _PROSE_WIDTH))


def _lines(console: Console, content: Text | Grid, width: int) -> None:
    """Print without the padding that would trail each line."""
    for segments in console.render_lines(content, console.options.update_width(width), pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _fitted(table: Table, width: int) -> list[Table]:
    """A table too wide for the terminal would lose digits, so it is cut into several, each with its names."""
    rows, (first, *others) = cells(table), table.columns
    needs = [
        max(map(len, [*column.label.split(), *(row[place] for row in rows)]), default=1)
        for place, column in enumerate(table.columns)
    ]
    needs = [
        min(need, _LEAST_TEXT_WIDTH) if c.style == "text" else need
        for c, need in zip(table.columns, needs, strict=True)
    ]
    groups, used = [[first]], needs[0]
    for column, need in zip(others, needs[1:], strict=True):
        if used + _GAP + need > width and len(groups[-1]) > 1:
            groups, used = [*groups, [first]], needs[0]
        groups[-1].append(column)
        used += _GAP + need
    return [replace(table, columns=columns) for columns in groups]


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="")
    rows = cells(table)
    for place, column in enumerate(table.columns):
        label = printable(column.label)
        if column.style in ("text", "date"):
            grid.add_column(Text(label), overflow="fold", max_width=70)
            continue
        # A heading folds at its spaces before a number ever does.
        texts = [*label.split(), *(row[place] for row in rows)]
        least = max(map(len, texts), default=1)
        width = max(least, len(label) if len(label) <= 12 else len(label) // 2 + 3)
        grid.add_column(Text(label), justify="right", overflow="fold", min_width=least, max_width=width)
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid
