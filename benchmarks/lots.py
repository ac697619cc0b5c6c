"""Order quantities on Willems's (2008) chains, with made-up order costs and minimum orders.

    python benchmarks/lots.py DATA [--results lots.jsonl] [--chains 1 6 7]

DATA is the workbook or the folder of CSV pairs. Every stage draws a whole number of weeks from 1 to 8, and
gets the order cost for which that supply is its economic order quantity. Every stage with no supplier draws
again, for its minimum order. The chain's number seeds the draws, and both figures keep two digits.

The stocks that are best without lots are run twice: under the minimum orders alone, and with the economic
order quantities. Each shows its cost and its mean fill rate.

Each chain is added to the results file as it ends, so a run that is stopped goes on from there.
"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import fullkit
from fullkit.importers.willems import read_willems

CHAINS = range(1, 11)
WEEKS = 1, 8
HEADER = (
    "| chain | stages | `rule-of-thumb` | `refined` | saving | mean shortfalls | ignoring lots | "
    "the same with EOQs | CPU seconds | times that without lots |\n|---" + "|--:" * 9 + "|"
)


def without_lots(data: Path, chain: int) -> Any:
    return fullkit.from_dict(read_willems(data, chain).instance)


def with_made_up_lots(plain: Any, chain: int) -> Any:
    layout, rng, stages = plain.layout, np.random.default_rng(chain), []
    for stage in plain.stages:
        days, fields = 7 * rng.integers(WEEKS[0], WEEKS[1] + 1, size=2), {}
        if (k := layout.index.get(stage.name)) is not None:
            economic, least = days * layout.demand_mean[k]
            fields["order_cost"] = layout.holding_cost[k] * economic**2 / (2 * layout.demand_mean[k])
            if not layout.arcs_into(k):
                fields["min_order"] = least
        stages.append(stage.model_copy(update={key: float(f"{x:.2g}") for key, x in fields.items()}))
    return plain.replace(stages=stages)


def timed_solve(problem: Any) -> tuple[Any, float]:
    began = time.process_time()
    return fullkit.solve(problem), time.process_time() - began


def mean_over_targets(result: Any, key: str) -> float:
    return float(np.mean([row[key] for row in result.plan if row["fill_rate_target"] is not None]))


def run_chain(data: Path, chain: int) -> dict[str, Any]:
    plain = without_lots(data, chain)
    problem = with_made_up_lots(plain, chain)
    (unaware, plain_seconds), (refined, seconds) = timed_solve(plain), timed_solve(problem)
    by_rule = fullkit.solve(problem, "rule-of-thumb", check=False)
    results = {
        "refined": refined,
        "rule_of_thumb": by_rule,
        "ignoring": fullkit.evaluate(problem, unaware.policy, check=False),
        "with_eoq": fullkit.evaluate(problem, by_rule.policy | unaware.policy, check=False),
    }
    return {
        "chain": chain,
        "stages": len(refined.plan),
        "status": refined.status,
        "message": refined.message,
        "target": mean_over_targets(refined, "fill_rate_target"),
        "cost": {name: result.cost for name, result in results.items()},
        "fill_rate": {name: mean_over_targets(result, "fill_rate") for name, result in results.items()},
        "cpu_seconds": seconds,
        "slowdown": seconds / plain_seconds,
    }


def table_row(found: dict[str, Any]) -> str:
    cost, fill, target = found["cost"], found["fill_rate"], found["target"]
    money = {name: f"{value:,.{0 if value > 1000 else 1}f}" for name, value in cost.items()}
    cells = [
        f"{found['chain']:02d}",
        f"{found['stages']:,}",
        money["rule_of_thumb"],
        money["refined"],
        f"{1 - cost['refined'] / cost['rule_of_thumb']:.1%}",
        f"{target - fill['rule_of_thumb']:.4f}, {target - fill['refined']:.4f}",
        *(f"{money[name]} at {fill[name]:.3f}" for name in ("ignoring", "with_eoq")),
        f"{found['cpu_seconds']:.0f}",
        f"{found['slowdown']:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--results", type=Path, default=Path("lots.jsonl"))
    parser.add_argument("--chains", type=int, nargs="+", default=CHAINS)
    arguments = parser.parse_args()
    lines = arguments.results.read_text().splitlines() if arguments.results.exists() else []
    done = {found["chain"]: found for found in map(json.loads, lines)}
    first = without_lots(arguments.data, 1)
    for warming in first, with_made_up_lots(first, 1):
        fullkit.solve(warming, options={"effort": 0.0})
    print(HEADER)
    for chain in arguments.chains:
        if chain not in done:
            done[chain] = run_chain(arguments.data, chain)
            with arguments.results.open("a") as file:
                print(json.dumps(done[chain]), file=file)
        print(table_row(done[chain]), flush=True)
    shown = [done[chain] for chain in arguments.chains]
    ratios = np.array([found["cost"]["refined"] / found["cost"]["rule_of_thumb"] for found in shown])
    slowdowns = np.array([found["slowdown"] for found in shown])
    print(f"\nGeometric mean saving {1 - np.exp(np.log(ratios).mean()):.1%}; least {1 - ratios.max():.1%}.")
    print(
        f"Times as long as without lots: {np.exp(np.log(slowdowns).mean()):.1f}; most {slowdowns.max():.1f}."
    )
    print(f"Statuses: {sorted({found['status'] for found in shown})}.")


if __name__ == "__main__":
    main()
