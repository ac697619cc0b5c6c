"""Time to plan a manufacturer's items with their real order costs, minimum orders and lead times.

    python benchmarks/lot_items.py DATA/demand/manufacturing.xlsx [--cases order-costs minimums daily orders]

The workbook is from Daniel de Haan, "Benchmarking spare parts demand forecasting", 2021. Each item that sells
has the mean and sd of its weekly demand, and a made-up fill-rate target of 0.95. The cases:

    order-costs   a review and a demand every week
    minimums      the same without the order costs, so that the minimum orders are the rule
    daily         a review and a demand every day
    orders        continuous review of Poisson orders, with the sizes of the item's weekly sales, rounded up
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fullkit

CASES = ["order-costs", "minimums", "daily", "orders"]
HEADING_ROWS, FIRST_WEEK = 6, 9
ORDER_COST, YEARLY_HOLDING_COST, LEAD_TIME, MIN_ORDER = 3, 4, 5, 7
WEEKS_A_YEAR = 365.25 / 7


def instance(table: pd.DataFrame, case: str) -> dict[str, Any]:
    stages = []
    for row in table.to_numpy(float):
        sales = row[FIRST_WEEK:]
        if not sales.sum() > 0:
            continue
        stage: dict[str, Any] = {
            "name": f"{row[0]:g}",
            "lead_time": row[LEAD_TIME],
            "holding_cost": row[YEARLY_HOLDING_COST] / WEEKS_A_YEAR,
            "min_order": row[MIN_ORDER],
            "order_cost": 0 if case == "minimums" else row[ORDER_COST],
            "fill_rate": 0.95,
        }
        if case == "orders":
            sizes = {"dist": "empirical", "samples": np.ceil(sales[sales > 0]).tolist()}
            stage |= {"demand_rate": np.mean(sales > 0), "demand_size": sizes}
        else:
            stage |= {"demand_mean": sales.mean(), "demand_sd": sales.std(ddof=1)}
        stages.append(stage)
    period = {} if case in ("daily", "orders") else {"demand_period": 1}
    return {"kind": "network", "time_unit": "week", "stages": stages, **period}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workbook", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--no-check", action="store_true", help="leave out the ledger")
    arguments = parser.parse_args()
    table = pd.read_excel(arguments.workbook, header=None, skiprows=HEADING_ROWS, engine="openpyxl")
    print(
        "| case | items | seconds | CPU seconds | status | gap | cost a week | ledger |\n|---|" + "--:|" * 7
    )
    for case in arguments.cases:
        data, wall, cpu = instance(table, case), time.perf_counter(), time.process_time()
        result = fullkit.solve(fullkit.from_dict(data), check=not arguments.no_check)
        times = f"{time.perf_counter() - wall:.1f} | {time.process_time() - cpu:.1f}"
        gap = "" if result.gap is None else f"{result.gap:.0e}"
        ledger = (
            f"{result.check['cost']:,.0f} ± {result.check['cost_half_width']:,.0f}" if result.check else ""
        )
        cells = f"{len(data['stages']):,} | {times} | {result.status} | {gap} | {result.cost:,.2f} | {ledger}"
        print(f"| {case} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
