"""Numbers and dates as people write them."""

import datetime
import functools
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fullkit.files.text import dates, numbers

seeded = functools.partial(
    settings, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234,567", 1234567),
        ("1.234.567,5", 1234567.5),
        ("12,34,567.5", 1234567.5),
        ("(12.50)", -12.5),
        ("12.5-", -12.5),
        ("−3", -3),
        ("EUR 12,-", 12),
        ("R$ 0,125", 0.125),
        ("97,5 %", 0.975),
        ("1,5E-03", 0.0015),
        (".5", 0.5),
        ("１２", 12),
    ],
)
def test_a_number_with_one_reading(text, value):
    assert set(numbers.readings(text).values.values()) == {value}


@pytest.mark.parametrize(
    "text", ["nan", "inf", "1e999", "10²", "1_000", "12 days", "3-5", "1,23,4", "--1", "1 2"]
)
def test_what_is_not_a_number(text):
    assert not numbers.readings(text).values


@seeded(max_examples=200)
@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["", "$", "€ "]),
)
def test_an_amount_reads_back_in_any_style(cents, marks, currency):
    text = currency + f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.readings(text).values == {marks[1]: cents / 100}


@seeded(max_examples=200)
@given(st.dates(datetime.date(1970, 1, 1), datetime.date(2068, 12, 31)))
def test_a_date_reads_back_in_any_style(date):
    plain = [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%d %B %Y",
        "%a, %b %d, %Y",
        "%Y-%m-%dT23:30:00+02:00",
    ]
    forms = dict.fromkeys(plain, "day-first") | {"%d.%m.%Y": "day-first", "%d/%m/%y 08:15": "day-first"}
    for form, order in (forms | {"%m/%d/%Y 1:05 PM": "month-first", "%y-%m-%d": "year-first"}).items():
        assert dates.read_date(date.strftime(form), order) == date, form
    assert dates.read_date((date - datetime.date(1899, 12, 30)).days, "day-first") == date


@seeded(max_examples=500)
@given(st.text(max_size=20) | st.text("0123456789.,-/ :eE%$()'TZmar٣²", max_size=14))
def test_any_text_is_a_finite_number_a_date_or_neither(text):
    assert all(map(math.isfinite, numbers.readings(text).values.values()))
    assert all(isinstance(date, datetime.date) for date in dates.readings(text).values())
