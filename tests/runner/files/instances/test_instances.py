"""Starters, instances written out and read back, and the JSON Schema."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest
from command_line import run

import fullkit
from fullkit.files.instances.schema import json_schema
from fullkit.files.instances.writing import write_instance
from fullkit.instances import examples
from fullkit.models.numbers import plain
from fullkit.solvers.registry import KINDS

PUBLISHED = Path(__file__).parents[4] / "docs" / "instance.schema.json"


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    return jsonschema.Draft202012Validator(json_schema())


@pytest.mark.parametrize("kind", KINDS)
def test_both_forms_of_a_starter_are_one_clean_instance(kind, validator):
    assert (
        run("init", kind, "--out", "my plan.toml").status == run("init", kind, "--out", "a.xlsx").status == 0
    )
    text, book = fullkit.load("my plan.toml"), fullkit.load("a.xlsx")
    assert text.kind == kind
    assert text.to_dict() == book.to_dict()
    assert text.warnings == book.warnings == []
    switched_on = re.sub(r"(?m)^# (\w+ = )", r"\1", Path("my plan.toml").read_text())
    validator.validate(plain(tomllib.loads(switched_on)))


def test_init_overwrites_nothing():
    Path("network-arcs.csv").write_text("mine")
    ran = run("init", "network")
    assert ran.status == 2 and "network-arcs.csv: already exists" in ran.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"network-arcs.csv": "mine"}


@pytest.mark.parametrize("example", examples())
def test_every_example_fits_the_schema_and_survives_every_format(example, validator):
    validator.validate(plain(tomllib.loads(examples()[example].read_text("utf-8"))))
    problem = fullkit.load(example)
    for path in ("copy.toml", "copy.json"):
        write_instance(problem.to_dict(), path)
        assert fullkit.load(path).to_dict() == problem.to_dict()
    write_instance(problem.to_dict(), "copy.xlsx")
    copy = fullkit.load("copy.xlsx").graph  # a table has a row for each period, but the same graph
    assert dict(copy.nodes) == dict(problem.graph.nodes)
    assert dict(copy.edges) == dict(problem.graph.edges)


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "other"},
        {"backlog_cost": -1},
        {"backlog": 1},
        {"components": []},
        {"components": [{"name": "A", "holding_cost": 1}]},
        {"components": [{"name": "A", "holding_cost": 1, "lead_time": {"dist": "gama"}}]},
    ],
)
def test_the_schema_refuses_what_load_refuses(change, validator):
    fields = fullkit.load("two-parts").to_dict() | change
    assert not validator.is_valid(fields)
    with pytest.raises(fullkit.InputError):
        fullkit.from_dict(fields)


def test_the_published_schema_is_current():
    assert json.loads(PUBLISHED.read_text()) == json_schema(), (
        "run: fullkit schema > docs/instance.schema.json"
    )
