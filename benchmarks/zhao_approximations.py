"""Zhao's Tables 1 to 4, 7 and 8: how far `tree-dp`'s estimates are from the simulated truth.

    python benchmarks/zhao_approximations.py [TABLE ...] [--bulldozer graves-willems/bulldozer.txt]

Tables 7 and 8, and "refined", which sets `refined` beside `tree-dp` on the same 22 stages, need the
bulldozer chain. The paper's figures are in brackets. All of it takes about ten minutes.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

import fullkit
from fullkit.instances import zhao
from fullkit.models.arrays import Floats
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.models.network.two_moment.evaluators import approximation_for
from fullkit.solvers.network.tree_dp.method import improving_states

Instance = dict[str, Any]

PATHS = 10_000  # the paper's number of replications
TARGETS = (0.85, 0.9, 0.95, 0.99)
SHAPES = (4, 9, 16)
# In percent: the mean and the largest error in cost, in the first fill rate and in the second.
PAPER = {
    "1": {0.0: (0.52, 1.7, 0.46, 1.66, 1.24, 3.9)},
    "2": {
        0.85: (0.67, 3.51, 0.93, 2.48, 2.02, 3.71),
        0.9: (0.64, 2.54, 0.93, 3.09, 1, 2.53),
        0.95: (0.46, 1.79, 1.1, 3.28, 0.64, 2.42),
        0.99: (0.32, 1.36, 0.79, 3.04, 0.45, 1.1),
    },
    "3": {
        0.5: (0.31, 1.03, 1.48, 3.65, 3.09, 6.44),
        1: (0.36, 1.46, 1.3, 3.03, 2.76, 5.47),
        2: (1.32, 3.35, 0.45, 2.32, 2.44, 5.05),
        4: (4.09, 8.69, 1.49, 3.14, 1.5, 3.11),
    },
    "4": {
        0.85: (0.78, 3.48, 2.03, 5.59, 3.96, 7.08),
        0.9: (0.5, 2.3, 1.11, 3.79, 2.89, 5.98),
        0.95: (0.35, 1.13, 0.62, 2.73, 1.55, 3.27),
        0.99: (0.27, 0.89, 0.58, 2.4, 0.11, 0.39),
    },
}
PAPER_22_STAGES = {
    "7": [(1.99, 0.52, 0.73, 0.18), (0.77, 0.94, 0.25, 0.23), (0.51, 1.21, 0.13, 0.13)],
    "8": [(5.73, 6.53, 5.58, 3.26), (2.28, 3.52, 2.7, 1.6), (1.46, 1.65, 1.83, 1.07)],
}


def errors(instance: Instance, seed: int, paths: int = PATHS) -> Floats:
    """In percent: the error in cost, then each true fill rate's distance from its target."""
    layout = Network(**instance).layout
    *_, plan = improving_states(approximation_for(layout))
    true = measure(Simulator(layout), plan.stock, np.random.default_rng(seed), paths)
    sellers = sorted(layout.sellers, key=lambda stage: layout.names[stage])
    gaps = (true.measures.fill_rate - layout.fill_target)[sellers]
    return 100 * np.abs([plan.cost / true.cost - 1, *gaps])


def study(table: str, row: float) -> Iterator[Instance]:
    """Tables 1 and 3 vary the service required, and Tables 2 and 4 draw the lead times."""
    if table in ("2", "4"):
        yield from (zhao.random_six_stage(seed, row, 1 if table == "4" else None) for seed in range(100))
        return
    times = {"means": zhao.STUDY_1_MEANS, "shapes": zhao.STUDY_1_SHAPES}
    for within, targets in product(product((0, 2, 4), repeat=2), product(TARGETS, repeat=2)):
        yield zhao.six_stage(targets, service_times=within, review_period=row or None, **times)


def beside(label: str, ours: Iterable[float], papers: Iterable[float]) -> str:
    cells = [f"{own:.2f} ({paper:.2f})" for own, paper in zip(ours, papers, strict=True)]
    return f"| {label} | {' | '.join(cells)} |"


