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

GRID = ["--vary", "backorder_cost=10:200:10", "--vary", "components.CPU.lead_time.sd=3:12:1"]


def timed(*arguments: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "fullkit", *arguments], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout


def main() -> None:
    print(f"fullkit --help: {statistics.median(timed('--help')[0] for _ in range(11)):.2f} s (median of 11)")
    seconds, answers = {}, {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:  # a fresh journal, so that nothing is resumed
            where = ["--workers", str(workers), "--journal", f"{folder}/sweep.jsonl"]
            seconds[workers], output = timed("sweep", "hp-gamma", *GRID, *where, "--json")
        answers[workers] = [{**result, "seconds": None} for result in json.loads(output)]
        count = len(answers[workers])
        print(f"--workers {workers}: {count} instances in {seconds[workers]:.1f} s")
    print(f"Two workers have {seconds[1] / seconds[2]:.2f} times the throughput of one.")
    print(f"The results are {'identical' if answers[1] == answers[2] else 'DIFFERENT'}.")


if __name__ == "__main__":
    main()
