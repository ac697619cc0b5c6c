"""Which heading stands for which column."""

import pytest

from fullkit.files.tables.heading_units import parts_of
from fullkit.files.tables.headings import Headings, Term
from fullkit.files.text.conventions import Conventions

TERMS = {"quantity": Term("Qty Per, MENGE > Qty")}


def test_case_spaces_and_joining_marks_do_not_count():
    found = Headings(["name", "lead_time"]).match(["Note", " Lead-Time ", "", 1.5, "NAME"])
    assert found.positions == {"lead_time": [1], "name": [4]}


def test_a_heading_with_a_unit_gives_way_to_a_plain_one():
    headings = Headings(["lead_time"])
    assert headings.match(["Lead time (weeks)"]).positions == {"lead_time": [0]}
    assert headings.match(["Lead time (weeks)", "Lead time"]).positions == {"lead_time": [1]}


def test_a_stated_heading_beats_the_own_name_which_beats_a_usual_one():
    row = ["Qty", "Qty Per", "Quantity", "Mine"]
    stated = Conventions(columns={"quantity": "mine"})
    assert Headings(["quantity"], TERMS, stated).match(row).positions == {"quantity": [3]}
    for count in (3, 2, 1):
        assert Headings(["quantity"], TERMS).match(row[:count]).positions == {"quantity": [count - 1]}


def test_equal_names_are_not_chosen_between():
    match = Headings(["quantity"], TERMS).match(["Qty Per", "MENGE", "Qty"])
    assert match.positions == {} and sorted(match.others["quantity"]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("heading", "stem", "unit"),
    [
        ("lead_time_days_sd", "lead time sd", "day"),
        ("LeadTimeInWeeks", "lead time", "week"),
        ("Lead time [wd]", "lead time", "working day"),
        ("Annual holding cost", "holding cost", "year"),
        ("Holding cost p.a.", "holding cost", "year"),
        ("Demand (per 4 weeks)", "demand per 4 weeks", None),
    ],
)
def test_a_unit_is_found_anywhere_in_a_heading(heading, stem, unit):
    assert (parts_of(heading).stem, parts_of(heading).time_unit) == (stem, unit)
