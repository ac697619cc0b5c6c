"""stockpyl's half of `stockpyl_side_by_side.py`, which runs it in stockpyl's own environment.

It saves its networks to the file that it is given, and prints its timings and answers as JSON.
"""

import importlib
import json
import statistics
import sys
import time
from typing import Any

PERIODS, WARM_UP, REPEATS = 5000, 50, 5
TREE_STOCK = {1: 8, 2: 11, 3: 6, 4: 16, 5: 5, 6: 11}
LINES = {"three stages": (5, [2, 1, 1], [2, 4, 7], 37.12), "four stages": (4, [1, 2, 1, 1], [1, 2, 3, 5], 20)}

networks, instances, sim, serial = (
    importlib.import_module(f"stockpyl.{name}")
    for name in ("supply_chain_network", "instances", "sim", "ssm_serial")
)


def simulate_tree(file: str) -> dict[str, Any]:
    tree = networks.network_from_edges(
        [(2, 1), (3, 1), (4, 2), (5, 2), (6, 3)],
        local_holding_cost={1: 8, 2: 3, 3: 2, 4: 1, 5: 1, 6: 1},
        in_transit_holding_cost=0,
        shipment_lead_time={1: 1, 2: 2, 3: 1, 4: 3, 5: 1, 6: 2},
        stockout_cost={1: 40},
        demand_type={1: "P"},
        mean={1: 5},
        policy_type="BS",
        base_stock_level=TREE_STOCK,
    )
    instances.save_instance("tree", tree, filepath=file)
    began = time.process_time()
    sim.simulation(tree, PERIODS, rand_seed=0, progress_bar=False, consistency_checks="N")
    seconds = time.process_time() - began
    costs = [
        sum(node.state_vars[t].total_cost_incurred for node in tree.nodes) for t in range(WARM_UP, PERIODS)
    ]
    batches = [statistics.fmean(costs[first : first + 198]) for first in range(0, len(costs), 198)]
    half_width = 2.06 * statistics.stdev(batches) / len(batches) ** 0.5  # Student's t for 25 batches
    cost = statistics.fmean(costs)
    return {
        "periods": PERIODS,
        "seconds": seconds,
        "cost": cost,
        "half_width": half_width,
        "stock": TREE_STOCK,
    }


def optimise_line(name: str, file: str) -> dict[str, Any]:
    rate, times, holding, penalty = LINES[name]
    order = list(range(len(times), 0, -1))
    line = networks.serial_system(
        len(order),
        node_order_in_system=order,
        echelon_holding_cost=[own - before for own, before in zip(holding, [0, *holding], strict=False)],
        shipment_lead_time=times,
        stockout_cost={1: penalty},
        demand_type="P",
        mean=rate,
    )
    instances.save_instance(name, line, filepath=file)
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        echelon, _ = serial.optimize_base_stock_levels(network=line)
        seconds.append(time.process_time() - began)
    local = networks.echelon_to_local_base_stock_levels(line, echelon)
    return {"seconds": min(seconds), "stock": {node: int(level) for node, level in local.items()}}


if __name__ == "__main__":
    saved = sys.argv[1]
    print(
        json.dumps(
            {"tree": simulate_tree(saved), "lines": {name: optimise_line(name, saved) for name in LINES}}
        )
    )
