"""How much sooner two workers finish a 200-instance sweep than one, and how soon `fullkit --help` answers.

    python benchmarks/sweep_throughput.py

Each time is that of the whole command, start-up included. It needs two idle cores.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

SWEEP = "sweep hp-gamma --vary backorder_cost=10:200:10 --vary components.CPU.lead_time.sd=3:12:1 --json"


def timed(*arguments: str) -> tuple[float, bytes]:
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-m", "fullkit", *arguments])
    return time.perf_counter() - start, output


def sweep(workers: int) -> tuple[float, list[Any]]:
    with tempfile.TemporaryDirectory() as folder:  # a fresh journal, so that nothing is resumed
        where = ["--workers", str(workers), "--journal", f"{folder}/sweep.jsonl"]
        seconds, output = timed(*SWEEP.split(), *where)
    return seconds, [{**result, "seconds": None} for result in json.loads(output)]


def main() -> None:
    print(f"fullkit --help: {statistics.median(timed('--help')[0] for _ in range(11)):.2f} s (median of 11)")
    (one, first), (two, second) = sweep(1), sweep(2)
    print(f"{len(first)} instances: {one:.1f} s on one worker and {two:.1f} s on two, {one / two:.2f} times")
    print(f"The results are {'identical' if first == second else 'DIFFERENT'}.")


if __name__ == "__main__":
    main()
