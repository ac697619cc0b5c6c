"""Files that are refused for their type or their size."""

import json
import os
import zipfile
from pathlib import Path

import pytest
from saved_tables import kit, refusal, save, save_workbook

import fullkit
from fullkit.files import limits

START = 'kind = "order-timing"\nbacklog_cost = 5\n'
PART = '[[components]]\nname = "CPU"\nholding_cost = 1\nlead_time = { mean = 9, sd = 2 }\n'


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"\xd0\xcf\x11\xe0", "not a readable"), (b"%PDF-1.7", "is a PDF"), (b"PK\3\4", "not a readable")],
)
def test_another_type_of_file_is_named(start, message):
    Path("parts.xlsx").write_bytes(start + bytes(range(256)))
    assert message in str(refusal(kit, "parts.xlsx"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_or_folder_is_refused_without_waiting():
    os.mkfifo("parts.csv")
    assert "not an ordinary file" in str(refusal(kit, "parts.csv"))
    assert "is a folder" in str(refusal(kit, "."))


def test_one_row_over_the_limit_is_refused_in_every_format():
    rows = range(limits.MOST_ROWS + 1)
    table = save("parts.csv", "name,holding_cost,lead_time\n" + "".join(f"P{row},1,5\n" for row in rows))
    parts = [{"name": row, "holding_cost": 1, "lead_time": 5} for row in rows]
    as_json = save("kit.json", json.dumps({"kind": "order-timing", "backlog_cost": 1, "components": parts}))
    toml = save("kit.toml", START + PART * len(rows))
    inline = save("inline.toml", START + "components = [\n" + "  { name = 1 },\n" * len(rows))  # never closed
    for error in refusal(kit, table), *(refusal(fullkit.load, path) for path in (as_json, toml, inline)):
        assert "more than the limit of 50,000 rows" in str(error)


def test_a_history_is_read_up_to_its_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_HISTORY_ROWS", 3)
    assert fullkit.fit(save("a.csv", "Part,Days\n" + "A,5\n" * 3), "Part", duration="Days").rows == 3
    longer = save("b.csv", "Part,Days\n" + "A,5\n" * 4)
    assert "limit of 3 rows" in str(refusal(fullkit.fit, longer, "Part", duration="Days"))


def test_a_workbook_that_unpacks_too_far_is_refused_unread(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", limits.MB)
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * limits.MB)
    assert "is 2 MB unpacked, over the limit of 1 MB" in str(refusal(fullkit.load, "book.xlsx"))


def test_a_row_without_end_is_refused():
    save_workbook("good.xlsx", Parts=[["name", "holding_cost", "lead_time"], ["A", 1, 5]])
    with zipfile.ZipFile("good.xlsx") as good, zipfile.ZipFile("bad.xlsx", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(b"<v>5", b"<v>" + b" " * 11 * limits.MB + b"5"))
    assert "has a row over the limit of 10 MB" in str(refusal(kit, "bad.xlsx"))


def test_a_workbook_with_xml_entities_is_refused():
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    assert "declares XML entities" in str(refusal(fullkit.load, "book.xlsx"))


@pytest.mark.parametrize(
    ("name", "nested"),
    [
        ("key.toml", lambda depth: ".".join("a" * depth) + " = 1"),
        ("quoted.toml", lambda depth: "x = '\"'\n[" + " . ".join(['"=,#"'] * (depth - 1)) + "]"),
        ("lists.toml", lambda depth: "a = " + "[" * (depth - 1) + "]" * (depth - 1)),
        ("objects.json", lambda depth: '{"a":' * depth + "1" + "}" * depth),
    ],
)
def test_nesting_is_read_up_to_its_limit(name, nested):
    assert refusal(fullkit.load, save(name, nested(32))).faults[0].code != "too-large"
    for depth in (33, 40_000):
        assert "over the limit of 32 levels" in str(refusal(fullkit.load, save(name, nested(depth))))


def test_dots_in_text_and_comments_are_no_nesting():
    dots = "a." * 50
    assert fullkit.load(save("kit.toml", f'# {dots}\nname = """\n{dots}"""\n{START}{PART}')).name == dots
