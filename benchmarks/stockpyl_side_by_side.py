"""fullkit beside stockpyl: simulation speed on one tree, the serial optima, and the cost of a first use.

    python -m venv peer && peer/bin/pip install stockpyl==1.0.2 "numpy<2"
    python benchmarks/stockpyl_side_by_side.py peer/bin/python

stockpyl builds and saves the networks, and fullkit imports them. Times are CPU seconds, summed over threads.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.stockpyl import read_stockpyl
from fullkit.models.network.problem import Network
from fullkit.models.network.simulation.estimation import measure
from fullkit.models.network.simulation.simulator import Simulator

REPEATS = 5
FIRST_USE = """
import time, fullkit, fullkit.instances.zhao as zhao
said = []
problem = fullkit.from_dict(zhao.six_stage())
fullkit.solve(problem, options={"effort": 0.02}, progress=lambda text, done: said.append(text))
print(time.process_time(), any(text.startswith("Compiling") for text in said))
"""


def quickest(work: Callable[[], Any]) -> tuple[float, Any]:
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        answer = work()
        seconds.append(time.process_time() - began)
    return min(seconds), answer


def compare_simulation(problem: Network, peer: dict[str, Any]) -> None:
    pace = peer["periods"] / peer["seconds"]
    print("| simulator | periods a second | ratio | cost a period |")
    print(f"| stockpyl | {pace:,.0f} | 1 | {peer['cost']:.2f} ± {peer['half_width']:.2f} |")
    simulator, stock = Simulator(problem.layout), problem.layout.stock_array(peer["stock"])
    seconds, sampled = quickest(partial(measure, simulator, stock, np.random.default_rng(0), 20_000))
    ours, cost = sampled.duration / seconds, f"{sampled.cost:.2f} ± {sampled.cost_half_width:.2f}"
    print(f"| fullkit | {ours:,.0f} | {ours / pace:,.0f} | {cost} |")


def compare_line(name: str, problem: Network, peer: dict[str, Any]) -> None:
    seconds, result = quickest(partial(fullkit.solve, problem, check=False))
    checked, _ = quickest(partial(fullkit.solve, problem))
    same = result.policy["base_stock"] == peer["stock"]
    print(f"| {name} | {peer['seconds']:.3f} | {seconds:.3f} | {checked:.3f} | {result.status} | {same} |")


def first_use(cache: str) -> None:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", FIRST_USE]
    runs = [subprocess.check_output(command, env=environment, text=True).split() for _ in range(2)]
    (cold, said), (warm, said_again) = runs
    print(f"\nCompiling takes {float(cold) - float(warm):.1f} s. Said so: {said}. Again later: {said_again}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="an interpreter that has stockpyl")
    interpreter = parser.parse_args().python
    with tempfile.TemporaryDirectory() as folder:
        saved = os.path.join(folder, "networks.json")
        peer = json.loads(
            subprocess.check_output([interpreter, Path(__file__).with_name("stockpyl_peer.py"), saved])
        )

        def imported(name: str) -> Network:
            problem = fullkit.from_dict(read_stockpyl(f"{saved}#{name}").instance)
            assert isinstance(problem, Network)
            return problem

        compare_simulation(imported("tree").replace(review_period=1), peer["tree"])
        print("\n| line | stockpyl | fullkit | with its check | status | same base stocks |")
        for name, answer in peer["lines"].items():
            compare_line(name, imported(name), answer)
        first_use(os.path.join(folder, "cache"))


if __name__ == "__main__":
    main()
