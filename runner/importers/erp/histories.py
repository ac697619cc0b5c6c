"""The sales and the purchase orders, by the names of the items."""

import datetime
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fullkit.demand import lines
from fullkit.demand.history import History, read_history
from fullkit.files.instances.demand_history import counting_period
from fullkit.files.text.conventions import Conventions
from fullkit.fitting import api, columns
from fullkit.fitting import history as purchases
from fullkit.fitting.calendar import Calendar
from fullkit.fitting.result import ItemFit
from fullkit.importers.erp.catalogue import Catalogue
from fullkit.importers.erp.notes import Notes
from fullkit.importers.erp.sources import Source
from fullkit.models.errors import InputError, listed
from fullkit.solvers.presentation import percent

SALES_FIELDS = {name: name for name in lines.sales_headings(Conventions()).terms}
_OPTIONS = {name: option.removeprefix("--") for name, option in columns.OPTIONS.items()}
ORDER_FIELDS = {name: name for name in (*columns.VOCABULARY, *_OPTIONS.values())} | _OPTIONS
_PLANS_TELL = 0.02  # of the units sold: more than freight lines and samples explain
_FIT_OPTION = re.compile("|".join(columns.OPTIONS.values()))


@dataclass(frozen=True)
class Purchases:
    """Each item's lead time in days or in `unit`, and the units of it that are still to come."""

    label: str = ""
    unit: str | None = None
    fits: dict[str, ItemFit] = field(default_factory=dict)
    due: dict[str, float] = field(default_factory=dict)


def read_sales(source: Source, catalogue: Catalogue, unit: str | None, notes: Notes) -> History:
    """The sales of known items, by name."""
    stated = _with_item(source, catalogue)
    heading = stated.columns.get("item", "")
    history = read_history(source.table, stated, counting_period(unit))
    label, selling = history.label, np.flatnonzero(history.quantities.any(axis=1))
    sold = [history.names[row] for row in selling]
    if not sold:
        raise InputError("has no sale", "Give a history with some.", file=label, code="empty")
    catalogue.name_as(sold, heading)
    meant = catalogue.named(sold, heading, label)
    if not meant:
        problem = f"has items such as {listed(sold[:3])}, and none of those in {catalogue.tables[0].label}"
        remedy = f"Those are known as {listed(catalogue.names[:3])}. Name the columns that agree with "
        remedy += "--column name=HEADING and --column sales.item=HEADING."
        raise InputError(problem, remedy, file=label, code="unknown-name")
    places = {name: at for at, name in enumerate(dict.fromkeys(meant.values()))}
    quantities = np.zeros((len(places), history.quantities.shape[1]))
    for name, row in zip(history.names, history.quantities, strict=True):
        if name in meant:
            quantities[places[meant[name]]] += row
    lost = 1 - quantities.sum() / history.quantities.sum()
    text = f"{percent(lost)} of the units sold are not planned, since no table of items has"
    notes.about(
        "Check" if lost > _PLANS_TELL else "Left out", text, (name for name in sold if name not in meant)
    )
    found = history.periods
    span = f"{len(found.labels):,} {found.unit or found.word or 'period'}s"
    notes.add(
        "Read", *history.warnings, f"{label}: {span} of sales, {found.labels[0]} to {found.labels[-1]}."
    )
    notes.questions += history.doubts
    return replace(history, names=list(places), quantities=quantities)


def read_orders(source: Source, catalogue: Catalogue, today: datetime.date | None, notes: Notes) -> Purchases:
    """Fit the lead times as they stood `today`, or else on the table's last date."""
    conventions = replace(_with_item(source, catalogue), strict=True)
    try:
        named = columns.named_columns({}, conventions)
        calendar = Calendar(today, False, (), None, ends_with_history="duration" not in named)
        read = purchases.read_history(source.table, named, calendar, conventions)
        fit = api.fitted(read)
    except InputError as error:
        faults = (replace(fault, remedy=_FIT_OPTION.sub(_as_column, fault.remedy)) for fault in error.faults)
        raise InputError(faults) from None
    notes.add("Read", *read.warnings)
    notes.add("Assumed", *(text for text in fit.warnings if text not in read.warnings))
    if today is None and calendar.as_of:
        text = f"{read.label} was exported on its last date, {calendar.as_of}. --set today gives another."
        notes.add("Assumed", text)
    meant = catalogue.named([*fit.items, *read.due], read.columns["item"], read.label)
    if not meant:
        problem = (
            f"has items such as {listed(read.names[:3])}, and none of those in {catalogue.tables[0].label}"
        )
        remedy = "Name its column of items with --column orders.item=HEADING."
        raise InputError(problem, remedy, file=read.label, code="unknown-name")
    unknown = (name for name in fit.items if name not in meant)
    notes.about("Left out", "Purchases of items that no table of items has", unknown)
    found = Purchases(read.label, fit.time_unit)
    for name, item in sorted(fit.items.items(), key=lambda pair: pair[1].count):
        found.fits[meant.get(name, name)] = item
    for name, quantity in read.due.items():
        found.due[meant.get(name, name)] = found.due.get(meant.get(name, name), 0) + quantity
    return found


def _with_item(source: Source, catalogue: Catalogue) -> Conventions:
    stated = source.conventions
    heading = None if stated.columns.keys() & {"item", "part_number"} else catalogue.item_column(source)
    return replace(stated, columns={**stated.columns, "item": heading}) if heading else stated


def _as_column(option: Any) -> str:
    return f"--column orders.{option[0][2:]}=HEADING"
