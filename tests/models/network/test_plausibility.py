"""Costs that are valid, but probably not what was meant."""

import pytest

from fullkit.importers.willems import read_willems
from fullkit.models.network.plausibility import cost_warnings
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Arc, Stage


def warnings(costs=(10, 2, 4, 1), holding_rate=0.3 / 365, time_unit="day"):
    """A top and four legs make a table, which a shop sells."""
    names = ["Top", "Leg", "Table", "Shop"]
    stages = [
        {"name": name, "added_cost": cost, "lead_time": 3} for name, cost in zip(names, costs, strict=True)
    ]
    stages[-1] |= {"demand_rate": 1, "fill_rate": 0.9}
    arcs = [
        {"from": "Top", "to": "Table"},
        {"from": "Leg", "to": "Table", "quantity": 4},
        {"from": "Table", "to": "Shop"},
    ]
    return " ".join(
        Network(stages=stages, arcs=arcs, holding_rate=holding_rate, time_unit=time_unit).warnings
    )


@pytest.mark.parametrize(
    ("rate", "unit", "advice"),
    [
        (0.25, "Days", "write 0.000684"),
        (25, "day", "write 0.000684"),
        (0.25, "week", "write 0.00479"),
        (0.25, "month", "write 0.0208"),
    ],
)
def test_a_yearly_rate_in_a_shorter_unit(rate, unit, advice):
    assert advice in warnings(holding_rate=rate, time_unit=unit)


@pytest.mark.parametrize(
    ("rate", "unit"), [(0.25, "year"), (0.02, "month"), (0.005, "week"), (0.25, "period"), (1, "day")]
)
def test_a_believable_rate_earns_no_warning(rate, unit):
    assert warnings(holding_rate=rate, time_unit=unit) == ""


@pytest.mark.parametrize("costs", [(10, 2, 22, 23), (10, 2, 18, 18)])
def test_whole_values_given_as_added_ones(costs):
    assert "added_cost at Table and Shop" in warnings(costs)
    assert warnings((*costs[:3], 1)) == ""


def test_no_false_alarm_on_real_chains(shared_data):
    for number in range(1, 12):
        chain = read_willems(shared_data / "willems-2008", number).instance
        stages, arcs = [Stage(**row) for row in chain["stages"]], [Arc(**row) for row in chain["arcs"]]
        assert not list(cost_warnings(stages, arcs, chain["holding_rate"], None, "day")), number
