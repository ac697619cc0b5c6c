"""`guaranteed-service` on the 38 supply chains of Willems (2008), at a holding rate of 1.

    python benchmarks/guaranteed_service.py DATA [--step model|compare] [--chains 1 6 7] [--effort 1]

The step `model` gives the model's optimum with its proof, and the true fill rates of its plan. The step
`compare` gives the default method's cost against that of `meet_targets=true`, and takes far longer. DATA is
the workbook or the folder of CSV pairs. Each chain is added to the results file, so a run that is stopped
goes on from there.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.models.network import features
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.solvers.network.guaranteed_service.search import best_placement
from fullkit.solvers.run import Run

SECONDS = 60.0
COLUMNS = {
    "model": {
        "cost": ",.2f",
        "bound": ",.2f",
        "gap": ".4%",
        "cpu_seconds": ".2f",
        "fill_rate": ".3f",
        "target": ".3f",
    },
    "compare": {
        "meet_targets": ",.0f",
        "its_fill_rate": ".3f",
        "default": ",.0f",
        "fill_rate": ".3f",
        "saving": ".1%",
    },
}


def mean_of(result: fullkit.Result, column: str) -> float:
    return float(np.mean([row[column] for row in result.plan if row["fill_rate_target"] is not None]))


def model(problem: Any, effort: float) -> dict[str, Any]:
    """The search is timed again on its own, since scoring its plan takes longer."""
    scored = fullkit.solve(problem, "guaranteed-service", options={"effort": effort}, check=False)
    began = time.process_time()
    placed = best_placement(Placement.of(problem.layout), Run(time_limit=SECONDS))
    seconds = time.process_time() - began
    assert placed is not None
    proof = {"cost": placed.cost, "bound": placed.bound, "gap": placed.gap, "cpu_seconds": seconds}
    service = {"fill_rate": mean_of(scored, "fill_rate"), "target": mean_of(scored, "fill_rate_target")}
    return proof | service | {"status": scored.status, "half_width": mean_of(scored, "fill_rate_half_width")}


def compare(problem: Any, effort: float) -> dict[str, Any]:
    met = fullkit.solve(
        problem, "guaranteed-service", options={"meet_targets": True, "effort": effort}, check=False
    )
    default = fullkit.solve(problem, options={"effort": effort}, check=False)
    assert met.cost is not None
    assert default.cost is not None
    return {
        "meet_targets": met.cost,
        "its_fill_rate": mean_of(met, "fill_rate"),
        "default": default.cost,
        "fill_rate": mean_of(default, "fill_rate"),
        "saving": 1 - default.cost / met.cost,
        "status": f"{met.status} and {default.status}",
    }


def summary(step: str, rows: list[dict[str, Any]]) -> str:
    statuses = {
        status: sum(row["status"] == status for row in rows) for status in {row["status"] for row in rows}
    }
    if step == "model":
        proved, rates = sum(row["gap"] <= 1e-4 for row in rows), [row["fill_rate"] for row in rows]
        spread = f"{min(rates):.3f} to {max(rates):.3f}, median {np.median(rates):.3f}"
        return f"{proved} proved; mean fill rates {spread}; {statuses}"
    ratios = 1 - np.array([row["saving"] for row in rows])
    mean = 1 - np.exp(np.log(ratios).mean())
    return f"savings {1 - ratios.max():.1%} to {1 - ratios.min():.1%}, geometric mean {mean:.1%}; {statuses}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--step", choices=list(COLUMNS), default="model")
    parser.add_argument("--results", type=Path, default=Path("guaranteed_service.jsonl"))
    parser.add_argument("--chains", type=int, nargs="+", default=range(1, 39))
    parser.add_argument("--effort", type=float, default=1.0, help="below 1, the samples are smaller")
    arguments = parser.parse_args()
    step, effort, columns = arguments.step, arguments.effort, COLUMNS[arguments.step]
    lines = arguments.results.read_text().splitlines() if arguments.results.exists() else []
    done = {
        row["chain"]: row for row in map(json.loads, lines) if (row["step"], row["effort"]) == (step, effort)
    }
    print(f"| chain | stages | times | {' | '.join(columns)} |\n|---|--:|---|{'--:|' * len(columns)}")
    for chain in arguments.chains:
        if chain not in done:
            problem: Any = fullkit.from_dict(read_willems(arguments.data, chain, 1.0).instance)
            times = "random" if features.RANDOM_TIMES in problem.features else "constant"
            done[chain] = {
                "chain": chain,
                "step": step,
                "effort": effort,
                "stages": len(problem.stages),
                "times": times,
            }
            done[chain] |= (model if step == "model" else compare)(problem, effort)
            with arguments.results.open("a") as file:
                print(json.dumps(done[chain]), file=file)
        row = done[chain]
        cells = " | ".join(format(row[key], style) for key, style in columns.items())
        print(f"| {chain:02d} | {row['stages']:,} | {row['times']} | {cells} |", flush=True)
    for times in ("constant", "random"):
        if rows := [done[chain] for chain in arguments.chains if done[chain]["times"] == times]:
            print(f"\n{len(rows)} chains with {times} times: {summary(step, rows)}.")


if __name__ == "__main__":
    main()
