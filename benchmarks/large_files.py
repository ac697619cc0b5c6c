"""Time and memory of `fullkit fit` on long made-up histories, and of reading files at and over the limits.

    python benchmarks/large_files.py [history | limits]

Each case is a fresh process, start-up included. It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

AS_OF = "2026-12-31"
FIT = ["-m", "fullkit", "fit", "--item", "Part", "--ordered", "Ordered", "--received", "Received"]
LOAD = "import sys, fullkit\ntry: fullkit.load(sys.argv[1])\nexcept fullkit.InputError: sys.exit(2)"
WRITE_HISTORY = f"""
import sys, numpy as np, pandas as pd
path, rows, items, form = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
rng, end = np.random.default_rng(0), pd.Timestamp("{AS_OF} 23:59:59")
item = rng.integers(items, size=rows)
ordered = end - pd.to_timedelta(rng.integers(3 * 365 * 86400, size=rows), unit="s")
days = rng.uniform(10, 120, items)[item] * rng.gamma(8, 1 / 8, rows)
received = ordered + pd.to_timedelta((days * 86400).astype(int), unit="s")
table = {{"PO": np.arange(rows), "Part": [f"P-{{k:06}}" for k in item], "Supplier": "Made-up Ltd", "Qty": 12}}
table |= {{"Ordered": ordered, "Received": received.where(received <= end)}}
frame = pd.DataFrame(table)
frame.to_excel(path, index=False) if form == "xlsx" else frame.to_csv(path, index=False, date_format=form)
"""


def measure(
    label: str, arguments: Iterable[object], expected_status: int = 0, output: Any = subprocess.DEVNULL
) -> None:
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != expected_status:
        raise SystemExit(f"{label}: exit status {process.returncode}, not {expected_status}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    seconds = f"{usage.ru_utime + usage.ru_stime:7.1f} {time.perf_counter() - start:7.1f}"
    print(f"{label:<58}{seconds} {megabytes:7.0f}", flush=True)


def histories(folder: Path) -> None:
    cases = [(rows, 1_000, "%m/%d/%Y") for rows in (250_000, 500_000, 1_000_000, 2_000_000)]
    cases += [
        (1_000_000, 50_000, "%m/%d/%Y"),
        (1_000_000, 1_000, "%Y-%m-%d %H:%M:%S"),
        (100_000, 1_000, "xlsx"),
    ]
    for rows, items, form in cases:
        history = folder / ("history.xlsx" if form == "xlsx" else "history.csv")
        # Written by another process, since a child's peak memory starts from its parent's.
        subprocess.run(
            [sys.executable, "-c", WRITE_HISTORY, history, str(rows), str(items), form], check=True
        )
        label = f"fit {rows:,} rows, {items:,} items, {form}"
        measure(label, [*FIT, history, "--as-of", AS_OF, "--out", folder / "fitted.csv"])


def write_lines(path: Path, heading: str, lines: Iterable[str]) -> None:
    with path.open("w") as file:
        file.writelines(f"{line}\n" for part in ([heading], lines) for line in part)


def limits(folder: Path) -> None:
    kit, network, table = folder / "kit.toml", folder / "network.toml", folder / "table.csv"
    kit.write_text('kind = "order-timing"\nbacklog_cost = 1\ncomponents = "table.csv"\n')
    for rows, verb, status in ((50_000, "load", 0), (50_001, "refuse", 2), (5_000_000, "refuse", 2)):
        lines = (f"P{k},0.5,{10 + k % 90},3.5" for k in range(rows))
        write_lines(table, "name,holding_cost,lead_time_mean,lead_time_sd", lines)
        measure(f"{verb} {rows:,} parts", ["-c", LOAD, kit], status)
    network.write_text('kind = "network"\nstages = "stages.csv"\narcs = "table.csv"\n')
    stages = (f"S{k},1,2,{'1,0.9' if k >= 1000 else ','}" for k in range(2000))
    write_lines(folder / "stages.csv", "name,holding_cost,lead_time,demand_rate,fill_rate", stages)
    for rows, verb, status in ((500_000, "load", 0), (500_001, "refuse", 2)):
        write_lines(table, "from,to", (f"S{k // 1000},S{1000 + k % 1000}" for k in range(rows)))
        measure(f"{verb} {rows:,} arcs", ["-c", LOAD, network], status)
    write_lines(table, "Part,Ordered,Received", ("P,2026-01-05,2026-02-03" for _ in range(5_000_001)))
    measure("refuse 5,000,001 history rows", [*FIT, table], 2)
    book = folder / "book.xlsx"
    with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("sheet.xml", "w") as part:
        for _ in range(600):
            part.write(b" " * 1_000_000)
    measure("refuse a workbook that unpacks to 600 MB", ["-c", LOAD, book], 2)


def main() -> None:
    parts = {"history": histories, "limits": limits}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    print(f"{'':<58}{'CPU s':>7} {'wall s':>7} {'MB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name in [chosen] if chosen else parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
