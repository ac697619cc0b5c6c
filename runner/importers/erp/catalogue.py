"""The items of all the tables, and which of them another table means by a number, an id or a name."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.headings import heading_key
from fullkit.files.text.names import respellings, respelt_note
from fullkit.files.text.statuses import word_of
from fullkit.importers.erp.item_tables import ItemTable
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.sources import Source
from fullkit.importers.erp.vocabulary import FIRST_ID, key_rank
from fullkit.models.errors import InputError, listed, shown

_GOOD_SHARE = 0.5  # of the best column's matches: a few unknown items do not make a worse heading win


@dataclass
class _Key:
    """One way of knowing items: the items that have each value."""

    heading: str
    items: dict[str, set[int]] = field(default_factory=dict)

    def spellings(self, names: Collection[str]) -> dict[str, str]:
        """The value that each of the names stands for, if any."""
        return {name: name for name in names if name in self.items} | respellings(names, self.items)


class Catalogue:
    """Joins the tables of items.

    Attributes:
        tables: The item master first.
        names: Each item's name.
        rows: For each table, the rows of each item that it has.
    """

    def __init__(self, tables: Sequence[ItemTable], notes: Notes) -> None:
        self.tables = sorted(tables, key=_claim_to_be_master)
        self.names: list[str] = []
        self.rows: list[dict[int, list[int]]] = []
        self._keys: dict[str, _Key] = {}
        self._notes = notes
        for table in self.tables:
            self._add(table)

    def find(self, names: Iterable[str], heading: str, label: str) -> dict[str, int]:
        """The item that each name in a column of another table means. One that means two is an error."""
        distinct = dict.fromkeys(names)
        first, *others = self._ranked(distinct, heading)
        found: dict[str, int] = {}
        for key in (first, *others):
            spelt = key.spellings(distinct)
            # Words may come from a second key, but a number that fits another column does so by chance.
            spelt = {n: v for n, v in spelt.items() if n not in found and (key is first or not n.isdigit())}
            if shared := [value for value in spelt.values() if len(key.items[value]) > 1]:
                twins = listed([self.names[item] for item in sorted(key.items[shared[0]])])
                problem = f"has {shown(shared[0])}, which is the {key.heading} of {twins}"
                remedy = "Give its items by their numbers, or make the names differ."
                raise InputError(problem, remedy, file=label, code="ambiguous")
            found |= {name: min(key.items[value]) for name, value in spelt.items()}
            self._notes.add("Read", *respelt_note(label, {n: v for n, v in spelt.items() if n != v}))
            if spelt and heading and heading_key(heading) != heading_key(key.heading):
                self._notes.add(
                    "Read", f"{label}: matched {shown(heading)} to the items' {shown(key.heading)}."
                )
        return found

    def named(self, names: Iterable[str], heading: str, label: str) -> dict[str, str]:
        """The same, by the items' names."""
        return {name: self.names[item] for name, item in self.find(names, heading, label).items()}

    def name_as(self, names: Collection[str], heading: str) -> None:
        """Call the items what these names call them, so that a plan and its sales agree."""
        key = self._ranked(names, heading)[0]
        if not self.tables[0].is_named and key is not next(iter(self._keys.values())):
            own = {min(items): value for value, items in reversed(key.items.items()) if len(items) == 1}
            renamed = [own.get(item, name) for item, name in enumerate(self.names)]
            if len(set(renamed)) == len(renamed):
                self.names = renamed
                self._notes.add("Assumed", f"Stages are named by {shown(key.heading)}, as in the sales.")

    def item_column(self, source: Source) -> str | None:
        """The heading under which another table's first rows name known items, if there is one."""
        found: dict[str, int] = {}
        for top in source.tops:
            for row, cells in enumerate(top):
                for at, cell in enumerate(cells):
                    if self._may_name_items(cell) and cell not in source.conventions.ignore_columns:
                        below = [_text(later[at]) for later in top[row + 1 :] if at < len(later)]
                        found[cell] = max(found.get(cell, 0), self._matches(below))
        return _best(found, {heading: key_rank(heading) or 0 for heading in found})

    def _may_name_items(self, cell: object) -> bool:
        """A bare id in a table of sales or orders is the line's own."""
        rank = key_rank(cell) if isinstance(cell, str) else None
        return rank < FIRST_ID if rank else isinstance(cell, str) and heading_key(cell) in self._keys

    def _matches(self, names: Sequence[str]) -> int:
        """The most of these cells that one key knows."""
        counts = Counter(names)
        return max(sum(counts[name] for name in key.spellings(counts)) for key in self._keys.values())

    def _ranked(self, names: Collection[str], heading: str) -> list[_Key]:
        def fit(key: _Key) -> tuple[int, bool, bool]:
            is_alike = _is_id(heading) == _is_id(key.heading)
            return len(key.spellings(names)), heading_key(heading) == heading_key(key.heading), is_alike

        return sorted(self._keys.values(), key=fit, reverse=True)

    def _add(self, table: ItemTable) -> None:
        column, known = table.keys[0], {}
        if self._keys:
            matches = {key: self._matches(table.values(key)) for key in table.keys}
            column = _best(matches, {key: order for order, key in enumerate(table.keys)}) or column
            known = self.find(table.values(column), table.headings[column], table.label)
        self._notes.add("Read", f"{table.label}: items are known by {shown(table.headings[column])}.")
        taken, rows, item, nameless = set(self.names), defaultdict(list), None, []
        is_first = not self.names
        for index, row in enumerate(table.table.rows):
            name = next((row[key] for key in (column, *table.keys) if key in row), None)
            if name is None and (item is None or not row.keys() & {"vendor", "location"}):
                nameless += [str(table.table.place(index, None)["row"])] if row else []
                continue
            if name is not None and name not in known:
                known[name] = len(self.names)
                self.names.append(f"{name} ({table.label})" if name in taken else name)
            item = known[name] if name is not None else item  # a further vendor or location of the last item
            assert item is not None
            rows[item].append(index)
            for key in (key for key in table.keys if key in row):
                heading = table.headings[key]
                if is_first or key == column or (key_rank(heading) or 0) < FIRST_ID:
                    own = self._keys.setdefault(heading_key(heading), _Key(heading))
                    if is_first or row[key] not in own.items:
                        own.items.setdefault(row[key], set()).add(item)
        self._notes.about("Left out", f"Rows of {table.label} that name no item", nameless)
        self.rows.append(dict(rows))

    def check_joined(self, planned: Collection[str]) -> None:
        """Refuse a table that has nothing to do with the others, since its figures would be lost."""
        listings = Counter(item for rows in self.rows for item in rows)
        for table, rows in zip(self.tables[1:], self.rows[1:], strict=True):
            if not any(listings[item] > 1 or self.names[item] in planned for item in rows):
                own, others = (listed(each.values(each.keys[0])[:3]) for each in (table, self.tables[0]))
                problem = (
                    f"has items such as {own}, and none of those in {self.tables[0].label}, such as {others}"
                )
                remedy = "Give the two a column in common, and name it with --column name=HEADING."
                raise InputError(problem, remedy, file=table.label, code="unknown-name")


def _claim_to_be_master(table: ItemTable) -> tuple[bool, int, int]:
    names = table.values(table.keys[0])
    return len(set(names)) < len(names), -len(table.keys), -len(set(names))


def _best(matches: Mapping[str, int], ranks: Mapping[str, int]) -> str | None:
    least = max(_GOOD_SHARE * max(matches.values(), default=0), 1)
    good = [key for key, count in matches.items() if count >= least]
    return min(good, key=lambda key: (ranks[key], -matches[key]), default=None)


def _is_id(heading: str) -> bool:
    return bool(re.search(r"\bid\b", parts_of(heading).words))


def _text(cell: object) -> str:
    return cell.strip() if isinstance(cell, str) else word_of(cell)
