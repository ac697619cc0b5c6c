"""The two-moment approximation with lots, against counting and closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import line, network
from scipy import integrate, stats
from two_stages import counted, depot_and_shop

from fullkit.models.network.formulation import approximation_of, build_program, load_state, set_lots
from fullkit.models.network.two_moment import gamma
from fullkit.models.network.two_moment.adjoint import time_sensitivities
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.evaluators import SMOOTH
from fullkit.models.network.two_moment.flows import order_flows
from fullkit.models.network.two_moment.smooth import SmoothApproximation

PART = {"lead_time": 5, "holding_cost": 1, "order_cost": 1}
SHOP = {"lead_time": 2, "holding_cost": 2, "fill_rate": 0.9}


@pytest.mark.parametrize("width", [0.0, 0.01, 3.0, 500.0])
def test_a_gammas_excess_over_a_uniform_level(width):
    def power(n):
        demand, reach = stats.gamma(10**2 / 16, scale=1.6), min(width, 60)  # no demand is so far above 9
        levels, over = 9 + reach * (np.arange(600) + 0.5) / 600, np.linspace(0, 60, 1201)[:, None]
        moments = integrate.simpson(over**n * demand.pdf(levels + over), x=over[:, 0], axis=0)
        return moments.mean() * (reach / width if width else 1)

    arguments = 9.0, 10.0, 16.0, np.array([width])
    mean, variance = gamma.excess_moments(*arguments)
    assert gamma.chance_above(*arguments) == pytest.approx(power(0), rel=1e-4)
    assert (mean, variance + mean**2) == pytest.approx((power(1), power(2)), rel=1e-4)


@pytest.mark.parametrize(
    ("depot", "shop", "widths", "orders"),
    [
        ({"order_multiple": 12}, {"order_multiple": 4}, [8, 3], [2 / 12, 2 / 4]),
        ({"order_multiple": 9}, {"min_order": 6}, [6, 5], [2 / 9, 2 / 6]),
        ({"min_order": 3}, {"min_order": 7, "order_multiple": 4}, [0, 7], [2 / 8, 2 / 8]),
        ({"review_period": 1}, {}, [0, 0], [1 - np.exp(-2), 2]),
    ],
)
def test_positions_and_orders(depot, shop, widths, orders):
    flows = order_flows(depot_and_shop(depot, shop | {"fill_rate": 0.9}).layout)
    assert np.append(flows.width, flows.orders) == pytest.approx(widths + orders, abs=1e-4)


@pytest.mark.parametrize("plan", [(0, 8, 8, 9), (0, 16, 4, 6), (3, 15, 7, 4), (8, 1, 4, 4)])
def test_two_stages_are_near_their_counted_cost_and_service(plan):
    depot, depot_lot, lot, shop = plan
    layout = depot_and_shop(shop={"fill_rate": 0.9}).with_lots({"depot": depot_lot, "shop": lot}).layout
    found, (cost, fill) = (
        SMOOTH.evaluate(layout, np.array([depot, shop], float)),
        counted(depot, depot_lot, lot),
    )
    assert found.cost == pytest.approx(cost[shop], rel=0.03)
    assert found.measures.fill_rate[1] == pytest.approx(fill[shop], abs=0.04)


@pytest.mark.parametrize("lot", [15, 2000])
def test_a_supplier_without_stock_delays_every_lot_by_just_its_lead_time(lot):
    shop = SHOP | {"demand_mean": 10, "demand_sd": 6, "order_multiple": lot}
    found = SMOOTH.evaluate(
        network({"part": PART, "shop": shop}, [("part", "shop")]).layout, np.array([0, 70.0])
    )
    assert found.measures.delay_moments[:, 0] == pytest.approx([5, 0], abs=1e-3)


def test_other_units_give_the_same_cost():
    def cost(units, days):
        rates = {"holding_cost": days / units, "lead_time": 4 / days, "order_cost": 90}
        sales = {"demand_mean": 10 * units * days, "demand_sd": 6 * units * days**0.5, "fill_rate": 0.999}
        stages = {
            "a": rates | {"min_order": 250 * units},
            "b": rates | sales | {"order_multiple": 70 * units},
        }
        layout = network(stages, [("a", "b")], demand_period=1 / days).layout
        return SMOOTH.evaluate(layout, units * np.array([20.0, 90.0])).cost / days

    assert cost(1000, 7) == pytest.approx(cost(1, 1), rel=1e-6)


def test_a_program_moved_to_other_lots_is_the_one_built_for_them():
    problem, stock = depot_and_shop(shop={"fill_rate": 0.9}), np.array([2.0, 5.0])
    model = build_program(problem)
    set_lots(model, np.array([12.0, 4.0]))
    load_state(model, State.at(approximation_of(model), stock))
    layout = problem.with_lots({"depot": 12, "shop": 4}).layout
    assert pyo.value(model.cost) == pytest.approx(SMOOTH.evaluate(layout, stock).cost)
    assert model.order_quantity.extract_values() == {"depot": 12, "shop": 4}


def test_the_adjoint_prices_a_lead_time_as_a_new_plan_does():
    def plan(days):
        layout = line([days], [1], demand_mean=10, demand_sd=9, fill_rate=0.97, order_multiple=150).layout
        return State.with_inner(SmoothApproximation(layout), np.zeros(1), layout.min_stock, layout.max_stock)

    rise = (plan(21).cost - plan(19).cost) / 2
    assert time_sensitivities(plan(20))["lead_time"][0] == pytest.approx(rise, rel=0.02)
