"""`two-moment` on the Willems chains: does program P converge, how fast, and how true is its estimate?

    python benchmarks/two_moment_at_scale.py WORKBOOK_OR_FOLDER [CHAIN ...]

Seconds are CPU time to build and solve the program, and for the method's short simulation of its plan.
"""

import argparse
import time

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.models.network.formulation import build_program
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator
from fullkit.solvers.network.two_moment.method import TWO_MOMENT
from fullkit.solvers.run import Run

CELLS = 5e7  # of simulation for each chain


def chain_row(source: str, chain: int) -> str:
    problem, run = fullkit.from_dict(read_willems(source, chain).instance), Run()
    assert isinstance(problem, Network)
    began = time.process_time()
    solution = TWO_MOMENT.solve(problem, build_program(problem), run)
    seconds, layout = time.process_time() - began, problem.layout
    assert solution.policy is not None and solution.method_estimate is not None
    simulator, stock = Simulator(layout), layout.stock_array(solution.policy["base_stock"])
    true = measure(simulator, stock, np.random.default_rng(chain), simulator.paths_for(CELLS))
    shortfall = np.mean((layout.fill_target - true.measures.fill_rate)[layout.sellers])
    error = (
        f"{solution.method_estimate['cost'] / true.cost - 1:+.1%} ± {true.cost_half_width / true.cost:.1%}"
    )
    is_solved = solution.message.startswith("A local optimum")
    size = f"{len(problem.stages):,} | {len(problem.arcs):,}"
    return f"| {chain:02d} | {size} | {seconds:.1f} | {is_solved} | {error} | {shortfall:+.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source")
    parser.add_argument("chains", nargs="*", type=int, default=range(1, 39))
    arguments = parser.parse_args()
    print("| chain | stages | arcs | seconds | converged | error in cost | mean fill-rate shortfall |")
    for chain in arguments.chains:
        print(chain_row(arguments.source, chain), flush=True)


if __name__ == "__main__":
    main()
