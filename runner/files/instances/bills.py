"""From a bill of materials as it was exported to plain rows of parent, component and quantity."""

import datetime
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fullkit.files.instances.bill_parents import BillLine, find_parents, rows_counted
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.vocabulary import BILL_ENDS
from fullkit.files.text.names import respellings, respelt_note, twins_note
from fullkit.files.text.statuses import is_set, word_of
from fullkit.models.errors import Code, Fault, InputError, listed, shown
from fullkit.models.fields import as_date, as_name
from fullkit.models.numbers import as_number

# What a row may have beside its fields.
EXTRA_COLUMNS: dict[str, CellType] = {
    "level": "name",
    "total_quantity": "number",
    "base_quantity": "number",
    "yield": "number",
    "valid_from": "open_date",
    "valid_to": "open_date",
    "not_fitted": "word",
    "fitted": "word",
    "deleted": "word",
    "default_bill": "word",
    "designators": "word",
    "position": "word",
    "plant": "word",
    "revision": "word",
    "alternative": "name",
    "unit": "word",
}
_OTHER_KEYS = {"to": "customer", "from": "supplier"}  # as Python spells an arc's ends
_NO = ("", "0", "0.0", "no", "n", "false", "none", "-", "~")
_SWITCHED_OFF = ("0", "0.0", "no", "n", "false", "not fitted", "dnp", "dnf")
_DESIGNATOR = re.compile(r"([a-z]{1,4})(\d{1,5})(?:-\1(\d{1,5}))?")  # R7, or the range R7-R12
_MIXTURES = (
    ("alternative", "parent", "has several alternative bills", "Export one alternative for each"),
    ("unit", "component", "has several units of measure", "Give each part in one unit"),
    ("plant", "pair", "has the lines of several plants", "Export one plant"),
    ("revision", "pair", "has the lines of several revisions", "Export one revision"),
)
_NO_DATE_YEAR = 1900  # Dynamics writes a date of this year, or an earlier one, for none


