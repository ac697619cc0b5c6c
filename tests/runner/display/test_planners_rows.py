"""A network's rows as a planner would type them in, and the settings that are really today's."""

import openpyxl
import pandas as pd
import pytest

import fullkit
from fullkit.solvers.network.report.view import View

PUMP = {"name": "Pump", "unit_cost": 900, "lead_time": 10, "fill_rate": 0.95}
SLOW = PUMP | {"demand_mean": 0.1, "demand_sd": 0.33}


def plant(*stages, **fields):
    return fullkit.Network(time_unit="day", annual_holding_rate=0.25, stages=stages, **fields)


def scored(problem, stocks, **lots):
    policy = {"base_stock": stocks} | ({"order_quantity": lots} if lots else {})
    return fullkit.evaluate(problem, policy, check=False)


def rows(result):
    return {row["stage"]: row for row in View(result.problem, result).rows}


@pytest.mark.parametrize(
    ("fields", "point"),
    [
        ({}, 4),
        ({"on_hand": 2}, 4),
        ({"on_hand": 2.5}, 3.3),
        ({"min_order": 0.25}, 3.3),
        ({"demand_sd": 0.05}, 3.3),
    ],
)
def test_an_item_is_whole_unless_its_figures_show_that_it_is_not(fields, point):
    assert rows(scored(plant(SLOW | fields), {"Pump": 3.21}))["Pump"]["reorder_point"] == point


def test_whole_units_have_a_whole_safety_stock():
    result = scored(plant(PUMP | {"demand_rate": 0.14, "on_hand": 1}), {"Pump": 4})
    assert [rows(result)["Pump"][key] for key in ("reorder_point", "safety_stock", "order_now")] == [3, 2, 3]


def test_names_with_commas_stay_apart():
    names = ["Frame, red, 44", "Frame, red, 48", "Bell"]
    result = scored(plant(*(SLOW | {"name": name, "on_hand": 0} for name in names)), dict.fromkeys(names, 5))
    assert "Order now at Frame, red, 44; Frame, red, 48 and Bell." in result._page().opening


def test_the_opening_says_what_rounding_adds():
    exact, whole = (scored(plant(SLOW), {"Pump": stock}) for stock in (3.25, 4))
    opening = " ".join(exact._page().opening)
    assert "at a position of 4." in opening
    assert "about 675 more in stock" in opening
    assert "up to 168.75 a year more" in opening
    assert 150 < 365.25 * (whole.cost - exact.cost) <= 168.75
    assert "Rounded up" not in " ".join(whole._page().opening)


def test_todays_order_is_a_whole_number_of_the_lots_shown_and_the_workbook_has_them(tmp_path):
    problem = plant(SLOW | {"order_cost": 20, "on_hand": 0})
    result = scored(problem, {"Pump": 3.25}, Pump=2.2)
    result.save(path := tmp_path / "plan.xlsx")
    shown = {head.value: cell.value for head, cell in openpyxl.load_workbook(path)["plan"].columns}
    headings = ("Reorder point", "Lot, rounded up", "Order now", "Order quantity")
    assert [shown[f"{heading} (units)"] for heading in headings] == [4, 3, 6, 2.2]
    policy = fullkit.read_plan(path, problem)
    assert (policy, policy.warnings) == (result.policy, ())


def test_settings_borrowed_from_the_plan_are_not_shown_as_todays():
    problem = plant(SLOW | {"order_cost": 20, "current_reorder_point": 6}, SLOW | {"name": "Fan"})
    result = scored(problem, {"Pump": 3.25, "Fan": 3.25}, Pump=2.2)
    today = [(row["current_reorder_point"], row["current_order_quantity"]) for row in rows(result).values()]
    assert today == [(6, None), (None, None)]
    assert "Lower 1 reorder point and set 1 where there is none." in " ".join(result._page().opening)


def test_a_replay_gives_the_year_and_the_stocks_value_and_owns_to_a_smoothed_history():
    steady = PUMP | {"demand_mean": 1, "demand_sd": 1}
    problem, stocks = plant(steady, steady | {"name": "Fan", "unit_cost": 100}), {"Pump": 14, "Fan": 15}
    history = pd.DataFrame(7, ["Pump", "Fan"], pd.date_range("2024-01-01", periods=8, freq="7D"))
    found = fullkit.replay(problem, {"base_stock": stocks}, history, "2024-01-15")
    assert [found.stock_value, *found.value_course] == pytest.approx([4 * 900 + 5 * 100] * 7)
    opening = " ".join(found._page().opening)
    assert "cost 1,025 a year" in opening
    assert "flatters the service" in opening
