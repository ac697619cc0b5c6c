"""The same network gives the same plan in any unit of time, money or quantity."""

import numpy as np
import pytest
from networks import network

import fullkit
from fullkit.models.time_units import DAYS_IN


def typed(orders, review, unit="day", money=1.0, quantity=1.0):
    """One made-up network, with so many of the new units of `money` and `quantity` in an old one."""
    days = DAYS_IN[unit]

    def stage(lead_time, holding, sales=0, sd=0, **fields):
        if sales and orders:
            fields["demand_rate"] = sales * days
        elif sales:
            fields |= {"demand_mean": sales * days * quantity, "demand_sd": sd * days**0.5 * quantity}
        return {"lead_time": lead_time, "holding_cost": holding * days * money / quantity, **fields}

    stages = {
        "part": stage({"dist": "gamma", "mean": 9 / days, "sd": 3 / days}, 0.1),
        "plant": stage(2 / days, 0.3, supply_time=4 / days, review_period=review and 10 / days),
        "shop": stage(3 / days, 0.5, 2, 1.5, fill_rate=0.95, service_time=1 / days),
        "web": stage(1.5 / days, 0.4, 1, 2, backorder_cost=6 * days * money / quantity),
    }
    arcs = [
        ("part", "plant", {"quantity": 2}),
        ("plant", "shop", {"transit_time": 1 / days}),
        ("plant", "web"),
    ]
    return network(stages, arcs, time_unit=unit, review_period=review and review / days)


def solved(method, orders, review, unit="day", money=1.0, quantity=1.0):
    """The stocks and the cost, back in the first units."""
    options = {"effort": 0.01} if method == "refined" else {}
    problem = typed(orders, review, unit, money, quantity)
    result = fullkit.solve(problem, method=method, options=options, check=False)
    stock = np.array(list(result.policy["base_stock"].values()))
    return stock / quantity, result.cost / DAYS_IN[unit] / money


@pytest.mark.parametrize(
    ("method", "orders", "review"),
    [("refined", False, None), ("refined", True, 5), ("two-moment", False, 5)],
)
def test_a_plan_does_not_depend_on_its_units(method, orders, review):
    stock, cost = solved(method, orders, review)
    for change in (("year", 1e-6, 1e6), ("month", 1e6, 1e-6)):
        other, other_cost = solved(method, orders, review, *change[: 2 if orders else 3])
        assert other == pytest.approx(stock, rel=1e-3, abs=1e-3), change
        assert other_cost == pytest.approx(cost, rel=1e-3), change
