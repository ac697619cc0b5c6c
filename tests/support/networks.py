"""Small made-up networks, written briefly."""

from itertools import pairwise

import numpy as np

from fullkit.models.network.problem import Network

# Federgruen and Zheng (1992): holding, backorder and order costs, rate, lead time; then r, Q and the cost.
BEST_R_Q = [
    (20, 150, 100, 1.5, 2, 3, 5, 107.9236),
    (4, 28, 4, 12, 0.5, 6, 7, 28.2413),
    (10, 25, 1, 50, 1, 50, 7, 95.4611),
    (10, 25, 25, 50, 1, 44, 23, 171.0897),
    (10, 25, 100, 50, 1, 38, 40, 289.3745),
]


def network(stages, arcs=(), **settings):
    """`stages` maps names to fields. An arc is (supplier, customer) or (supplier, customer, fields)."""
    return Network(
        stages=[{"name": name, **fields} for name, fields in stages.items()],
        arcs=[{"from": supplier, "to": customer, **dict(*fields)} for supplier, customer, *fields in arcs],
        **settings,
    )


def either(*values):
    """Each value with the same chance."""
    return {"dist": "discrete", "values": list(values), "probabilities": [1 / len(values)] * len(values)}


def line(lead_times, holding_costs, **selling):
    """A serial line, upstream first, with stages "0", "1" and so on."""
    rows = enumerate(zip(lead_times, holding_costs, strict=True))
    stages = {str(k): {"lead_time": time, "holding_cost": cost} for k, (time, cost) in rows}
    names = list(stages)
    stages[names[-1]] |= selling
    return network(stages, pairwise(names))


def random_network(seed, size, shape="tree", per_period=False, periods=(None,)):
    """`shape` is "distribution" (one supplier at most), "tree" or "any". Periods grow upstream."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def time():
        return pick(0, 1, 1.5, 2, either(0.5, 2), either(1, 3))

    links = set()
    for k in range(1, size):
        other = int(rng.integers(k))
        links.add((other, k) if shape != "tree" or rng.random() < 0.5 else (k, other))
        if shape == "any":
            links.add((int(rng.integers(k)), k))
    depth = dict.fromkeys(range(size), 0)
    for _ in range(size):
        for supplier, customer in links:
            depth[supplier] = max(depth[supplier], depth[customer] + 1)
    stages = {}
    for k in range(size):
        stage = {
            "lead_time": time(),
            "holding_cost": float(rng.integers(1, 4) + 2 * (max(depth.values()) - depth[k])),
        }
        stage["review_period"] = periods[min(depth[k], len(periods) - 1)]
        if rng.random() < 0.3 and (shape != "distribution" or k == 0):
            stage["supply_time"] = time()
        if not depth[k] or rng.random() < 0.25:
            if per_period:
                stage |= {"demand_mean": pick(1, 2.5), "demand_sd": pick(0.5, 1.5, 3)}
            else:
                stage |= {"demand_rate": pick(0.5, 1), "demand_size": pick(1, either(1, 3), either(1, 2, 4))}
            targets = {"fill_rate": pick(0.85, 0.95), "service_time": pick(0, 0, 1, 2.5)}
            stage |= pick(targets, targets, {"backorder_cost": 30})
        stages[f"s{k}"] = stage
    arcs = [
        (f"s{i}", f"s{k}", {"quantity": pick(1, 1, 1, 2), "transit_time": pick(0, time())})
        for i, k in sorted(links)
    ]
    return network(stages, arcs)


def middling_stock(problem, seed=0):
    """Base stocks under which most stages are sometimes short and sometimes not."""
    layout, rng = problem.layout, np.random.default_rng(seed)
    stock = layout.demand_mean * (layout.lead_time.mean + 1) * rng.uniform(0, 1.8, layout.size)
    return stock if layout.per_period else np.round(stock)
