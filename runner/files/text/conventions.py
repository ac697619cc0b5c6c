"""The answers that a user can give when a file could be read in two ways."""

from __future__ import annotations

import codecs
from dataclasses import dataclass, fields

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

    Raises:
        InputError: If one of them is not a known choice.
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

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
        return Conventions(*(getattr(self, name) or getattr(other, name) for name in NAMES))


NAMES = tuple(field.name for field in fields(Conventions))
UNSTATED = Conventions()


def how_to_state(name: str, value: str) -> str:
    """The option that settles an ambiguity, as a command and as an instance or a Python call spell it."""
    return f'--{name.replace("_", "-")} {value} ({name} = "{value}")'
