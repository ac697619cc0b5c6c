"""`refined` against `rule-of-thumb` on the 38 supply chains of Willems (2008).

    python benchmarks/willems.py DATA [--results willems.jsonl] [--chains 1 6 7]

DATA is the workbook or the folder of CSV pairs. Each chain runs in a warm process of its own and is then
added to the results file, so a run that is stopped goes on from there. Both plans are scored on
fresh samples.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems

HEADER = (
    "| chain | stages | `rule-of-thumb` | `refined` | saving | mean shortfall | worst shortfall | "
    "seconds (CPU) | MB |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|"
)


def run_chain(data: Path, chain: int, effort: float) -> dict[str, Any]:
    problem, options = fullkit.from_dict(read_willems(data, chain).instance), {"effort": effort}
    fullkit.solve(fullkit.from_dict(read_willems(data, 1).instance), options={"effort": 0.0})  # warms up
    began = time.process_time()
    refined = fullkit.solve(problem, options=options)
    cpu_seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    by_rule = fullkit.solve(problem, "rule-of-thumb", options=options, check=False)
    rows = [row for row in refined.plan if row["fill_rate_target"] is not None]
    short = np.array([row["fill_rate_target"] - row["fill_rate"] for row in rows])
    error = np.array([row["fill_rate_half_width"] for row in rows])
    worst = np.argmax(short - error)
    return {
        "chain": chain,
        "effort": effort,
        "stages": len(refined.plan),
        "status": refined.status,
        "rule_of_thumb": by_rule.cost,
        "safety_factor": by_rule.details["safety_factor"],
        "refined": refined.cost,
        "message": refined.message,
        "warnings": refined.warnings,
        "mean_shortfall": short.mean(),
        "worst_shortfall": short[worst],
        "worst_half_width": error[worst],
        "seconds": refined.seconds,
        "cpu_seconds": cpu_seconds,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
    }


def table_row(found: dict[str, Any]) -> str:
    cells = [
        f"{found['chain']:02d}",
        f"{found['stages']:,}",
        *(f"{found[key]:,.{0 if found[key] > 1000 else 2}f}" for key in ("rule_of_thumb", "refined")),
        f"{1 - found['refined'] / found['rule_of_thumb']:.1%}",
        f"{found['mean_shortfall']:.4f}",
        f"{found['worst_shortfall']:.4f} ± {found['worst_half_width']:.4f}",
        f"{found['seconds']:.0f} ({found['cpu_seconds']:.0f})",
        f"{found['megabytes']:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--results", type=Path, default=Path("willems.jsonl"))
    parser.add_argument("--chains", type=int, nargs="+", default=range(1, 39))
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    lines = arguments.results.read_text().splitlines() if arguments.results.exists() else []
    done = {found["chain"]: found for found in map(json.loads, lines) if found["effort"] == arguments.effort}
    print(HEADER)
    for chain in arguments.chains:
        if chain not in done:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                done[chain] = process.submit(run_chain, arguments.data, chain, arguments.effort).result()
            with arguments.results.open("a") as file:
                print(json.dumps(done[chain]), file=file)
        print(table_row(done[chain]), flush=True)
    shown = [done[chain] for chain in arguments.chains]
    ratios = np.array([found["refined"] / found["rule_of_thumb"] for found in shown])
    savings, seconds = 1 - ratios, [found["seconds"] for found in shown]
    beyond = max(found["worst_shortfall"] - found["worst_half_width"] for found in shown)
    print(f"\nGeometric mean saving {1 - np.exp(np.log(ratios).mean()):.1%}; least {1 - ratios.max():.2%}.")
    print(f"Mean saving {savings.mean():.1%}; median {np.median(savings):.1%}.")
    print(f"Mean seconds {np.mean(seconds):.1f}; median {np.median(seconds):.1f}.")
    print(f"Largest mean shortfall {max(found['mean_shortfall'] for found in shown):.4f}.")
    print(f"Largest shortfall beyond its 95% half-width {beyond:.4f}.")
    print(f"Statuses: {sorted({found['status'] for found in shown})}.")
    print(f"Total {sum(seconds) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
