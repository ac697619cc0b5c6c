"""What the pipeline does with any method's answer."""

import logging
from dataclasses import replace

import pytest

import fullkit
from fullkit.solvers.registry import kind_named


def solved_with_bound_times(factor, monkeypatch):
    kind = kind_named("order-timing")
    method = kind.methods[0]

    def overclaiming(*arguments):
        solution = method.solve(*arguments)
        return replace(solution, lower_bound=factor * solution.lower_bound)

    monkeypatch.setattr(kind, "methods", [replace(method, solve=overclaiming)])
    return fullkit.solve(fullkit.load("two-parts"), check=False)


def test_a_bound_above_the_cost_shows_as_a_bug(monkeypatch, caplog):
    result = solved_with_bound_times(1.01, monkeypatch)
    assert result.status == "feasible"
    assert result.lower_bound == pytest.approx(1.01 * result.cost, rel=1e-4)
    assert result.gap < 0
    assert any("bug" in warning for warning in result.warnings)
    assert [record.levelname for record in caplog.records] == ["ERROR"]


def test_a_bound_above_the_cost_by_rounding_is_the_cost(monkeypatch):
    result = solved_with_bound_times(1 + 3e-6, monkeypatch)
    assert (result.status, result.gap, result.warnings) == ("optimal", 0, [])


def test_diagnostics_go_to_the_fullkit_logger_and_not_to_the_screen(caplog, capfd):
    with caplog.at_level(logging.DEBUG, logger="fullkit"):
        fullkit.solve(fullkit.load("two-parts"), check=False)
    assert {record.levelname for record in caplog.records} == {"DEBUG", "INFO"}
    assert all(record.name.startswith("fullkit.") for record in caplog.records)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ({"method": "optimum"}, "unknown-name"),
        ({"seed": -1}, "out-of-range"),
        ({"solver": "no-such-solver"}, "unavailable"),
        ({"options": {"speed": 1}}, "unknown-key"),
    ],
)
def test_a_fault_has_a_code(keywords, code):
    with pytest.raises(fullkit.InputError) as raised:
        fullkit.solve(fullkit.load("two-parts"), **keywords)
    assert [fault.code for fault in raised.value.faults] == [code]
