"""What the fields for lots and for a stock's value accept, and what they warn of."""

import pytest
from networks import network

import fullkit
from fullkit.models.network import features
from fullkit.models.network.lots import economic_lots, read_lots
from fullkit.models.network.ordering import order_size

WHOLE = {"holding_cost": 1, "lead_time": 1, "demand_rate": 2, "fill_rate": 0.9}
FLOW = WHOLE | {"demand_rate": None, "demand_mean": 2, "demand_sd": 1}


@pytest.mark.parametrize(
    ("gap", "least", "multiple", "order"),
    [(0, 5, 2, 0), (1, 5, 2, 6), (7, 5, 2, 8), (7, 5, 0, 7), (0.1 + 0.2, 0, 0.1, 0.3), (1e-12, 0, 4, 4)],
)
def test_the_gap_is_raised_and_then_rounded(gap, least, multiple, order):
    assert order_size(gap, least, multiple) == pytest.approx(order)


@pytest.mark.parametrize(
    ("fields", "settings", "place"),
    [
        ({"min_order": -1}, {}, "min_order"),
        ({"order_multiple": -1}, {}, "order_multiple"),
        ({"order_cost": -1}, {}, "order_cost"),
        ({"order_multiple": 2.5}, {}, "order_multiple"),
        ({"order_cost": 5, "holding_cost": 0}, {}, "order_cost"),
        ({"holding_cost": None, "unit_cost": 5}, {}, "holding_rate"),
        ({"holding_cost": None, "unit_cost": 5, "added_cost": 5}, {"holding_rate": 0.1}, "unit_cost"),
        ({}, {"annual_holding_rate": 0.2, "time_unit": "shift"}, "annual_holding_rate"),
        ({}, {"annual_holding_rate": 0.2, "holding_rate": 0.1, "time_unit": "day"}, "annual_holding_rate"),
    ],
)
def test_a_fault_names_its_field(fields, settings, place):
    with pytest.raises(fullkit.InputError) as caught:
        network({"a": WHOLE | fields}, **settings)
    assert [fault.path[-1] for fault in caught.value.faults] == [place]


@pytest.mark.parametrize("lot", [0, 1])
def test_a_lot_that_changes_nothing_is_none(lot):
    problem = network({"a": WHOLE | {"min_order": lot, "order_multiple": lot, "order_cost": 0}})
    assert not problem.layout.features & features.LOTS
    assert fullkit.solve(problem, check=False).cost == fullkit.solve(network({"a": WHOLE}), check=False).cost


@pytest.mark.parametrize(("least", "warns"), [(200, False), (210, True)])
def test_a_minimum_of_over_two_years_earns_a_warning(least, warns):
    problem = network({"a": FLOW | {"min_order": least}}, time_unit="week")
    assert any("years" in text for text in problem.warnings) == warns


@pytest.mark.parametrize(("unit", "per_year"), [("day", 365.25), ("Months", 12), ("year", 1)])
def test_the_annual_rate_is_spread_over_the_time_unit(unit, per_year):
    stage = WHOLE | {"holding_cost": None, "unit_cost": 80}
    problem = network({"a": stage}, time_unit=unit, annual_holding_rate=0.25)
    assert problem.layout.holding_cost == pytest.approx([20 / per_year])


@pytest.mark.parametrize("rules", [{}, {"order_multiple": 6}, {"min_order": 31, "order_multiple": 4}])
def test_the_economic_lot_is_the_cheapest_that_is_allowed(rules):
    allowed = [q for q in range(rules.get("min_order", 1), 99) if q % rules.get("order_multiple", 1) == 0]
    layout = network({"a": WHOLE | rules | {"order_cost": 55}}).layout
    assert economic_lots(layout) == [min(allowed, key=lambda q: 55 * 2 / q + q / 2)]


def test_a_policys_lot_must_respect_the_rules():
    problem = network({"a": WHOLE | {"order_cost": 9, "min_order": 10, "order_multiple": 4}})
    assert read_lots(problem, {"order_quantity": {"a": 16}}) == {"a": 16}
    assert read_lots(problem, {"order_quantity": {"a": 10**12}}) == {"a": 10**12}
    for lot in (8, 14):
        with pytest.raises(fullkit.InputError, match="at least 12 and a multiple of 4"):
            read_lots(problem, {"order_quantity": {"a": lot}})
