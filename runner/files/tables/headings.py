"""Which heading stands for which column. Every reader of tables matches its headings here."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from fullkit.models.fields import trimmed

_LONGEST_HEADING = 500
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")


def heading_key(heading: object) -> str:
    """What is left of a heading when case, spaces and joining marks do not count."""
    folded = unicodedata.normalize("NFKC", trimmed(str(heading)[:_LONGEST_HEADING])).casefold()
    return re.sub(r"[\s_.:*()\[\]\-]+", "", folded)


def has_unit(heading: str, column: str) -> bool:
    """Whether a heading that matched `column` did so with a unit in brackets, as "Lead time (weeks)" does."""
    return heading_key(heading) != heading_key(column)


class Headings:
    """The ways in which the wanted columns may be headed. `wanted` gives the column of each heading's key."""

    def __init__(self, columns: Collection[str]) -> None:
        self.wanted = {heading_key(column): column for column in columns}

    def match(self, cells: Sequence[object]) -> dict[str, list[int]]:
        """Each wanted column's positions in a row. A heading with a unit counts only if none is without."""
        exact: dict[str, list[int]] = {}
        with_unit: dict[str, list[int]] = {}
        for position, cell in enumerate(cells):
            if not isinstance(cell, str | int) or cell == "":
                continue
            if column := self.wanted.get(heading_key(cell)):
                exact.setdefault(column, []).append(position)
            elif column := self.wanted.get(heading_key(_UNIT.sub("", str(cell)[:_LONGEST_HEADING]))):
                with_unit.setdefault(column, []).append(position)
        return with_unit | exact
