"""`sensitivity` against solving again with each lead time cut, on the shipped examples.

    python benchmarks/lead_time_savings.py [EXAMPLE...]

The error is the largest difference between the two, as a share of the largest saving.
"""

import sys
import time

import fullkit

EXAMPLES = (
    "two-parts",
    "contract-order",
    "hp-gamma",
    "hp-gumbel",
    "hp-fcfs",
    "six-stage",
    "six-stage-periodic",
)


def main() -> None:
    print(f"{'example':20}{'error':>8}{'noise':>8}{'same first':>12}{'ranking':>10}{'solving again':>15}")
    for example in sys.argv[1:] or EXAMPLES:
        problem, start = fullkit.load(example), time.perf_counter()
        ranking = fullkit.sensitivity(problem, resolve=100, workers=1)
        middle = time.perf_counter()
        fullkit.sensitivity(problem, ranking.result.policy)
        quick = time.perf_counter() - middle
        table = ranking.to_frame().set_index("name")
        found, solved, widths = (
            table[[pattern.format(moment) for moment in ("mean", "sd")]].astype(float).fillna(0).to_numpy()
            for pattern in ("saving_per_{}", "resolved_per_{}", "resolved_per_{}_half_width")
        )
        error, noise = abs(found - solved).max() / solved.max(), widths.max() / solved.max()
        same = "yes" if solved.max(axis=1).argmax() == 0 else "no"
        print(
            f"{example:20}{error:8.1%}{noise:8.1%}{same:>12}{quick:8.1f} s{middle - start - quick:13.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
