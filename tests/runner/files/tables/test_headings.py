"""Which heading stands for which column."""

from fullkit.files.tables.headings import Headings, has_unit


def test_case_spaces_and_joining_marks_do_not_count():
    found = Headings(["name", "lead_time"]).match(["Note", " Lead-Time ", "", 1.5, "NAME"])
    assert found == {"lead_time": [1], "name": [4]}


def test_a_heading_with_a_unit_gives_way_to_a_plain_one():
    headings = Headings(["lead_time"])
    assert headings.match(["Lead time (weeks)"]) == {"lead_time": [0]}
    assert headings.match(["Lead time (weeks)", "Lead time"]) == {"lead_time": [1]}
    assert has_unit("Lead time (weeks)", "lead_time") and not has_unit("Lead time", "lead_time")
