"""Each item as a stage: its figures, the user's defaults for those it lacks, and questions for the rest."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fullkit.files.tables.columns import columns_of
from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.units import DAYS_IN_UNIT
from fullkit.importers.erp.bill import Explosion
from fullkit.importers.erp.facts import Fact, Facts, Items, column_hint
from fullkit.importers.erp.histories import Purchases
from fullkit.importers.erp.item_tables import ItemTable
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.settings import Settings
from fullkit.importers.erp.vocabulary import COSTS, MADE, MAXIMUM, unit_of_measure
from fullkit.models.distributions import Distribution
from fullkit.models.errors import Fault, listed, shown
from fullkit.models.network.rows import Stage
from fullkit.models.time_units import DAYS_IN

FITTED_DIGITS = 7  # more than any fit knows, and few enough to read
_EXACT_DIGITS = 14  # which hides only the rounding of a sum
_ORDER = Stage.field_names()
_GOALS = ("fill_rate", "backorder_cost")
_OF_SELLING = (*_GOALS, "service_time", "demand_mean", "demand_sd")
_VALUES = ("holding_cost", "unit_cost", "added_cost")
# A 0 is how an ERP system says that it has none of these, and a 0 of those is a figure.
_UNLESS_ZERO = ("holding_cost", "review_period", "min_order", "order_multiple", "order_cost", *_GOALS)
_UNLESS_ZERO_TOO = ("current_order_quantity", "service_time", "supply_time")
_EVEN_ZERO = ("on_hand", "on_order", "current_reorder_point", "demand_mean", "demand_sd")
_EXAMPLES = {"lead_time": 14, "unit_cost": 1, "fill_rate": 0.95, "demand_sd": 1}


@dataclass(frozen=True)
class StageParams:
    """Which of two sources to believe."""

    fewest_orders: int = 3  # one or two deliveries say less than a lead time that somebody maintains


_PARAMS = StageParams()


@dataclass
class Stages:
    """Makes the rows, and knows where each figure came from."""

    tables: Sequence[ItemTable]
    items: Items
    explosion: Explosion
    sold: Collection[str]
    purchases: Purchases
    settings: Settings
    unit: str
    notes: Notes
    lacking: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    _origins: dict[tuple[str, str], Fact] = field(default_factory=dict)
    _defaults_used: set[str] = field(default_factory=set)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each item that is needed, in the order of the item master. Fitted demand comes later."""
        for name in self.explosion.parts:
            self._rows[name] = self._row(name, self.items.facts(name))
        self._ask()
        unused = [key for key in self.settings.defaults if key not in self._defaults_used]
        self.notes.about("Left out", "Defaults from --set that no stage needed", unused)
        if not any(row.get("current_reorder_point") for row in self._rows.values()):
            for row in self._rows.values():  # a column that nobody has filled in
                row.pop("current_reorder_point", None)
        zeros = (name for name, row in self._rows.items() if row.get("current_reorder_point") == 0)
        self.notes.about("Assumed", "A reorder point of 0 is today's setting, and not a blank, for", zeros)
        self._tell_of_today()
        order = dict.fromkeys([*self.items.names, *self._rows])
        rows = (self._rows[name] for name in order if name in self._rows)
        return [in_order(rounded(row, _EXACT_DIGITS)) for row in rows]

    def _tell_of_today(self) -> None:
        """What today's orders, and the score of today's settings, have to do without."""
        rows = self._rows.values()
        is_known = self.purchases.label or any("on_order" in table.headings for table in self.tables)
        if not is_known and any("on_hand" in row and "on_order" not in row for row in rows):
            text = "No table says what is on order, so order_now counts nothing as on its way."
            self.notes.add("Check", f"{text} Take open orders off it, or give on_order.")
        unread = (text for table in self.tables for text in table.table.grid.ignored)
        if maximum := next((text for text in unread if MAXIMUM.fullmatch(parts_of(text).words)), None):
            self.notes.about(
                "Check",
                f"Today's settings are scored without their {shown(maximum)}, and so with too little stock "
                "if orders fill up to it, for",
                (
                    r["name"]
                    for r in rows
                    if "current_reorder_point" in r and "current_order_quantity" not in r
                ),
            )

    def placed(self, faults: Iterable[Fault]) -> Iterator[Fault]:
        """The network's faults, each in the cell or the setting that it came from."""
        for fault in faults:
            key = str(fault.path[2]) if fault.path[:1] == ("stages",) and fault.path[2:] else ""
            if origin := self._origins.get((fault.row_name or "", key)):
                yield replace(fault, path=(), **origin.place)
            elif any(name.startswith(key) for name in self.settings.defaults) and key:
                yield replace(fault, path=fault.path[2:], row_name=None)
            else:
                yield fault

    def _row(self, name: str, facts: Facts) -> dict[str, Any]:
        row: dict[str, Any] = {"name": name}
        for key in (*_UNLESS_ZERO, *_UNLESS_ZERO_TOO, *_EVEN_ZERO):
            is_given = key in facts and (facts[key].value or key in _EVEN_ZERO)
            if is_given and (name in self.sold or key not in _OF_SELLING):
                self._take(row, key, facts[key])
        if 1 < row.get("fill_rate", 0) < 100:
            row["fill_rate"] /= 100
            self.notes.add("Assumed", "A service level above 1 is a percentage.")
        if "on_order" not in row and name in self.purchases.due:
            row["on_order"] = self.purchases.due[name]
            self.notes.about("Assumed", f"on_order is what is open in {self.purchases.label}, for", [name])
        self._lead_time(row, facts)
        self._cost(row, facts)
        for key, value in self.settings.defaults.items():
            rivals = _GOALS if key in _GOALS else (key,)
            is_open = not key.startswith(("lead_time", *_VALUES)) and not row.keys() & rivals
            if is_open and (name in self.sold or key not in _OF_SELLING):
                row[key] = self._default(name, key, value)
        if name in self.sold and not row.keys() & _GOALS:
            self.lacking["fill_rate"].append(name)
        if "demand_mean" in row and "demand_sd" not in row:
            self.lacking["demand_sd"].append(name)
        if row.get("order_cost") and row.get("unit_cost") == 0 and "holding_cost" not in row:
            self.lacking["unit_cost"].append(name)
        units = self.items.units(name) | self.explosion.units.get(name, set())
        if len(set(map(unit_of_measure, units))) > 1:
            text = "Prices, lots and quantities are not converted, though the units of measure differ for"
            self.notes.about("Check", text, [f"{name} ({', '.join(sorted(units))})"])
        return columns_of(Stage).nest(row)

    def _take(self, row: dict[str, Any], key: str, fact: Fact) -> None:
        row[key], self._origins[row["name"], key] = fact.value, fact

    def _default(self, name: str, key: str, value: Any) -> Any:
        self._defaults_used.add(key)
        if key not in _GOALS:
            self.notes.about("Assumed", f"{key} is {shown(value)}, from --set, for", [name])
        return value

    def _lead_time(self, row: dict[str, Any], facts: Facts) -> None:
        name, defaults = row["name"], self.settings.defaults
        has_parts = bool(self.explosion.parts[name])
        is_made = has_parts or bool(MADE.fullmatch(self.items.word(name, "make_or_buy")))
        if is_made and not has_parts:
            self.notes.about(
                "Assumed", "Items that are made, but have no bill in force, need no parts", [name]
            )
        stated = facts.get("production_time" if is_made else "lead_time")
        other = facts.get("lead_time" if is_made else "production_time")
        stated = stated or (other if other and (other.value or is_made) else None)
        fit = self.purchases.fits.get(name)
        receipt = facts["receipt_time"].value if "receipt_time" in facts else 0
        if fit and not has_parts and (fit.count >= _PARAMS.fewest_orders or not (stated and stated.value)):
            scale = DAYS_IN_UNIT.get(self.purchases.unit or "", DAYS_IN[self.unit]) / DAYS_IN[self.unit]
            row["lead_time"] = rounded(_scaled(fit.lead_time, scale, receipt), FITTED_DIGITS)
            text = f"The lead time is fitted to {self.purchases.label}, over all of an item's vendors, for"
            self.notes.about("Assumed", text, [name])
            return
        if fit:
            why = (
                "are made"
                if has_parts
                else f"have under {_PARAMS.fewest_orders} orders, and a stated lead time"
            )
            self.notes.about("Left out", f"The purchases of items that {why}", [name])
        given = {key: value for key, value in defaults.items() if key.startswith("lead_time")}
        is_whole = bool(given.keys() - {"lead_time_sd", "lead_time_dist"})
        if stated:
            self._take(row, "lead_time", stated)
            row["lead_time"] += receipt
            if stated.column == "lead_time" and stated.value and "lead_time_sd" in facts:
                row |= {key: facts[key].value for key in ("lead_time_sd", "lead_time_dist") if key in facts}
            elif stated.value and not is_whole:
                row |= {key: self._default(name, key, value) for key, value in given.items()}
            if not row["lead_time"] and not has_parts:
                self.notes.about(
                    "Check", "A lead time of 0 is taken as real, and needs no stock, for", [name]
                )
            elif not has_parts and "lead_time_sd" not in row:
                self.notes.about("Assumed", "Deliveries take just the stated lead time for", [name])
        elif is_whole:
            row |= {key: self._default(name, key, value) for key, value in given.items()}
        elif has_parts:
            self.notes.about("Assumed", "No time is given for making these, so it is 0", [name])
        else:
            self.lacking["lead_time"].append(name)

    def _cost(self, row: dict[str, Any], facts: Facts) -> None:
        name, defaults = row["name"], self.settings.defaults
        arcs = self.explosion.parts[name]
        costs = [self._rows[arc["from"]].get("unit_cost") for arc in arcs]
        needs = (arc.get("quantity", 1) / (1 - arc.get("scrap", 0)) for arc in arcs)
        of_parts = 0 if None in costs else sum(need * cost for need, cost in zip(needs, costs, strict=True))
        stated = [facts[key] for key in COSTS if key in facts]
        fact = next((fact for fact in stated if fact.value), None)
        if fact and not (of_parts and fact.column == "price"):
            self._take(row, "unit_cost", fact)
            if fact.column != "unit_cost" or fact.table is not self.tables[0]:
                source = f"{shown(fact.table.headings[fact.column])} in {fact.table.label}"
                self.notes.about("Assumed", f"unit_cost is {source} for", [name])
        elif "added_cost" in facts:
            self._take(row, "added_cost", facts["added_cost"])
        elif of_parts:
            row["unit_cost"] = of_parts
            self.notes.about("Assumed", "With no cost of its own, an item is worth its parts", [name])
        elif key := next((key for key in _VALUES[1:] if key in defaults), None):
            row[key] = self._default(name, key, defaults[key])
        has_rate = bool(self.settings.top.keys() & {"holding_rate", "annual_holding_rate"})
        has_value = bool(row.keys() & _VALUES[1:])
        if "holding_cost" in row and has_rate:
            self.notes.about("Assumed", "The table's holding cost comes before the holding rate for", [name])
        elif "holding_cost" not in row and "holding_cost" in defaults and not (has_rate and has_value):
            row["holding_cost"] = self._default(name, "holding_cost", defaults["holding_cost"])
        if "holding_cost" in row or has_value:
            return
        if stated or (arcs and None not in costs):
            row["unit_cost"] = 0
            text = "Stock is taken to be free, until --set unit_cost gives a cost in place of 0, for"
            self.notes.about("Check", text, [name])
        elif not arcs or any("holding_cost" in self._rows[arc["from"]] for arc in arcs):
            self.lacking["unit_cost"].append(name)

    def _ask(self) -> None:
        for key, names in self.lacking.items():
            remedy = f"{column_hint(self.tables, key)}Give a default, as in --set {key}={_EXAMPLES[key]}"
            remedy += ", or purchase orders with --orders." if key == "lead_time" else "."
            if unknown := [name for name in names if name not in self.items.names]:
                remedy += f" The bill has {listed(unknown, 3)}, which no table of items has."
            is_zero = all(self._rows[name].get(key) == 0 for name in names)
            self.notes.ask(f"is {'0' if is_zero else 'missing'} for {listed(names)}", remedy, key)
        has_rate = self.settings.top.keys() & {"holding_rate", "annual_holding_rate"}
        if not has_rate and any("holding_cost" not in row for row in self._rows.values()):
            remedy = f"{column_hint(self.tables, 'holding_cost')}Give the yearly cost of holding stock, as a "
            remedy += "share of its value, as in --set annual_holding_rate=0.25."
            self.notes.ask("is missing", remedy, "annual_holding_rate")


def in_order(row: dict[str, Any]) -> dict[str, Any]:
    """A stage's row with its fields in the order of the manual."""
    return {key: row[key] for key in _ORDER if key in row}


def rounded(value: Any, digits: int) -> Any:
    """With every number inside it cut to so many digits, and a whole one written as such."""
    if isinstance(value, dict):
        return {key: rounded(each, digits) for key, each in value.items()}
    if isinstance(value, list):
        return [rounded(each, digits) for each in value]
    if not isinstance(value, float):
        return value
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _scaled(time: Distribution, factor: float, shift: float) -> Any:
    """A fitted lead time in another unit, as a file holds it."""
    spec = time.to_spec()
    if not (isinstance(spec, dict) and time.sd):
        return time.mean * factor + shift
    spec = {key: value * factor if key in ("mean", "sd", "shift") else value for key, value in spec.items()}
    spec |= {key: [each * factor for each in spec[key]] for key in ("samples", "values") if key in spec}
    return spec | ({"shift": spec.get("shift", 0) + shift} if shift else {})
