"""Does a plan from a history keep its promise on the demand that followed?

    python benchmarks/demand_holdout.py DATA

DATA is the folder with raf.csv, manufacturing.csv, hospital.csv and jewelry.csv. Each item that sold in the
first part is a lone stage, reviewed every period. Hindsight is the plan from each item's plain mean and sd,
with all of its stocks scaled by the one factor that gives the same fill rate.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import fullkit

CASES = (2 / 3, 3, 0.95), (1 / 2, 6, 0.9), (4 / 5, 1, 0.98)  # share fitted, lead time, target


def base_stocks(names, lead_time, target, moments=None, **settings):
    stages = [
        {"name": name, "lead_time": lead_time, "holding_cost": 1, "fill_rate": target} for name in names
    ]
    for stage, (mean, sd) in zip(stages, moments or (), strict=False):
        stage |= {"demand_mean": mean, "demand_sd": sd}
    result = fullkit.solve(fullkit.Network(stages=stages, **settings), check=False)
    return np.array([result.policy["base_stock"][name] for name in names]), result


def row(frame, share, lead_time, target):
    split = round(share * frame.shape[1])
    frame = frame[frame.iloc[:, :split].any(axis=1)]
    past, later = frame.iloc[:, :split], frame.to_numpy(float)[:, split:]
    outstanding = frame.T.rolling(lead_time).sum().T.to_numpy()[:, split:]

    def fill_rate(stock):
        return 1 - np.clip(outstanding - stock[:, None], 0, later).sum() / later.sum()

    def on_hand(stock):
        return np.maximum(stock[:, None] - outstanding, 0).sum()

    stock, result = base_stocks(frame.index, lead_time, target, demand_history=past)
    plain, _ = base_stocks(
        frame.index, lead_time, target, list(zip(past.mean(axis=1), past.std(axis=1), strict=True))
    )
    factor = optimize.brentq(lambda k: fill_rate(k * plain) - min(fill_rate(stock), 1 - 1e-9), 0.1, 1e4)
    seasonal = np.mean(
        ["seasonal" in item["flags"] for item in result.details["demand_fit"]["items"].values()]
    )
    ratio = on_hand(stock) / on_hand(factor * plain)
    return f"{fill_rate(plain):.3f} | {fill_rate(stock):.3f} | {ratio:.2f} | {seasonal:.0%}"


if __name__ == "__main__":
    print(
        "| set | fitted | lead time | target | plain | `demand_history` | stock | seasonal |\n|---"
        + "|--:" * 7
        + "|"
    )
    for case in CASES:
        for name in ("raf", "manufacturing", "hospital", "jewelry"):
            table = pd.read_csv(Path(sys.argv[1], f"{name}.csv"), index_col=0).rename(index=str)
            print(f"| {name} | {case[0]:.0%} | {case[1]} | {case[2]} | {row(table, *case)} |", flush=True)
