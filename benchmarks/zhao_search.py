"""Zhao's Tables 5 and 6, and his random lead times: `refined` beside the paper's search and a longer one.

    python benchmarks/zhao_search.py [5] [6] [random] [--rows 1 2] [--grid]

Every plan is scored on one sample that no method has seen. Table 5's reference is the best plan known.
Elsewhere it is a `refined` solve on another seed with five times the effort. `--grid` adds our own run of
the paper's search.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import fullkit
from fullkit.instances import zhao
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

SCORING_CELLS = 1e8
LONGER = {"effort": 5.0}
PAPER_DP = {
    "5": (140.77, 161.43, 163.6, 182.9, 208.9, 222.8, 255.47),
    "6": (145.08, 162.4, 159.35, 189.1, 215.84, 251.35, 244.4),
}
PAPER_SEARCH = {
    "5": (133.66, 153.68, 156.33, 175.9, 203.4, 220.6, 248.03),
    "6": (136.31, 155.3, 155.67, 181.21, 209.21, 261.4, 235.2),
}
BEST_KNOWN = (
    (25, 18, 24, 2, 0, 23),
    (22, 22, 25, 2, 1, 28),
    (29, 17, 25, 1, 0, 26),
    (27, 20, 27, 4, 2, 30),
    (32, 19, 31, 2, 0, 30),
    (25, 28, 32, 4, 0, 30),
    (29, 26, 36, 3, 0, 34),
)


def instances(table: str) -> Iterator[dict[str, Any]]:
    if table == "random":
        for seed, target in enumerate((0.85, 0.9, 0.95, 0.99)):
            yield zhao.random_six_stage(seed, target, review_period=1 if seed % 2 else None)
    else:
        for targets in zhao.TABLE_5_TARGETS if table == "5" else zhao.TABLE_6_TARGETS:
            yield zhao.six_stage(targets, review_period=None if table == "5" else 1)


def solved(problem: fullkit.Network, method: str = "refined", **settings: Any) -> dict[str, float]:
    policy = fullkit.solve(problem, method, **settings).policy
    assert policy is not None
    return dict(policy["base_stock"])


def score(problem: fullkit.Network, base_stock: dict[str, float]) -> tuple[float, float]:
    """The cost, and the largest shortfall in fill rate."""
    layout, simulator = problem.layout, Simulator(problem.layout)
    rng, paths = np.random.default_rng(2005), simulator.paths_for(SCORING_CELLS)
    found = measure(simulator, layout.stock_array(base_stock), rng, paths)
    return found.cost, float(np.max((layout.fill_target - found.measures.fill_rate)[layout.sellers]))


def row(table: str, number: int, problem: fullkit.Network, with_grid: bool) -> str:
    began, began_cpu = time.perf_counter(), time.process_time()
    plan = solved(problem)
    seconds = f"{time.perf_counter() - began:.0f} ({time.process_time() - began_cpu:.0f})"
    cost, short = score(problem, plan)
    if table == "5":
        other = dict(zip("123456", map(float, BEST_KNOWN[number]), strict=True))
    else:
        other = solved(problem, seed=1, options=LONGER, check=False)
    reference, _ = score(problem, other)
    cells = [
        ", ".join(f"{stage.fill_rate:g}" for stage in problem.stages[:2]),
        *(f"{paper[table][number]:.2f}" for paper in (PAPER_DP, PAPER_SEARCH) if table in paper),
        *([f"{score(problem, solved(problem, 'grid-search'))[0]:.2f}"] if with_grid else []),
        f"{reference:.2f}",
        f"{cost:.2f}",
        f"{cost / reference - 1:+.2%}",
        f"{short:.4f}",
        ", ".join(f"{stock:g}" for stock in plan.values()),
        seconds,
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="5, 6 or random; default: all")
    parser.add_argument("--rows", type=int, nargs="+", default=range(1, 8))
    parser.add_argument("--grid", action="store_true")
    arguments = parser.parse_args()
    if not set(arguments.tables) <= {"5", "6", "random"}:
        parser.error("choose from 5, 6 and random")
    fullkit.solve(fullkit.Network(**zhao.six_stage()), options={"effort": 0.0})  # loads the compiled kernels
    for table in arguments.tables or ("5", "6", "random"):
        papers = "paper's DP | paper's search | " * (table in PAPER_DP) + "grid-search | " * arguments.grid
        print(
            f"\n{table}\n| targets | {papers}reference | refined | gap | shortfall | plan | seconds (CPU) |"
        )
        for number, instance in enumerate(instances(table)):
            if number + 1 in arguments.rows:
                print(row(table, number, fullkit.Network(**instance), arguments.grid), flush=True)


if __name__ == "__main__":
    main()