@dataclass
class Bill:
    """Tidies one list of rows. Faults have paths from the list, by the rows as they were given.

    Attributes:
        name: "bom" or "arcs".
        label: What a message calls the list.
        known: The names in the instance's other lists.
        end_items: The names of what is sold.
        today: The day on which rows must be valid.
        may_be_totals: The heading of the quantities, if it may count them per end product.
        origins: For each tidied row, the one that it came from.
    """

    name: str
    label: str
    known: Collection[str]
    end_items: Collection[str]
    today: datetime.date
    may_be_totals: str | None = None
    origins: list[int] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    doubts: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def tidied(self, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """The rows that count, each with its own parent and its quantity for one of that."""
        parent, component = BILL_ENDS[self.name]
        every = [self._line(index, dict(row)) for index, row in enumerate(rows)]
        self._match_names(every)
        self._notes += find_parents(every, self.end_items)
        for line in (line for line in every if line.bad_level):
            remedy = "Write levels as 1, 2, 3 or 1.2.1, each row at most one deeper than the row above."
            self._fault(line, "level", "does not say which row this one stands under", remedy, "inconsistent")
        lines = [line for line in every if not (line.is_top or line.bad_level)]
        if tops := sum(line.is_top for line in every):
            self._notes.append(f"passed over {rows_counted(tops)} naming only a top item")
        if self.may_be_totals or any(not line.fields.keys().isdisjoint(EXTRA_COLUMNS) for line in lines):
            self._set_quantities(lines)
        lines = self._listed_once(self._in_force(lines), every)
        self._check_mixtures(lines)
        lines = self._summed(lines) if self.name == "arcs" else self._needed(lines, every)
        if self._notes:
            self.warnings.append(f"{self.label}: {'; '.join(self._notes)}.")
        self.origins = [line.row for line in lines]
        ends = ({parent: line.parent, component: line.component} for line in lines)
        return [
            {key: name for key, name in names.items() if name is not None} | line.fields
            for names, line in zip(ends, lines, strict=True)
        ]

    def _line(self, index: int, fields: dict[str, Any]) -> BillLine:
        ends: list[str | None] = []
        for key in BILL_ENDS[self.name]:
            given = fields.pop(key if key in fields else _OTHER_KEYS.get(key, key), None)
            try:
                if isinstance(given, str) and given in self.known:
                    ends.append(given)
                else:
                    ends.append(None if given in (None, "") else as_name(given))
            except InputError:
                fields[key] = given  # for the problem to refuse
                ends.append(shown(given))
        return BillLine(index, ends[0], ends[1], fields)

    def _fault(self, line: BillLine, key: str, problem: str, remedy: str, code: Code) -> None:
        self.faults.append(Fault(problem, remedy, (line.row, key), code=code))

    def _take(self, line: BillLine, key: str, read: Callable[[Any], Any]) -> Any:
        """Remove a cell that is no field, and give its value."""
        try:
            return None if (cell := line.fields.pop(key, None)) is None else read(cell)
        except InputError as error:
            self.faults += error.under(line.row, key).faults
            return None

    def _match_names(self, lines: Sequence[BillLine]) -> None:
        names = {name: None for line in lines for name in (line.parent, line.component) if name}
        self.warnings += (
            twins_note(self.label, names) if any(name not in self.known for name in names) else ()
        )
        meant = respellings(names, self.known)
        self.warnings += respelt_note(self.label, meant)
        for line in lines if meant else ():
            line.parent = meant.get(line.parent or "", line.parent)
            line.component = meant.get(line.component or "", line.component)

    def _set_quantities(self, lines: Sequence[BillLine]) -> None:
        self._count_designators(lines)
        if self.may_be_totals:
            self._take_as_totals(lines)
        totals = {line.row: self._take(line, "total_quantity", as_number) for line in lines}
        for line in lines:
            if (total := totals[line.row]) is not None and "quantity" not in line.fields:
                if line.under is None and line.parent not in self.end_items and line.parent:
                    remedy = "Add a level column, or give the quantity for one of the parent."
                    self._fault(line, "total_quantity", "needs the row's level", remedy, "missing")
                line.fields["quantity"] = total / ((line.under and totals.get(line.under.row)) or 1)
            base, share = self._take(line, "base_quantity", as_number), self._take(line, "yield", as_number)
            if base is not None and base < 0:
                self._fault(line, "base_quantity", "must be above 0", "Correct the value.", "out-of-range")
            elif base and base != 1 and _is_number(quantity := line.fields.get("quantity", 1.0)):
                line.fields["quantity"] = quantity / base
            if share is not None and not 0 < share <= 1:
                problem, remedy = "must be a fraction above 0 and at most 1", "For 98% write 0.98."
                self._fault(line, "yield", problem, remedy, "out-of-range")
            elif share is not None and share < 1 and not line.fields.get("scrap"):
                line.fields["scrap"] = round(1 - share, 15)

    def _count_designators(self, lines: Sequence[BillLine]) -> None:
        """A circuit board's bill may list R1, R2, R3 and give no quantity."""
        counted = 0
        has_amounts = any(line.fields.keys() & {"quantity", "total_quantity"} for line in lines)
        for line in lines:
            words = re.split(r"[,;\s]+", word_of(line.fields.pop("designators", "")))
            found = [match for word in words if (match := _DESIGNATOR.fullmatch(word))]
            count = sum(abs(int(match[3] or match[2]) - int(match[2])) + 1 for match in found)
            if len(found) == len(words) and count > 1 and not has_amounts:
                line.fields["quantity"], counted = count, counted + 1
        self._notes += [f"counted the designators of {rows_counted(counted)}"] if counted else []

    def _take_as_totals(self, lines: Sequence[BillLine]) -> None:
        """SAP's multi-level list multiplies quantities through, which its heading does not say."""
        pairs = [
            (line.fields.get("quantity", 1), line.under.fields.get("quantity", 1))
            for line in lines
            if line.under and not line.under.is_top and line.under.fields.get("quantity", 1) not in (0, 1)
        ]
        if not pairs or any(own % 1 == 0 and above % 1 == 0 and own % above for own, above in pairs):
            return  # it makes no difference, or they cannot be multiples
        for line in (line for line in lines if "quantity" in line.fields):
            line.fields["total_quantity"] = line.fields.pop("quantity")
        problem = f"the column {shown(self.may_be_totals)} might count per parent, and is otherwise taken as "
        problem += "totals for one end product, as SAP lists them"
        keys = (f'columns = {{ {key} = "{self.may_be_totals}" }}' for key in ("quantity", "total_quantity"))
        self.doubts.append(Fault(problem, f"Say which with {' or '.join(keys)}.", code="ambiguous"))

    def _in_force(self, lines: Sequence[BillLine]) -> list[BillLine]:
        """Without the rows that are out of date, not fitted or of quantity 0, and all that is under them."""
        dates = {
            line.row: (self._take(line, "valid_from", as_date), self._take(line, "valid_to", as_date))
            for line in lines
            if "valid_from" in line.fields or "valid_to" in line.fields
        }
        starting = {line.parent for line in lines if dates.get(line.row, (None,))[0] == self.today}
        dropped: dict[int, str] = {}
        for line in lines:
            start, end = dates.get(line.row, (None, None))
            is_replaced = end == self.today != start and line.parent in starting
            is_fitted = str(line.fields.pop("not_fitted", "")).lower() in _NO
            is_fitted &= word_of(line.fields.pop("fitted", "")) not in _SWITCHED_OFF
            is_deleted = is_set(line.fields.pop("deleted", ""))
            is_spare = word_of(line.fields.pop("default_bill", "")) in _SWITCHED_OFF
            if is_deleted or is_spare:
                dropped[line.row] = "marked as deleted" if is_deleted else "of a bill that is not the default"
            elif end and end.year > _NO_DATE_YEAR and (end < self.today or is_replaced):
                dropped[line.row] = "whose validity has ended"
            elif start and start > self.today:
                dropped[line.row] = "whose validity has not begun"
            elif not is_fitted:
                dropped[line.row] = "marked as not fitted"
            elif _is_number(line.fields.get("quantity")) and line.fields["quantity"] == 0:
                dropped[line.row] = "with quantity 0"
            elif line.under and line.under.row in dropped:
                dropped[line.row] = "under those"
        self._notes += [f"judged validity on {self.today}"] if dates else []
        self._notes += [
            f"dropped {rows_counted(count)} {why}" for why, count in Counter(dropped.values()).items()
        ]
        return [line for line in lines if line.row not in dropped]

    def _listed_once(self, lines: Sequence[BillLine], every: Sequence[BillLine]) -> list[BillLine]:
        """Keep one listing of an assembly whose parts are repeated wherever it is used."""
        kept, latest = {line.row for line in lines}, dict[str | None, int]()
        if not {line.component for line in every} & {line.parent for line in lines}:
            return list(lines)
        listings: dict[str | None, dict[int, list[BillLine]]] = defaultdict(dict)
        for line in every:
            if line.row in kept:
                use = line.under.row if line.under else latest.get(line.parent, -1)
                listings[line.parent].setdefault(use, []).append(line)
            latest[line.component] = line.row
        repeated = []
        for parent, uses in listings.items():
            first, *later = uses.values()
            differing = next((listing for listing in later if not _same_parts(first, listing)), None)
            if later and differing is None:
                repeated.append(parent)
                kept -= {line.row for listing in later for line in listing}
            elif differing and differing[0].under and first[0].under:
                problem = f"begins other parts or quantities for {parent} than it has further up"
                remedy = "Give it one bill. If quantities are totals for the end product, name their column "
                remedy += 'with columns = { total_quantity = "..." }.'
                self._fault(differing[0], BILL_ENDS[self.name][1], problem, remedy, "inconsistent")
        if repeated:
            self._notes.append(f"counted the parts of {listed(repeated)} once, though listed at each use")
        return [line for line in lines if line.row in kept]

    def _check_mixtures(self, lines: Sequence[BillLine]) -> None:
        """Doubt the lines that will be added up although they may not belong together."""
        for key, end, problem, remedy in _MIXTURES:
            kinds = defaultdict(set)
            for line in (line for line in lines if key in line.fields):
                if (cell := line.fields.pop(key)) is not None:
                    kinds[getattr(line, end)].add(str(cell))
            if several := [name for name, found in kinds.items() if len(found) > 1]:
                problem = f"{problem} for {listed(several)}, which are otherwise added up"
                remedy = f"{remedy}, or name their column in ignore_columns."
                self.doubts.append(Fault(problem, remedy, code="ambiguous"))

    def _summed(self, lines: Sequence[BillLine]) -> list[BillLine]:
        """One arc for each pair. Rows that differ in more than their amounts are left to be refused."""
        firsts: dict[tuple[str | None, str | None], BillLine] = {}
        kept, merged = [], dict[str, None]()
        for line in lines:
            first = firsts.setdefault((line.parent, line.component), line)
            if first is line or not _add(first.fields, line.fields):
                kept.append(line)
            else:
                merged[line.pair] = None
        if merged:
            self._notes.append(f"added up the repeated lines for {listed(list(merged))}")
        return kept

    def _needed(self, lines: Sequence[BillLine], every: Sequence[BillLine]) -> list[BillLine]:
        """Without the bills of items that go into no product. An unknown parent may be a slip, and stays."""
        parts = defaultdict(list)
        for line in lines:
            parts[line.parent].append(line.component)
        reached: set[str | None] = set(self.end_items)
        waiting = list(reached)
        while waiting:
            found = set(parts.get(waiting.pop(), ())) - reached
            reached |= found
            waiting += found
        items = {line.component for line in every} | set(self.known)
        idle = {parent: None for parent in parts if parent and parent in items and parent not in reached}
        if not idle or len(idle) == len(parts):
            return list(lines)
        self._notes.append(f"left out the bills of {listed(list(idle))}, which no product needs")
        return [line for line in lines if line.parent not in idle]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _same_parts(first: Sequence[BillLine], second: Sequence[BillLine]) -> bool:
    def amounts(lines: Sequence[BillLine]) -> dict[str | None, float]:
        totals: dict[str | None, float] = defaultdict(float)
        for line in lines:
            quantity = line.fields.get("quantity", 1)
            totals[line.component] += quantity if _is_number(quantity) else math.nan
        return totals

    one, other = amounts(first), amounts(second)
    return one.keys() == other.keys() and all(math.isclose(one[name], other[name]) for name in one)


def _add(first: dict[str, Any], second: Mapping[str, Any]) -> bool:
    """Add the second arc's quantity to the first's, with the scrap that keeps their need, if that is all."""
    amounts = [(arc.get("quantity", 1), arc.get("scrap", 0)) for arc in (first, second)]
    others = {*first, *second} - {"quantity", "scrap"}
    are_valid = all(_is_number(q) and _is_number(scrap) and q > 0 and 0 <= scrap < 1 for q, scrap in amounts)
    if not are_valid or any(first.get(key) != second.get(key) for key in others):
        return False
    first["quantity"] = sum(quantity for quantity, _ in amounts)
    if amounts[0][1] != amounts[1][1]:
        first["scrap"] = 1 - first["quantity"] / sum(quantity / (1 - scrap) for quantity, scrap in amounts)
    return True
