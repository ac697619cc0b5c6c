"""How time and memory grow with the stages and with the lead times, on made-up networks.

    python benchmarks/network_scaling.py [evaluation] [solve]

One evaluation, of a fixed number of paths, starts from the size of Willems chain 38. A whole default solve
starts from a tenth of that. Each runs in a warm process of its own. Growth is against the first row.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from fullkit import Network, solve
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

PATHS = 96
TIERS = (82, 9, 55, 56)  # stages from parts to shops: 202 in all
SUPPLIERS = (0, 150, 3, 2)  # of each stage in the tier, at the size of chain 38
SIZES = {"evaluation": 10, "solve": 1}  # times TIERS
GROWTH = ((1, 1), (10, 1), (1, 10))  # times the stages, and times the lead times


def made_up_network(scale: int, slower: int, most_suppliers: int) -> Network:
    """One connected network, in which a stage buys from those near it in the tier above."""
    rng = np.random.default_rng(0)
    stages: list[dict[str, Any]] = []
    arcs = []
    for tier, count in enumerate(scale * size for size in TIERS):
        for place in range(count):
            mean = slower * int(rng.integers(1, 8))
            lead_time = {"dist": "gamma", "mean": mean, "sd": mean / 4}
            stages.append({"name": f"{tier}-{place}", "added_cost": 1, "lead_time": lead_time})
            if tier == len(TIERS) - 1:
                stages[-1] |= {"demand_mean": 10, "demand_sd": 12, "fill_rate": 0.95}
            above = scale * TIERS[tier - 1]
            for step in range(min(SUPPLIERS[tier], most_suppliers)):
                supplier = (place * above // count + step) % above
                arcs.append({"from": f"{tier - 1}-{supplier}", "to": f"{tier}-{place}"})
    return Network(stages=stages, arcs=arcs, holding_rate=0.001, review_period=1)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(work: str, larger: int, slower: int) -> tuple[int, int, float, float]:
    """Stages, arcs, CPU seconds, and the megabytes that the work adds to the process's peak."""
    solve(made_up_network(1, 1, 1), options={"effort": 0.0})  # loads the compiled kernels
    before = peak_megabytes()
    problem = made_up_network(SIZES[work] * larger, slower, max(SUPPLIERS) * SIZES[work] // 10)
    layout, began = problem.layout, time.process_time()
    if work == "solve":
        solve(problem)
    else:
        stock = layout.demand_mean * (layout.lead_time.mean + 2)
        measure(Simulator(layout), stock, np.random.default_rng(0), PATHS)
    return layout.size, len(layout.supplier), time.process_time() - began, peak_megabytes() - before


def main() -> None:
    print("| work | stages | arcs | lead times | CPU seconds | growth | MB | growth |\n|---|" + "--:|" * 7)
    for work in sys.argv[1:] or SIZES:
        rows = []
        for larger, slower in GROWTH:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                stages, arcs, seconds, megabytes = process.submit(timed, work, larger, slower).result()
            rows.append((seconds, max(megabytes, 1.0)))
            longer, more = np.divide(rows[-1], rows[0])
            sizes = f"{work} | {stages:,} | {arcs:,} | × {slower}"
            print(f"| {sizes} | {seconds:.1f} | {longer:.1f} | {megabytes:,.0f} | {more:.1f} |", flush=True)


if __name__ == "__main__":
    main()
