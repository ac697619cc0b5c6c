"""The files here are written by hand, in the form that stockpyl 1.0.2 saves."""

import json

import pytest
from command_line import run
from scipy import stats

import fullkit
from fullkit.importers.stockpyl import read_stockpyl


def demand(kind, **parameters):
    return {"type": kind, "mean": None, "lo": None, **parameters, "dict_type": "singleton_attribute"}


def node(index, predecessors=(), products=None, **settings):
    return {
        "_index": index,
        "name": None,
        "_product_indices": products or [-2 * index],
        "_predecessor_indices": list(predecessors),
        "local_holding_cost": 1,
        "shipment_lead_time": 1,
        "demand_source": demand(None),
        "_inventory_policy": {"type": None, "node": index, "dict_type": "singleton_attribute"},
        "disruption_process": {"random_process_type": None, "disruption_type": "OP"},
        **settings,
    }


SHOP = {"demand_source": demand("P", mean=5), "stockout_cost": 37.12}


@pytest.fixture
def save(tmp_path):
    def write(*nodes, products=(), names=("made up",)):
        data = {"_nodes": nodes, "_products": products, "_period": 0}
        instances = [{"name": name, "description": "", "data": data, "type": "network"} for name in names]
        path = tmp_path / "saved.json"
        path.write_text(json.dumps({"_id": "", "instances": instances}))
        return path

    return write


@pytest.mark.parametrize(
    ("key", "costs"), [("local_holding_cost", (2, 4, 7)), ("echelon_holding_cost", (2, 2, 3))]
)
def test_a_serial_line_keeps_stockpyls_optimum(save, tmp_path, key, costs):
    top, middle, end = ({"local_holding_cost": None, key: cost} for cost in costs)
    source = save(node(3, **top, shipment_lead_time=2), node(2, [3], **middle), node(1, [2], **end, **SHOP))
    ran = run("import", "stockpyl", source, "--out", tmp_path / "line.toml")
    assert ran.status == 0 and "in transit" in ran.err
    result = fullkit.solve(fullkit.load(tmp_path / "line.toml"), check=False)
    assert result.policy == {"base_stock": {"3": 11, "2": 6, "1": 9}}
    assert result.cost == pytest.approx(42.046741, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "variable"),
    [
        (demand("N", mean=50, standard_deviation=8), stats.norm(50, 8)),
        (demand("UD", lo=2, hi=9), stats.randint(2, 10)),
        (demand("UC", lo=2, hi=9), stats.uniform(2, 7)),
        (demand("NB", n=4, p=0.3), stats.nbinom(4, 0.3)),
        (demand("CD", demand_list=[0, 1], probabilities=[0.25, 0.75]), stats.bernoulli(0.75)),
        (demand("D", demand_list=[1, 2, 3]), stats.randint(1, 4)),
    ],
)
def test_other_demand_keeps_its_mean_and_sd(save, source, variable):
    imported = read_stockpyl(save(node(1, **SHOP | {"demand_source": source})))
    (stage,) = fullkit.from_dict(imported.instance).stages
    assert (stage.demand_mean, stage.demand_sd) == pytest.approx((variable.mean(), variable.std()))
    assert "became a gamma" in imported.warnings[0]


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"order_capacity": 30}, "order_capacity at 2"),
        ({"revenue": 4}, "revenue at 2"),
        ({"in_transit_holding_cost": 1}, "in_transit_holding_cost at 2"),
        ({"initial_inventory_level": 9}, "initial_inventory_level at 2"),
        ({"stockout_cost": 3}, "stockout_cost at 2"),
        ({"order_lead_time": 2}, "order_lead_time is added"),
        ({"processing_time": 5}, "processing_time at 2"),
        ({"local_holding_cost": None}, "no holding cost at 2"),
        ({"disruption_process": {"random_process_type": "M"}}, "disruption_process at 2"),
        ({"_inventory_policy": {"type": "sS", "reorder_point": 3}}, "inventory_policy at 2"),
        ({"_inventory_policy": {"type": "BS", "base_stock_level": 7}}, "7 at 2"),
        ({"demand_source": demand("P", mean=1)}, "check the fill_rate"),
    ],
)
def test_whatever_cannot_be_carried_over_is_listed(save, settings, told):
    warning, _in_transit = read_stockpyl(save(node(2, **settings), node(1, [2], **SHOP))).warnings
    assert told in warning


def test_a_guaranteed_service_network_gets_times_and_a_fill_rate(save):
    times = {
        "shipment_lead_time": None,
        "processing_time": 3,
        "external_inbound_cst": 2,
        "external_outbound_cst": 1,
    }
    source = save(node(1, **times, demand_source=demand("P", mean=2), demand_bound_constant=1.645))
    (stage,) = fullkit.from_dict(read_stockpyl(source).instance).stages
    assert (stage.lead_time.mean, stage.supply_time.mean, stage.service_time, stage.fill_rate) == (
        3,
        2,
        1,
        0.95,
    )


