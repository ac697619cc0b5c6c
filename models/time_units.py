"""The units of time whose length is known."""

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def known_unit(name: str | None) -> str | None:
    """The key of `DAYS_IN` that `name` spells, singular or plural and in any case, or None."""
    unit = (name or "").strip().casefold().removesuffix("s")
    return unit if unit in DAYS_IN else None


def in_a_year(name: str | None) -> float | None:
    """How many such units make a year, or None if the unit is not known."""
    days = days_in(name)
    return None if days is None else DAYS_IN["year"] / days


def days_in(name: str | None) -> float | None:
    """The days in one such unit, or None if it is not known."""
    unit = known_unit(name)
    return None if unit is None else DAYS_IN[unit]
