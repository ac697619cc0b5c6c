"""What `--set` says: top-level keys, defaults for the stages' fields, and how to read the tables."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fullkit.files.tables.columns import columns_of, flatten
from fullkit.files.tables.heading_units import WORKING_DAY, unit_named
from fullkit.files.text.conventions import Conventions
from fullkit.models.distributions import distribution
from fullkit.models.errors import Fault, InputError, shown, suggest
from fullkit.models.fields import as_date
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Stage
from fullkit.models.numbers import plain
from fullkit.models.problem import raise_faults
from fullkit.models.time_units import DAYS_IN

_TOP = [name for name in Network.field_names() if name not in ("kind", "format", "stages", "arcs")]
_FROM_TABLES = ("name", "demand_mean", "demand_rate", "demand_size")
_READING = ("encoding", "decimal", "date_order", "ignore_columns")
_OWN = ("today", "lead_time_unit")


@dataclass(frozen=True)
class Settings:
    """The user's settings, sorted by what they are for.

    Attributes:
        top: The instance's own keys, but for `time_unit`.
        defaults: For the stages, as a table would head them.
        time_unit: A key of `DAYS_IN`, if it was given.
        lead_time_unit: That of the columns of times whose headings state none.
        today: The date of the export.
        conventions: Those that were given as settings.
    """

    top: dict[str, Any]
    defaults: dict[str, Any]
    time_unit: str | None
    lead_time_unit: str | None
    today: datetime.date | None
    conventions: Conventions


def read_settings(settings: Mapping[str, Any]) -> Settings:
    """Sort the settings. An unknown key or unit raises `InputError`."""
    given = {str(key).replace("-", "_").replace(".", "_"): value for key, value in settings.items()}
    given = {key: value for key, value in given.items() if value is not None}
    given = {
        key: value
        for key, value in given.items()
        if (key, value) not in (("strict", True), ("kind", "network"))
    }
    columns = columns_of(Stage)
    fields = [name for name, path in columns.paths.items() if path[0] not in (*_FROM_TABLES, *_TOP)]
    known = [*_TOP, *_OWN, *_READING, *sorted(fields, key=lambda name: len(columns.paths[name]))]
    raise_faults(
        Fault("cannot be set in an import", suggest(key, known), (key,), code="unknown-key")
        for key in given
        if key not in known
    )
    defaults = {key: value for key, value in given.items() if key in fields}
    for key, value in defaults.items():
        try:
            if columns.types[key] == "random" and not isinstance(value, int | float):
                defaults[key] = distribution(value).to_spec()
        except InputError as error:
            raise error.under(key) from None
    if "lead_time_mean" in (defaults := plain(flatten(defaults))):
        defaults["lead_time"] = defaults.pop("lead_time_mean")
    try:
        today = as_date(given["today"]) if "today" in given else None
    except InputError as error:
        raise error.under("today") from None
    if isinstance(given.get("ignore_columns"), str):
        given["ignore_columns"] = given["ignore_columns"].split("|")
    return Settings(
        {key: value for key, value in given.items() if key in _TOP and key != "time_unit"},
        defaults,
        _unit(given, "time_unit", [*DAYS_IN]),
        _unit(given, "lead_time_unit", [*DAYS_IN, WORKING_DAY]),
        today,
        Conventions.of(**given),
    )


def _unit(given: Mapping[str, Any], key: str, units: list[str]) -> str | None:
    if key in given and unit_named(str(given[key])) not in units:
        remedy, found = suggest(given[key], units), shown(given[key])
        raise InputError("is no unit of known length", remedy, path=(key,), found=found, code="unknown-name")
    return unit_named(str(given[key])) if key in given else None
