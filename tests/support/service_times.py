"""The guaranteed-service model by enumeration, written from its definition, and made-up networks for it."""

from statistics import NormalDist

import networkx as nx
import numpy as np
from networks import network


def made_up(seed, size=6, density=0.5, times=(0, 1, 2), unit=1.0, **settings):
    """Stages "0", "1" and so on in supply order. All times count in `unit`."""
    rng = np.random.default_rng(seed)
    pairs = [(i, k) for k in range(size) for i in range(k) if rng.random() < density]
    if density == 0:
        pairs = [(int(rng.integers(k)), k) for k in range(1, size)]
        pairs = [pair[:: rng.choice([1, -1])] for pair in pairs]
    stages = {}
    for k in range(size):
        stage = {"lead_time": unit * rng.choice(times), "holding_cost": float(rng.choice([0, 1, 2, 3, 5, 8]))}
        stage["supply_time"] = unit * (rng.random() < 0.2)
        if all(i != k for i, _ in pairs) or rng.random() < 0.15:
            stage |= {"demand_mean": 10 / unit, "demand_sd": rng.uniform(1, 5) / unit**0.5}
            stage |= {"fill_rate": rng.choice([0.9, 0.999]), "service_time": unit * rng.integers(3)}
        stages[str(k)] = stage
    arcs = [
        (str(i), str(k), {"quantity": rng.choice([1, 2]), "transit_time": unit * (rng.random() < 0.2)})
        for i, k in pairs
    ]
    return network(stages, arcs, **settings)


class Plans:
    """The cost and covers of some service times, by stage; by default of all whole ones that could matter."""

    def __init__(self, problem, promised=None, step=1.0, beyond=0):
        graph, stages = problem.graph, {stage.name: stage for stage in problem.stages}
        order, arcs = list(nx.topological_sort(graph)), {(a.supplier, a.customer): a for a in problem.arcs}

        def ready(name, times):
            wait = stages[name].supply_time.mean
            for supplier in graph.pred[name]:
                wait = np.maximum(wait, times[supplier] + arcs[supplier, name].transit_time.mean)
            return wait + stages[name].lead_time.mean

        if promised is None:
            most = {}
            for name in order:
                cap = stages[name].service_time if stages[name].has_customers else np.inf
                most[name] = min(ready(name, most) + beyond, cap)
            grids = np.meshgrid(*(np.arange(0, time + step / 2, step) for time in most.values()))
            promised = {name: grid.ravel() for name, grid in zip(most, grids, strict=True)}
        self.promised, self.cover, self.stock, self.cost, usage = promised, {}, {}, 0.0, {}
        sellers = [stage for stage in problem.stages if stage.has_customers]
        means = np.array([seller.demand_mean for seller in sellers])
        margins = np.array([NormalDist().inv_cdf(seller.fill_rate) * seller.demand_sd for seller in sellers])
        for name in reversed(order):
            usage[name] = np.array([float(seller.name == name) for seller in sellers])
            usage[name] += sum(arcs[name, k].quantity * usage[k] for k in graph.succ[name])
            self.cover[name] = np.maximum(np.round(ready(name, promised) - promised[name], 11), 0)
            safety = np.linalg.norm(usage[name] * margins) * np.sqrt(self.cover[name])
            self.stock[name] = usage[name] @ means * self.cover[name] + safety
            self.cost = self.cost + stages[name].holding_cost * safety

    def least(self, allowed=True):
        return np.where(allowed, self.cost, np.inf).min()