def six_stage_row(table: str, row: float) -> str:
    found = np.array([errors(instance, seed) for seed, instance in enumerate(study(table, row))])
    label = f"target {row:g}" if table in ("2", "4") else f"period {row:g}" if row else "continuous"
    return beside(label, np.transpose([found.mean(axis=0), found.max(axis=0)]).ravel(), PAPER[table][row])


def print_22_stage_tables(path: str) -> None:
    found = [
        [errors(zhao.bulldozer(path, target, shape), 0, 3 * PATHS) for target in TARGETS] for shape in SHAPES
    ]
    for column, (table, papers) in enumerate(PAPER_22_STAGES.items()):
        print(f"\nTable {table}: % error in {('cost', 'fill rate')[column]} at the targets {TARGETS}")
        for shape, ours, paper in zip(SHAPES, found, papers, strict=True):
            print(beside(f"shape {shape}", np.array(ours)[:, column], paper))


def corrected_tree_dp(path: str, shape: int, true_rate: float, simulator: Simulator) -> tuple[float, float]:
    """The true cost and fill rate once the input target is adjusted, as in the paper, to `true_rate`."""
    low, high = true_rate - 0.02, 0.9999
    tried = []
    for _ in range(9):
        target = 1 - ((1 - low) * (1 - high)) ** 0.5
        *_, plan = improving_states(approximation_for(Network(**zhao.bulldozer(path, target, shape)).layout))
        tried.append(cost_and_rate(simulator, plan.stock))
        low, high = (target, high) if tried[-1][1] < true_rate else (low, target)
    return min(pair for pair in tried if pair[1] >= true_rate)


def cost_and_rate(simulator: Simulator, stock: Floats) -> tuple[float, float]:
    """Every plan meets the same sample, which no method has seen."""
    true = measure(simulator, stock, np.random.default_rng(2005), 4 * PATHS)
    return true.cost, float(true.measures.fill_rate[simulator.layout.sellers[0]])


def refined_row(path: str, shape: int, target: float = 0.95) -> str:
    problem = Network(**zhao.bulldozer(path, target, shape))
    layout, simulator, cells = problem.layout, Simulator(problem.layout), []
    for method in ("tree-dp", "refined"):
        began = time.process_time()
        result = fullkit.solve(problem, method)
        seconds = f"{result.seconds:.1f} ({time.process_time() - began:.1f})"
        assert result.policy is not None
        cost, rate = cost_and_rate(simulator, layout.stock_array(result.policy["base_stock"]))
        cells += [seconds, f"{cost:,.0f}", f"{rate:.4f}"]
    cost, rate = corrected_tree_dp(path, shape, rate, simulator)
    return f"| shape {shape} | {' | '.join(cells)} | {cost:,.0f} | {rate:.4f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help="1, 2, 3, 4, 7, 8 or refined; default: all"
    )
    parser.add_argument("--bulldozer", metavar="FILE")
    arguments = parser.parse_args()
    possible = [*PAPER, *([*PAPER_22_STAGES, "refined"] if arguments.bulldozer else [])]
    tables = arguments.tables or possible
    if not set(tables) <= set(possible):
        parser.error("choose from 1, 2, 3 and 4, or with --bulldozer also 7, 8 and refined")
    for table in (table for table in tables if table in PAPER):
        print(f"\nTable {table}: mean and largest % error in cost, in fill rate 1 and in fill rate 2")
        for row in PAPER[table]:
            print(six_stage_row(table, row), flush=True)
    if {"7", "8"} & set(tables):
        print_22_stage_tables(arguments.bulldozer)
    if "refined" in tables:
        fullkit.solve(Network(**zhao.six_stage()), "tree-dp")  # loads the compiled kernels
        print(
            "\ntree-dp, then refined: seconds (CPU), cost, fill rate. Then corrected tree-dp: cost, fill rate"
        )
        for shape in SHAPES:
            print(refined_row(arguments.bulldozer, shape), flush=True)


if __name__ == "__main__":
    main()
