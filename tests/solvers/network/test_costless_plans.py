import pytest
from networks import line

import fullkit

ORDERS = {"demand_rate": 2, "fill_rate": 0.95}
DAILY = {"demand_mean": 10, "demand_sd": 14, "fill_rate": 0.95}
RANDOM_TIME = {"dist": "exponential", "mean": 2}


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(line([2, RANDOM_TIME], [1, 2], **ORDERS, service_time=100), id="long service time"),
        pytest.param(line([2, 2], [1, 2], **DAILY, service_time=4), id="service time equal to the chain"),
        pytest.param(line([2, 2], [1, 0], **ORDERS), id="free end stage"),
        pytest.param(line([0, 0, 0], [1, 2, 3], **DAILY), id="no time"),
        pytest.param(line([2, 2], [1, 2], **DAILY | {"demand_sd": 0}), id="steady demand"),
        pytest.param(
            line([2, 2], [1, 2], demand_mean=10, demand_sd=14, backorder_cost=0), id="free backorders"
        ),
    ],
)
@pytest.mark.usefixtures("small_searches")
def test_the_default_method_finds_a_plan_that_costs_nothing(problem):
    result = fullkit.solve(problem, options={"effort": 0.02}, check=False)
    assert result.status == "feasible"
    assert result.cost == pytest.approx(0, abs=1e-6)
