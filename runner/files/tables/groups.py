"""Exports that write what a group of rows shares only on its first row."""

import re
from collections.abc import Collection

from fullkit.files.tables.grid import Grid

# Odoo's "Order Lines/Product" and "order_line/product_id", and ERPNext's "Qty (Items)".
_OF_A_LINE = re.compile(r"(lines?|line_ids)/|\(items\)$", re.IGNORECASE)


def fill_document_lines(grid: Grid) -> None:
    """Give each further line of a document the cells that only its first line has."""
    shared = [name for name in grid.columns if not _OF_A_LINE.search(grid.headings[name])]
    if 0 < len(shared) < len(grid.columns):
        _fill_down(grid, shared)


def fill_groups(grid: Grid, name: str) -> None:
    """Fill a column down if most of it is blank and no value stands twice, as in a pivot table."""
    cells = grid.columns[name]
    filled = len(cells) - cells.count("")
    if cells and cells[0] != "" and 2 * filled <= len(cells) and len(set(cells)) - 1 == filled:
        _fill_down(grid, [name])


def _fill_down(grid: Grid, names: Collection[str]) -> None:
    columns = [grid.columns[name] for name in names]
    blank = [at for at in range(1, len(columns[0])) if all(cells[at] == "" for cells in columns)]
    for cells in columns:
        for at in blank:
            cells[at] = cells[at - 1]
    if blank:
        grid.warnings.append(f"{grid.sheet.label}: filled {len(blank):,} of the rows from the one above.")
