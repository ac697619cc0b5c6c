"""The answers that a user can give when a file could be read in two ways."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from fullkit.models.errors import InputError, shown

_DECIMAL_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_DATE_ORDERS = {"day-first": "day-first", "dmy": "day-first", "month-first": "month-first"}
_DATE_ORDERS |= {"mdy": "month-first", "year-first": "year-first", "ymd": "year-first"}


@dataclass(frozen=True)
class Conventions:
    """How to read ambiguous files. Whatever is None is worked out from the file, if the file shows it.

    Attributes:
        encoding: The codec of text files that are not Unicode.
        decimal: The decimal mark, "." or ",". It may be given as "point" or "comma".
        date_order: "day-first", "month-first" or "year-first".
        columns: The heading for a field. A key such as "bom.quantity" holds for that table alone.
        ignore_columns: Headings to pass over in silence.
        strict: Whether a heading that only might be a missing field is an error.

    Raises:
        InputError: If one of them is not a known choice.
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore_columns: Sequence[str] = ()
    strict: bool | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(self.encoding)  # also refuses codecs that are not for text
                object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                remedy = "Use one such as utf-8, cp1252, cp1250 or shift_jis."
                raise self._unknown("encoding", "is not known", remedy) from None
        self._choose("decimal", _DECIMAL_MARKS, "Use point or comma.")
        self._choose("date_order", _DATE_ORDERS, "Use day-first, month-first or year-first.")
        object.__setattr__(self, "columns", _headings_by_field(self.columns))
        object.__setattr__(self, "ignore_columns", _headings(self.ignore_columns))
        if self.strict is not None and not isinstance(self.strict, bool):
            raise _wrong_type("strict", "must be true or false", "Write strict = true.", self.strict)

    @classmethod
    def of(cls, **given: Any) -> Conventions:
        """From a function's keywords or an instance's keys. Other keys, and None, are passed over."""
        return cls(**{name: given[name] for name in NAMES if given.get(name) is not None})

    def _choose(self, name: str, choices: dict[str, str], remedy: str) -> None:
        given = getattr(self, name)
        if given is not None:
            choice = choices.get(str(given).strip().lower().replace("_", "-").replace(" ", "-"))
            if choice is None:
                raise self._unknown(name, "is not a known choice", remedy)
            object.__setattr__(self, name, choice)

    def _unknown(self, name: str, problem: str, remedy: str) -> InputError:
        found = shown(getattr(self, name))
        return InputError(problem, remedy, path=(name,), found=found, code="unknown-name")

    def over(self, other: Conventions) -> Conventions:
        """These, with `other` for whatever they leave unstated."""
        kept = {
            key: text for key, text in other.columns.items() if key.rpartition(".")[2] not in self.columns
        }
        return Conventions(
            self.encoding or other.encoding,
            self.decimal or other.decimal,
            self.date_order or other.date_order,
            kept | dict(self.columns),
            (*self.ignore_columns, *other.ignore_columns),
            other.strict if self.strict is None else self.strict,
        )


def _wrong_type(name: str, problem: str, remedy: str, found: Any) -> InputError:
    return InputError(problem, remedy, path=(name,), found=shown(found), code="wrong-type")


def _is_heading(value: Any) -> bool:
    return isinstance(value, str | int) and not isinstance(value, bool) and bool(str(value).strip())


def _headings_by_field(given: Any) -> dict[str, str]:
    """TOML makes a table of its own of a dotted key, which is flattened again here."""
    flat: dict[str, Any] = {}
    for key, value in given.items() if isinstance(given, Mapping) else ():
        inner = value.items() if isinstance(value, Mapping) else ()
        flat |= {f"{key}.{name}": heading for name, heading in inner} or {str(key): value}
    if not isinstance(given, Mapping) or not all(map(_is_heading, flat.values())):
        remedy = 'Write it as columns = { quantity = "Qty Per" }.'
        raise _wrong_type("columns", "must give a heading for each field", remedy, given)
    return {key: text if isinstance(text, str) else str(text) for key, text in flat.items()}


def _headings(given: Any) -> tuple[str, ...]:
    headings = [given] if isinstance(given, str) else given
    if not isinstance(headings, list | tuple | set) or not all(map(_is_heading, headings)):
        remedy = 'Write it as ignore_columns = ["Buyer", "Notes"].'
        raise _wrong_type("ignore_columns", "must be a list of headings", remedy, given)
    return tuple(map(str, headings))


NAMES = tuple(each.name for each in fields(Conventions))
UNSTATED = Conventions()


def how_to_state(name: str, value: str) -> str:
    """The option that settles an ambiguity, as a command and as an instance or a Python call spell it."""
    return f'--{name.replace("_", "-")} {value} ({name} = "{value}")'
