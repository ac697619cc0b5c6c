"""A heading taken apart into its words and the unit that it states."""

import functools
import re
import unicodedata
from dataclasses import dataclass

LONGEST_HEADING = 500
WORKING_DAY = "working day"
_UNITS = {
    "minute": r"minutes?",
    "hour": r"hours?|hrs?|hourly|stunden",
    WORKING_DAY: r"(?:working|work|business) ?days?|arbeitstagen?|arbeitstage",
    "day": r"(?:calendar |cal )?days?|daily|tagen?|jours",
    "week": r"weeks?|wks?|weekly|wochen|semaines",
    "month": r"months?|mths?|monthly|monaten?|mois",
    "quarter": r"quarters?|qtrs?|quarterly",
    "year": r"years?|yrs?|yearly|annual|annually|annum|p a|jahre?",
}
# Too short to be told from other words, except at the end of a heading.
_LETTERS = {"h": "hour", "d": "day", "wd": WORKING_DAY, "w": "week", "mo": "month", "y": "year", "pa": "year"}
# In a heading these may be other words, as in "Asset tag".
_SINGULARS = {"tag": "day", "jour": "day", "woche": "week", "semaine": "week", "stunde": "hour"}
_ANY_UNIT = "|".join(f"({pattern})" for pattern in _UNITS.values())
_UNIT = re.compile(rf"(?<!\d )\b(?:(?:in|per|a|pro) )?(?:(?:unit|piece) (?:and |per )?)?(?:{_ANY_UNIT})\b")
_PERCENT = re.compile(r"(?:\bin )?(?:%|\b(?:percent(?:age)?|pct)\b)")
_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_NO_SCALE = {*"$€£¥", "usd", "eur", "gbp", "chf", "ea", "each", "pc", "pcs", "unit", "units", "per", "and"}
_NO_SCALE |= {"euro", "euros", "dollar", "dollars"}


@dataclass(frozen=True)
class Parts:
    """What a heading says.

    Attributes:
        words: All of it in lower case, with one space between words.
        stem: The same without a unit of time or a percent sign.
        outside: The stem without the brackets that end it.
        time_unit: The unit of time that it names, in the singular.
        percent: Whether it says that its numbers are percentages.
        unknown_unit: Whether its brackets hold something else that might change the numbers' scale.
    """

    words: str
    stem: str
    outside: str
    time_unit: str | None
    percent: bool
    unknown_unit: bool


@functools.lru_cache(maxsize=1 << 12)
def parts_of(heading: str) -> Parts:
    """Take a heading such as "Lead time (weeks)", "leadTimeDays" or "Scrap %" apart."""
    text = unicodedata.normalize("NFKC", heading[:LONGEST_HEADING])
    words = _words(text)
    stem, units = _without_units(words)
    outside = _without_units(_words(without_brackets(text)))[0]
    unknown = not _NO_SCALE.issuperset(stem.removeprefix(outside).split())
    time_unit = units.pop() if len(units) == 1 else None
    return Parts(words, stem, outside, time_unit, bool(_PERCENT.search(words)), unknown)


def without_brackets(heading: str) -> str:
    """The heading without the brackets that end it."""
    return _BRACKET.sub("", heading[:LONGEST_HEADING])


def unit_named(text: str) -> str:
    """A unit of time as `Parts` spells it. Any other text comes back in lower case and in the singular."""
    parts = parts_of(f"time {_SINGULARS.get(text.strip().casefold(), text)}")
    return parts.time_unit if parts.time_unit and parts.stem == "time" else _words(text).removesuffix("s")


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+|[%$€£¥]", spaced))


def _without_units(words: str) -> tuple[str, set[str]]:
    units = {list(_UNITS)[(found.lastindex or 1) - 1] for found in _UNIT.finditer(words)}
    rest = _PERCENT.sub(" ", _UNIT.sub(" ", words)).split()
    if not units and len(rest) > 1 and rest[-1] in _LETTERS:
        units = {_LETTERS[rest.pop()]}
        rest = rest[:-1] if rest[-1] in ("in", "per") else rest
    return " ".join(rest), units
