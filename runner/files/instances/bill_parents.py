"""Each line of a bill of materials, and the parent that it belongs to however the bill is laid out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from fullkit.files.instances.levels import is_nested, read_levels

_OF_THE_PARENT = ("base_quantity", "default_bill", "alternative", "plant", "revision")


@dataclass(slots=True)
class BillLine:
    """One row of a bill.

    Attributes:
        row: Its place in the list as it was given.
        parent: What it goes into.
        component: What goes in.
        fields: Its other cells.
        under: The line that it is indented under, if that is how its parent is known.
        is_top: Whether it only announces a top item, and so is no line.
        bad_level: Whether its level leaves its parent unknown.
    """

    row: int
    parent: str | None
    component: str | None
    fields: dict[str, Any]
    under: "BillLine | None" = None
    is_top: bool = False
    bad_level: bool = False

    @property
    def pair(self) -> str:
        """Its two ends, for a sentence."""
        return f"{self.component} in {self.parent}"


def find_parents(lines: Sequence[BillLine], end_items: Collection[str]) -> list[str]:
    """Fill in the parents that levels or a group's first row give, and mark the top items.

    Args:
        lines: The rows, in their order. A parent that cannot be told stays None.
        end_items: The names of what is sold.

    Returns:
        A phrase for each thing that was done.
    """
    levels = [None if (cell := line.fields.pop("level", None)) is None else str(cell) for line in lines]
    positions = [None if (cell := line.fields.pop("position", None)) is None else str(cell) for line in lines]
    levels = positions if not any(levels) and is_nested(positions) else levels
    depths, above = read_levels(levels) if any(levels) else ([], [])
    has_parents = any(line.parent for line in lines)
    notes = []
    if len(set(depths) - {None}) > 1:
        notes += _by_level(lines, depths, above, end_items)
    elif depths and not any(depth is not None for depth in depths):
        notes.append("ignored the levels, which are no numbers")
    if has_parents:
        notes += _blank_parents(lines, end_items)
    orphans = [line for line in lines if _is_orphan(line)]
    if orphans and not has_parents and len(end_items) == 1:
        (only,) = end_items
        for line in orphans:
            line.parent, line.is_top = only, line.component == only and len(lines) > 1
        notes.append(f"took the rows with no parent as parts of {only}")
    return notes


def rows_counted(count: int) -> str:
    """A number of rows, for a sentence."""
    return "1 row" if count == 1 else f"{count:,} rows"


def _is_orphan(line: BillLine) -> bool:
    return line.parent is None and not (line.is_top or line.bad_level or line.under)


def _by_level(
    lines: Sequence[BillLine],
    depths: Sequence[int | None],
    above: Sequence[int | None],
    end_items: Collection[str],
) -> list[str]:
    first = min(depth for depth in depths if depth is not None)
    highest = [line for line, depth in zip(lines, depths, strict=True) if depth == first]
    alone = [line for line in highest if line.parent in (None, line.component) or line.component is None]
    sold = any((line.component or line.parent) in end_items for line in alone)
    if len(alone) == len(highest) and (first == 0 or sold):
        for line in alone:
            line.is_top, line.component, line.parent = True, line.component or line.parent, None
    inner = {line.component for line in lines if not line.is_top}
    start = first + 1 if highest[0].is_top else first
    deep = [line for line, depth in zip(lines, depths, strict=True) if depth and depth > start]
    roots: list[str | None] = []  # the product at the head of each row's branch
    for line, at in zip(lines, above, strict=True):
        own = line.component if line.is_top else line.parent or (roots[-1] if roots else None)
        roots.append(own if at is None else roots[at])
    # The column of parents names either each row's own, and then levels add nothing, or the end product.
    names_own = any(line.parent and line.parent in inner and line.parent != roots[line.row] for line in deep)
    nested, loose = 0, []
    for line, depth, at in zip(lines, depths, above, strict=True):
        if line.is_top or (names_own and line.parent) or depth == first:
            continue
        if at is None and not line.parent:
            line.bad_level = True
        elif at is None:
            loose += [line] if depth != start else []
        elif line.parent in (None, roots[line.row], lines[at].component):
            nested += line.parent != lines[at].component
            line.parent, line.under = lines[at].component, lines[at]
    for line in loose if nested else ():
        line.bad_level = True
    return [f"took the parents of {rows_counted(nested)} from the levels"] if nested else []


def _blank_parents(lines: Sequence[BillLine], end_items: Collection[str]) -> list[str]:
    """A blank means "as above" where parents head their groups, and a top item where they fill every row."""
    flat = [line for line in lines if line.under is None and not (line.is_top or line.bad_level)]
    blank = [line for line in flat if line.parent is None]
    if not blank:
        return []
    parents = {line.parent for line in lines} - {None}
    repeats = any(a.parent and a.parent == b.parent and a.component for a, b in pairwise(flat))
    if repeats or flat[0].parent is None:
        for line in blank:
            line.is_top = line.component in parents or line.component in end_items
        return []
    used = {line.component for line in lines if line.parent}
    if all(line.component in end_items and line.component not in used for line in blank):
        for line in blank:  # one of several products might instead be a part of another
            line.is_top = len(end_items) == 1
        return []
    for before, line in pairwise(flat):
        if line.parent is None:
            line.parent = before.parent
            line.fields = {
                key: before.fields[key] for key in _OF_THE_PARENT if key in before.fields
            } | line.fields
            if before.component is None:  # a row that only heads its group
                before.is_top, before.component = True, before.parent
    return [f"filled the parent down into {rows_counted(len(blank))}"]
