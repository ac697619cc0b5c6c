"""How long does `replay` take, and does it count what plain arithmetic counts?

    python benchmarks/replay.py DATA

DATA is the folder with raf.csv, manufacturing.csv, hospital.csv and jewelry.csv. Each item that sold in the
first two thirds is a lone stage with a lead time of 3 periods, planned for 95% from its plain mean and sd.
The last third is counted.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fullkit

LEAD_TIME = 3


def network(past, stage=(), **settings):
    plain = {"lead_time": LEAD_TIME, "holding_cost": 1, "fill_rate": 0.95, **dict(stage)}
    moments = zip(past.index, past.mean(axis=1), past.std(axis=1), strict=True)
    stages = [plain | {"name": name, "demand_mean": mean, "demand_sd": sd} for name, mean, sd in moments]
    return fullkit.Network(stages=stages, **settings)


def timed(problem, policy, frame, split):
    began = time.process_time()
    found = fullkit.replay(problem, policy, frame, frame.columns[split])
    return f"{found.replications} | {time.process_time() - began:.1f} | {found.overall_fill_rate:.4f}"


def rows(name, frame):
    split = round(2 / 3 * frame.shape[1])
    frame = frame[frame.iloc[:, :split].any(axis=1)]
    past, later = frame.iloc[:, :split], frame.to_numpy(float)[:, split:]
    policy = fullkit.solve(network(past), check=False).policy
    stock = np.array([policy["base_stock"][item] for item in frame.index])
    outstanding = frame.T.rolling(LEAD_TIME).sum().T.to_numpy()[:, split:]
    plain = 1 - np.clip(outstanding - stock[:, None], 0, later).sum() / later.sum()
    label = f"{name}, {len(frame):,} items"
    yield f"| {label} | {timed(network(past), policy, frame, split)} | {plain:.4f} |"
    if name == "raf":
        harder = {"lead_time": {"mean": LEAD_TIME, "sd": 1}, "min_order": 5}
        problem = network(past, harder, time_unit="month")
        yield f"| raf, by the day, with lots and random times | {timed(problem, policy, frame, split)} | |"


if __name__ == "__main__":
    print("| set | runs | CPU s | fill rate | by arithmetic |\n|---" + "|--:" * 4 + "|")
    for name in ("hospital", "jewelry", "manufacturing", "raf"):
        table = pd.read_csv(Path(sys.argv[1], f"{name}.csv"), index_col=0).rename(index=str)
        print(*rows(name, table), sep="\n", flush=True)
