"""`refined` against `rule-of-thumb` on the 38 supply chains of Willems (2008).

    python benchmarks/willems.py DATA [--results willems.jsonl] [--chains 1 6 7] [--no-rule] [--against TABLE]

DATA is the workbook or the folder of CSV pairs. Each chain runs in a warm process of its own and is then
added to the results file, so a run that is stopped goes on from there. Both plans are scored on
fresh samples. The output is the table and the figures of docs/network.md.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems

HEADER = (
    "| chain | stages | `rule-of-thumb` | `refined` | saving | mean shortfall | worst shortfall | "
    "CPU seconds | MB |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|"
)
COLUMNS = 9


def problem_of(data: Path, chain: int) -> Any:
    return fullkit.from_dict(read_willems(data, chain).instance)


def by_rule(data: Path, chain: int, effort: float) -> dict[str, Any]:
    found = fullkit.solve(problem_of(data, chain), "rule-of-thumb", options={"effort": effort}, check=False)
    return {"rule_of_thumb": found.cost, "safety_factor": found.details["safety_factor"]}


def by_default(data: Path, chain: int, effort: float) -> dict[str, Any]:
    problem = problem_of(data, chain)
    fullkit.solve(problem_of(data, 1), options={"effort": 0.0})  # warms up
    began = time.process_time()
    refined = fullkit.solve(problem, options={"effort": effort})
    cpu_seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    rows = [row for row in refined.plan if row["fill_rate_target"] is not None]
    short = np.array([row["fill_rate_target"] - row["fill_rate"] for row in rows])
    error = np.array([row["fill_rate_half_width"] for row in rows])
    worst = np.argmax(short - error)
    return {
        "chain": chain,
        "effort": effort,
        "stages": len(refined.plan),
        "status": refined.status,
        "refined": refined.cost,
        "cost_half_width": refined.cost_half_width,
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
    rule, refined = found.get("rule_of_thumb"), found["refined"]
    cells = [
        f"{found['chain']:02d}",
        f"{found['stages']:,}",
        *(f"{cost:,.{0 if cost > 1000 else 2}f}" if cost else "" for cost in (rule, refined)),
        f"{1 - refined / rule:.1%}" if rule else "",
        f"{found['mean_shortfall']:.4f}",
        f"{found['worst_shortfall']:.4f} ± {found['worst_half_width']:.4f}",
        f"{found['cpu_seconds']:.0f}",
        f"{found['megabytes']:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log([*values]))))


def summary(shown: list[dict[str, Any]]) -> Iterator[str]:
    ratios = {
        each["chain"]: each["refined"] / each["rule_of_thumb"] for each in shown if "rule_of_thumb" in each
    }
    if len(ratios) > 1:
        best = min(ratios, key=ratios.__getitem__)
        others = geometric_mean(ratio for chain, ratio in ratios.items() if chain != best)
        yield (
            f"`refined` is {1 - geometric_mean(ratios.values()):.1%} cheaper than `rule-of-thumb` in the "
            f"geometric mean, or {1 - others:.1%} without chain {best:02d}. The median saving is "
            f"{1 - np.median([*ratios.values()]):.1%}, and the least {1 - max(ratios.values()):.1%}."
        )
    beyond = max(each["worst_shortfall"] - each["worst_half_width"] for each in shown)
    yield (
        f"The largest mean shortfall is {max(each['mean_shortfall'] for each in shown):.4f}, and no stage is "
        f"short by more than {max(beyond, 0):.4f} beyond its half-width."
    )
    width = max((each.get("cost_half_width") or 0.0) / each["refined"] for each in shown)
    yield f"No cost has a half-width over {width:.1%}."
    untold = [f"{each['chain']:02d}" for each in shown if "too small to tell" in " ".join(each["warnings"])]
    yield f"The sample cannot tell whether some target is met on: {', '.join(untold) or 'none'}."
    yield f"Statuses: {', '.join(sorted({each['status'] for each in shown}))}."
    yield f"Wall time: {sum(each['seconds'] for each in shown) / 60:.1f} minutes in all."


def comparison(shown: list[dict[str, Any]], page: Path) -> str:
    """Against a table of this script's in a Markdown file. Its CPU seconds may stand in brackets."""
    rows = [line.replace(",", "").split("|")[1:-1] for line in page.read_text().splitlines()]
    table = {int(row[0]): row for row in rows if len(row) == COLUMNS and "±" in row[6]}
    if not (pairs := [(each, table[each["chain"]]) for each in shown if each["chain"] in table]):
        return f"{page} has a row for none of these chains."
    cost = geometric_mean(each["refined"] / float(row[3]) for each, row in pairs)
    speed = geometric_mean(float(row[7].split()[-1].strip("()")) / each["cpu_seconds"] for each, row in pairs)
    shortfall = np.mean([each["mean_shortfall"] - float(row[5]) for each, row in pairs])
    return (
        f"Against {len(pairs)} chains of {page}, in the geometric mean: {cost:.4f} times the cost, and "
        f"{speed:.2f} times as fast in CPU seconds. The mean shortfall differs by {shortfall:+.4f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--results", type=Path, default=Path("willems.jsonl"))
    parser.add_argument("--chains", type=int, nargs="+", default=range(1, 39))
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument(
        "--no-rule", action="store_true", help="skip rule-of-thumb, which a later run can add"
    )
    parser.add_argument("--against", type=Path, metavar="TABLE", help="a Markdown file with an earlier table")
    arguments = parser.parse_args()
    if arguments.against and not arguments.against.is_file():
        parser.error(f"there is no file {arguments.against}")
    lines = arguments.results.read_text().splitlines() if arguments.results.exists() else []
    done = {found["chain"]: found for found in map(json.loads, lines) if found["effort"] == arguments.effort}
    jobs = {"refined": by_default} | ({} if arguments.no_rule else {"rule_of_thumb": by_rule})
    print(HEADER)
    for chain in arguments.chains:
        found = done.setdefault(chain, {})
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for job in [job for key, job in jobs.items() if key not in found]:
                found |= process.submit(job, arguments.data, chain, arguments.effort).result()
                with arguments.results.open("a") as file:
                    print(json.dumps(found), file=file)
        print(table_row(found), flush=True)
    shown = [done[chain] for chain in arguments.chains]
    print("", *summary(shown), sep="\n")
    if arguments.against:
        print(comparison(shown, arguments.against))


if __name__ == "__main__":
    main()
