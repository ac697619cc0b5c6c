"""A result in Python: its plots, its notebook form and its printed tables."""

import io
import re

import pytest
from matplotlib import pyplot
from rich.console import Console
from solved import QUICK, solved

import fullkit
from fullkit.display import terminal
from fullkit.display.page import Page
from fullkit.display.plots import draw
from fullkit.display.text import cells
from fullkit.solvers.presentation import Column, Distances, Frontier, Table


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("kind", QUICK)
def test_plot_gives_the_reports_figures(kind):
    result = solved(kind)
    assert [figure.get_suptitle() for figure in result.plot()] == [chart.title for chart in result._charts()]


def test_the_timeline_shows_the_plan_and_the_arrivals():
    result = solved("order-timing")
    (axes,) = result.plot()[0].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Part 2", "Part 1"]
    ahead, uniform_part = result.policy["planned_lead_time"]["Part 2"], axes.patches[0]
    assert axes.collections[1].get_offsets()[0][0] == -ahead
    assert (uniform_part.get_x(), uniform_part.get_width()) == pytest.approx((4.05 - ahead, 0.9))


def test_a_fill_rate_is_drawn_as_its_distance_from_its_own_target():
    chart = Distances("", ["a", "b"], [0.96, 0.96], [0.9, 0.99])
    _, met, missed = draw(chart, pyplot.figure()).axes[0].containers
    assert [bar.get_width() for bar in (*met, *missed)] == pytest.approx([6, -3])


@pytest.mark.parametrize("width", [40, 60, 80, 100, 130])
def test_a_narrow_terminal_loses_no_digit(width):
    columns = [Column(str(k), "Saving per year", "whole") for k in range(9)]
    row = {"name": "Circuit board", "date": "2027-03-31"} | {str(k): 1_234_560 + k for k in range(9)}
    table = Table("", [Column("name", "Part", "text"), Column("date", "Order on", "date"), *columns], [row])
    console = Console(file=io.StringIO(), width=width)
    terminal._draw(Page("", "", [], [table]), console)
    text = console.file.getvalue()
    assert all(cell in text for cell in cells(table)[0][1:]), text
    assert "Circuit" in text and max(map(len, text.splitlines())) <= width


def test_an_axis_never_zooms_in_on_rounding_error():
    points = [(0.9, 250.0, "a"), (0.9 + 1e-9, 250 + 1e-8, "b")]
    (axes,) = draw(Frontier("Flat", "Service", "Cost", {"Cost": points}), pyplot.figure()).axes
    labels = [label.get_text() for label in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    assert {"90%", "250"} <= set(labels)
    assert max(map(len, labels)) <= 6


def test_a_name_is_neither_a_formula_in_a_plot_nor_markup_in_a_notebook():
    parts = [{"name": "<i>$\\broken{$", "holding_cost": 1, "lead_time": 3}]
    result = fullkit.solve(fullkit.OrderTiming(components=parts, backlog_cost=5), "mean-lead-time")
    result.plot()[0].canvas.draw()
    assert "&lt;i&gt;$\\broken{$" in result._repr_html_()
    assert "<table>" in result._repr_html_()


def test_a_plan_too_long_for_its_table_is_whole_in_the_report(folder):
    parts = [{"name": f"P{n:02}", "holding_cost": 1, "lead_time": 3 + n} for n in range(60)]
    result = fullkit.solve(
        fullkit.OrderTiming(components=parts, backlog_cost=5), "mean-lead-time", check=False
    )
    result.report("page.html")
    assert len(set(re.findall(r"P\d\d", str(result)))) < 60
    assert len(set(re.findall(r">P\d\d<", (folder / "page.html").read_text("utf-8")))) == 60


@pytest.mark.parametrize(
    ("style", "values", "texts"),
    [
        ("money", [0.65803, -1e-9], ["0.658", "0.000"]),
        ("money", [0.00042, 0.00007], ["0.000420", "0.000070"]),
        ("money", [1234567.8, 0.25, None], ["1,234,568", "0.25", ""]),
        ("number", [12.0, 3.0], ["12", "3"]),
        ("percent", [0.9998, 0.9975, 0.995, 0.9504], ["99.98%", "99.75%", "99.5%", "95.0%"]),
        ("quantity", [1234.01, 60.000000000001, 2.34, 0.3, -14.5], ["1,235", "60", "2.4", "0.3", "-14"]),
        ("exact", [37.5, 1200], ["37.5", "1,200"]),
        ("percent", [0.99999, 0.0001, 1], [">99.99%", "<0.1%", "100.0%"]),
    ],
)
def test_a_column_never_rounds_a_figure_into_a_falsehood(style, values, texts):
    table = Table("", [Column("x", "", style)], [{"x": value} for value in values])
    assert [cell for (cell,) in cells(table)] == texts
