import networkx as nx
import pytest

import fullkit
from fullkit.instances import examples, zhao


@pytest.mark.parametrize(
    ("example", "generated"),
    [("six-stage", zhao.six_stage()), ("six-stage-periodic", zhao.six_stage((0.91, 0.92), review_period=1))],
)
def test_the_shipped_examples_are_the_first_rows_of_tables_5_and_6(example, generated):
    shipped, made = fullkit.load(examples()[example]).layout, fullkit.from_dict(generated).layout
    assert shipped.names == made.names
    for field in ("holding_cost", "demand_mean", "demand_variance", "fill_target", "service_time", "period"):
        assert getattr(shipped, field) == pytest.approx(getattr(made, field))
    assert shipped.lead_time.distributions == made.lead_time.distributions


def test_the_bulldozer_chain_is_a_tree_of_22_stages(shared_data):
    problem = fullkit.from_dict(zhao.bulldozer(shared_data / "graves-willems" / "bulldozer.txt"))
    assert len(problem.stages) == 22 and nx.is_tree(problem.graph)
    assert problem.layout.holding_cost.max() == pytest.approx(72_600 * 0.3 / 365)


def test_transit_means_are_whole_days_from_a_fixed_seed(tmp_path):
    path = tmp_path / "chain.txt"
    path.write_text(
        "stage_id,lead_time,cost_rate,ext_demand_mean,up_stages\nA,3,10,,\nB,4,5,\nC,2,1,5,A,2,B,1\n"
    )
    instance = zhao.bulldozer(path, shape=4)
    assert instance == zhao.bulldozer(path, shape=4) != zhao.bulldozer(path, shape=4, seed=1)
    layout = fullkit.from_dict(instance).layout
    assert layout.quantity.tolist() == [2, 1]
    assert set(layout.transit_time.mean) <= set(range(1, 11))
    assert layout.transit_time.variance == pytest.approx(layout.transit_time.mean**2 / 4)