def test_each_product_at_a_node_is_a_stage_with_its_bill_of_materials(save):
    products = [
        {"_index": 10, "name": "bike", "_bill_of_materials": {"20": 2, "21": 1}, "local_holding_cost": 9},
        {"_index": 20, "name": "wheel", "local_holding_cost": 8},
        {"_index": 21, "name": "frame", "local_holding_cost": 3},
    ]
    by_product = {"10": {"type": "P", "mean": 2}, "dict_type": "product_keyed_attribute"}
    source = save(
        node(1, [2, 3], [10], name="Plant", stockout_cost=5, demand_source=by_product),
        node(2, [], [20, 21], name="Depot", local_holding_cost={"20": 2}),
        node(3, [], [20], name="Spare"),
        products=products,
    )
    imported = read_stockpyl(source)
    problem = fullkit.from_dict(imported.instance)
    costs = {stage.name: stage.holding_cost for stage in problem.stages}
    assert costs == {"Plant": 1, "Depot/wheel": 2, "Depot/frame": 3, "Spare": 1}
    assert {arc.supplier: arc.quantity for arc in problem.arcs} == {"Depot/wheel": 2, "Depot/frame": 1}
    assert problem.stages[0].demand_rate == 2
    assert "Spare to Plant" in imported.warnings[0]


def test_nodes_with_the_same_name_go_by_their_indices(save):
    imported = read_stockpyl(save(node(2, name="DC"), node(1, [2], name="DC", **SHOP)))
    assert imported.instance["arcs"] == [{"from": "2", "to": "1"}]


def test_one_network_of_several_is_chosen_by_name(save):
    source = save(node(1, **SHOP), names=("east", "west"))
    assert read_stockpyl(f"{source}#west").instance["name"] == "west"
    with pytest.raises(fullkit.InputError, match=r"east and west.*saved\.json#east"):
        read_stockpyl(source)
    with pytest.raises(fullkit.InputError, match="Did you mean 'west'"):
        read_stockpyl(f"{source}#wes")


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ([1, 2], "is not a stockpyl network"),
        ({"kind": "network"}, "is not a stockpyl network"),
        ({"instances": [{"name": "eoq", "type": "dict", "data": {}}]}, "holds no network"),
        ({"_nodes": [node(1, [4], **SHOP)]}, "unknown predecessor 4"),
        ({"_nodes": [node(1, **SHOP, local_holding_cost="high")]}, "node 1, local_holding_cost"),
        ({"_nodes": [node(1, demand_source=demand("UD", hi=3))]}, "demand at node 1 is incomplete"),
        ({"_nodes": [node(1, demand_source=demand("N", mean=0, standard_deviation=1))]}, "a mean of 0"),
        ({"_nodes": [node(1)]}, "no stage has any demand"),
    ],
)
def test_a_file_that_cannot_be_used_is_explained_and_nothing_is_written(tmp_path, saved, message):
    (tmp_path / "in.json").write_text(json.dumps(saved))
    ran = run("import", "stockpyl", tmp_path / "in.json", "--out", tmp_path / "out.toml")
    assert ran.status == 2 and message in " ".join(ran.err.split())
    assert not (tmp_path / "out.toml").exists()


def test_the_saved_file_is_never_overwritten(save):
    source = save(node(1, **SHOP), names=("east", "west"))
    before = source.read_text()
    assert run("import", "stockpyl", f"{source}#east", "--out", source).status == 2
    assert source.read_text() == before


@pytest.mark.parametrize(("echelon", "clash"), [(3, None), (7, "1 (local 7, but 11 by its echelon cost)")])
def test_local_and_echelon_costs_that_contradict_each_other_are_reported(save, echelon, clash):
    top = node(3, local_holding_cost=2, echelon_holding_cost=2)
    middle = node(2, [3], local_holding_cost=None, echelon_holding_cost=2)
    imported = read_stockpyl(
        save(top, middle, node(1, [2], local_holding_cost=7, echelon_holding_cost=echelon, **SHOP))
    )
    assert [clash in note for note in imported.warnings if "contradict" in note] == ([True] if clash else [])
    assert fullkit.from_dict(imported.instance).layout.holding_cost.tolist() == [2, 4, 7]


def test_a_periods_demand_arrives_together_and_the_file_is_strict(save, tmp_path):
    shop = node(1, demand_source=demand("N", mean=5, standard_deviation=1), stockout_cost=9)
    assert run("import", "stockpyl", save(shop), "--out", tmp_path / "shop.xlsx").status == 0
    assert fullkit.load(tmp_path / "shop.xlsx").layout.demand_period == 1
    assert read_stockpyl(save(shop)).instance["strict"] is True
