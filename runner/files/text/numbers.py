"""Numbers as people write them: either decimal mark, grouped thousands, currency signs and percentages."""

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from fullkit.files.text.conventions import how_to_state
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import trimmed

MARK_NAMES = {".": "point", ",": "comma"}
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|KRW|SGD|HKD|TRY|RUB"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[¢-¥\u20a0-\u20c0฿元円]|{_CODES}|kr\.?|zł|Kč|Ft|Rs\.?|Fr\.)"
_AMOUNT = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>[+-]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][+-]?[0-9]{1,3})?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?(?P<last_sign>-?)"
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'"})


class DecimalMarkError(InputError):
    """A number whose value depends on a decimal mark that is in doubt."""


def _digits_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    return re.compile(rf"(?P<whole>[0-9]*|{grouped}{indian})(?:[{mark}](?P<fraction>[0-9]*))?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


@dataclass(frozen=True)
class Readings:
    """A text's value under each decimal mark that can read it."""

    values: dict[str, float]
    currency: str | None = None

    @property
    def is_ambiguous(self) -> bool:
        """Whether the value depends on the decimal mark."""
        return len(set(self.values.values())) > 1


@functools.lru_cache(maxsize=1 << 16)
def readings(text: str) -> Readings:
    """Every way of reading the text as a number; none if it is not one."""
    if len(text) > 400 or any(unicodedata.category(character) == "No" for character in text):
        return Readings({})  # 10² must not become 102
    clean = " ".join(unicodedata.normalize("NFKC", trimmed(text)).translate(_LOOKALIKES).split())
    if clean.startswith("(") and clean.endswith(")"):
        clean = "-" + clean[1:-1].strip()  # an accountant's negative
    parts = _AMOUNT.fullmatch(clean)
    if not parts or len(sign := parts["sign"] + parts["inner_sign"] + parts["last_sign"]) > 1:
        return Readings({})
    if parts["last_sign"] and parts["digits"][-1] in ".,":
        sign = ""  # "12,-" is twelve and no cents
    power = int((parts["power"] or "e0")[1:]) - (2 if parts["percent"] else 0)
    values = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(parts["digits"])
        if digits and (digits["whole"] or digits["fraction"]) and not (parts["power"] and digits["gap"]):
            value = float(f"{sign}0{re.sub('[^0-9]', '', digits['whole'])}.{digits['fraction'] or 0}e{power}")
            if math.isfinite(value):
                values[mark] = value
    return Readings(values, parts["before"] or parts["after"])


def marks_shown(texts: Iterable[str]) -> Counter[str]:
    """How many of the texts only one decimal mark can read, by that mark."""
    return Counter(next(iter(values)) for text in texts if len(values := readings(text).values) == 1)


@dataclass(frozen=True)
class NumberStyle:
    """What settles the decimal mark of one column: its own numbers, the user, then the rest of the table."""

    column: Counter[str]
    table: Counter[str]
    stated: str | None = None
    point_by_default: bool = True  # whether 1.200 with nothing else to go on is 1.2

    @functools.cached_property
    def mark(self) -> str | None:
        """The column's decimal mark, or None if nothing shows it."""
        if self.column:
            return self.stated if self.stated in self.column else self.column.most_common(1)[0][0]
        return self.stated or (next(iter(self.table)) if len(self.table) == 1 else None)

    def read(self, text: str) -> float:
        """The value, or else an `InputError`: a `DecimalMarkError` if only its mark is in doubt."""
        found = readings(text)
        if not found.values:
            remedy = "Write the number alone, as in 12.5, or leave an optional cell empty."
            raise InputError("must be a number", remedy, found=shown(text), code="wrong-type")
        if self.mark and self.mark not in found.values:
            problem = f"does not have the decimal {MARK_NAMES[self.mark]} of the rest of its column"
            remedy = "Use one decimal mark throughout."
            raise DecimalMarkError(problem, remedy, found=shown(text), code="inconsistent")
        if not found.is_ambiguous:
            return next(iter(found.values.values()))
        if self.mark and self.stated in (None, self.mark):
            return found.values[self.mark]
        if not self.mark and self.point_by_default and not self.table and "." in text:
            return found.values["."]
        raise self._ambiguity(text, found)

    def _ambiguity(self, text: str, found: Readings) -> InputError:
        point, comma = found.values["."], found.values[","]
        problem = f"is ambiguous: {point:.12g} with a decimal point, {comma:.12g} with a decimal comma"
        remedy = f"Say which with {how_to_state('decimal', 'point')} or {how_to_state('decimal', 'comma')}."
        if self.mark:
            mark = MARK_NAMES[self.mark]
            remedy = f"Its column has a decimal {mark}, which the decimal option contradicts."
        return DecimalMarkError(problem, remedy, found=shown(text), code="ambiguous")
