"""Wall time of the default network solve against another release of fullkit, side by side.

    python benchmarks/network_speed.py OTHER_PYTHON [--data DATA] [--cases six-stage chain-7 items rate-300]

OTHER_PYTHON is a Python executable that imports the other release. DATA has the Willems chains. A case is
six-stage, chain-N, items (5,000 made-up unconnected ones) or rate-N (a made-up assembly with N orders a day).
The case first-run is six-stage with nothing compiled yet. Every solve has a process of its own, which is
warmed up first. This checkout scores both plans on one fresh sample. Each plan's end stages were set on a
sample, and so serve a little more or less than asked. For a chain, the last column sets both plans' anew on
one common sample, which compares their costs at equal service.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems

CASES = ["first-run", "six-stage", "items", "rate-30", "rate-300", "rate-2000", "rate-10000"]
CHAINS = [f"chain-{number}" for number in (1, 7, 15, 24, 33, 38)]
HEADER = (
    "| case | seconds, other | seconds | times as fast | MB, other | MB | cost, other | cost | "
    "mean shortfall, other | mean shortfall | worst, other | worst | at equal service |\n|---|" + "--:|" * 12
)


def unconnected_items(count: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    means = np.round(rng.lognormal(2, 1, count), 2) + 0.1
    stages = [
        {
            "name": f"item-{number}",
            "lead_time": int(rng.integers(1, 30)),
            "holding_cost": round(rng.uniform(0.01, 1), 3),
            "demand_mean": mean,
            "demand_sd": round(mean * rng.uniform(0.3, 1.5), 2),
            "fill_rate": 0.95,
        }
        for number, mean in enumerate(means.tolist())
    ]
    return {"kind": "network", "stages": stages}


def assembly(**demand: float) -> dict[str, Any]:
    stages = [
        {"name": "A", "lead_time": {"dist": "gamma", "mean": 30, "sd": 8}, "holding_cost": 1},
        {"name": "B", "lead_time": 10, "holding_cost": 1},
        {"name": "E", "lead_time": 2, "holding_cost": 3, "fill_rate": 0.95, **demand},
    ]
    return {"kind": "network", "stages": stages, "arcs": [{"from": part, "to": "E"} for part in "AB"]}


def problem_of(case: str, data: Path | None) -> Any:
    family, _, number = case.partition("-")
    if case in ("six-stage", "first-run"):
        return fullkit.load("six-stage")
    if case == "items":
        return fullkit.from_dict(unconnected_items(5000))
    if family == "rate":
        return fullkit.from_dict(assembly(demand_rate=float(number)))
    if family == "chain" and data:
        return fullkit.from_dict(read_willems(data, int(number)).instance)
    raise SystemExit(f"{case} is not a case, or it is a chain and needs --data.")


def solve_here(case: str, data: Path | None) -> dict[str, Any]:
    problem = problem_of(case, data)
    if case != "first-run":
        demand = {"demand_rate": 30} if case.startswith("rate") else {"demand_mean": 5, "demand_sd": 3}
        like = problem if case == "six-stage" else fullkit.from_dict(assembly(**demand))
        fullkit.solve(like, options={"effort": 0.001})
    began = time.perf_counter()
    policy = fullkit.solve(problem).policy
    return {"policy": policy, "seconds": time.perf_counter() - began, "MB": peak_megabytes()}


def peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux a child's `ru_maxrss` starts from its parent's.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10


def solve_with(python: str, case: str, data: Path | None) -> dict[str, Any]:
    command = [python, __file__, python, "--solve", case, *(["--data", str(data)] if data else [])]
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if case == "first-run" else {}
        done = subprocess.run(command, env=os.environ | cache, stdout=subprocess.PIPE, text=True, check=True)
    found: dict[str, Any] = json.loads(done.stdout)
    return found


def scores(problem: Any, policy: dict[str, Any]) -> dict[str, float]:
    scored = fullkit.evaluate(problem, policy, seed=1, check=False)
    short = [row["fill_rate_target"] - row["fill_rate"] for row in scored.plan if row["fill_rate_target"]]
    return {"cost": scored.cost, "mean": float(np.mean(short)), "worst": max(short)}


def ratio_at_equal_service(problem: Any, policies: list[dict[str, Any]]) -> float:
    # Imported here, since the other release runs this file too and need not have them.
    from fullkit.models.network.simulation.simulator import Simulator
    from fullkit.solvers.network.search.calibration import calibrate
    from fullkit.solvers.network.search.effort import full_paths
    from fullkit.solvers.network.search.space import Search

    layout = problem.layout
    search = Search(Simulator(layout), layout.min_stock, layout.max_stock)
    stocks = [np.array([policy["base_stock"][name] for name in layout.names]) for policy in policies]
    plans, paths = [stock * search.kept for stock in stocks], full_paths(search.simulator) / 20
    other, own = calibrate(search, plans, np.random.default_rng(1), paths, near=stocks, ranking=True)
    return own.cost / other.cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", help="the other release's Python executable")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        print(json.dumps(solve_here(arguments.solve, arguments.data)))
        return
    cases = arguments.cases or (CASES + CHAINS if arguments.data else CASES)
    problems = {case: problem_of(case, arguments.data) for case in cases}
    print(HEADER)
    chains = []
    for case, problem in problems.items():
        sides = [solve_with(python, case, arguments.data) for python in (arguments.other, sys.executable)]
        other, own = (side | scores(problem, side["policy"]) for side in sides)
        times = other["seconds"] / own["seconds"]
        formats = {"seconds": ".1f", "MB": ",.0f", "cost": ",.6g", "mean": ".4f", "worst": ".4f"}
        cells = [format(side[key], form) for key, form in formats.items() for side in (other, own)]
        equal = ""
        if case.startswith("chain"):
            ratio = ratio_at_equal_service(problem, [side["policy"] for side in sides])
            chains.append((times, own["cost"] / other["cost"], ratio, np.exp(own["mean"] - other["mean"])))
            equal = f"{ratio - 1:+.2%}"
        print(f"| {' | '.join([case, *cells[:2], f'{times:.1f}', *cells[2:], equal])} |", flush=True)
    if chains:
        times, cost, ratio, short = np.exp(np.log(chains).mean(axis=0))
        print(
            f"\nChains, geometric mean: {times:.2f} times as fast, at {cost:.4f} times the cost, or "
            f"{ratio:.4f} times at equal service. The mean shortfall differs by {np.log(short):+.4f}."
        )


if __name__ == "__main__":
    main()
