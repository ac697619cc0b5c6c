"""Time and memory of one evaluation on made-up networks of up to ten times the size of Willems chain 38.

    python benchmarks/network_scaling.py

Each size runs in a process of its own, with the same number of sample paths.
"""

from __future__ import annotations

import multiprocessing
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from fullkit import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

PATHS = 96
TIERS = (820, 90, 555, 560)  # stages from parts to shops: 2,025 in all
SUPPLIERS = (0, 150, 3, 2)  # of each stage in the tier: 16,285 arcs


def made_up_network(scale: int) -> Network:
    """One connected network, in which a stage buys from those near it in the tier above."""
    rng = np.random.default_rng(0)
    stages: list[dict[str, Any]] = []
    arcs = []
    for tier, count in enumerate(scale * size for size in TIERS):
        for place in range(count):
            mean = int(rng.integers(1, 8))
            lead_time = {"dist": "gamma", "mean": mean, "sd": mean / 4}
            stages.append({"name": f"{tier}-{place}", "added_cost": 1, "lead_time": lead_time})
            if tier == len(TIERS) - 1:
                stages[-1] |= {"demand_mean": 10, "demand_sd": 12, "fill_rate": 0.95}
            above = scale * TIERS[tier - 1]
            for step in range(SUPPLIERS[tier]):
                supplier = (place * above // count + step) % above
                arcs.append({"from": f"{tier - 1}-{supplier}", "to": f"{tier}-{place}"})
    return Network(stages=stages, arcs=arcs, holding_rate=0.001, review_period=1)


def evaluate(scale: int) -> tuple[int, int, float, float]:
    """Stages, arcs, CPU seconds and the peak of the megabytes allocated."""
    small, layout = made_up_network(1).layout, made_up_network(scale).layout
    measure(Simulator(small), small.demand_mean, np.random.default_rng(0), 4)  # loads the compiled kernel
    stock, began = layout.demand_mean * (layout.lead_time.mean + 2), time.process_time()
    measure(Simulator(layout), stock, np.random.default_rng(0), PATHS)
    seconds = time.process_time() - began
    tracemalloc.start()
    measure(Simulator(layout), stock, np.random.default_rng(0), PATHS)
    return layout.size, len(layout.supplier), seconds, tracemalloc.get_traced_memory()[1] / 2**20


def main() -> None:
    print("| stages | arcs | CPU seconds | MB | microseconds for each stage or arc | kB for each |")
    for scale in (1, 3, 10):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            stages, arcs, seconds, megabytes = process.submit(evaluate, scale).result()
        each = f"{1e6 * seconds / (stages + arcs):.0f} | {1024 * megabytes / (stages + arcs):.1f}"
        print(f"| {stages:,} | {arcs:,} | {seconds:.1f} | {megabytes:,.0f} | {each} |", flush=True)


if __name__ == "__main__":
    main()
