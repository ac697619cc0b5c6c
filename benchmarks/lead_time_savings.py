"""`sensitivity` against solving again with each lead time cut, on the shipped examples.

    python benchmarks/lead_time_savings.py [EXAMPLE...]

The error is the largest difference between the two, and the noise is the widest 95% margin of such a
difference, both as shares of the largest saving. Where solving simulates, three lead times are tried.
"""

import sys

import numpy as np

import fullkit

TRIED = {"two-parts": 2, "contract-order": 3, "hp-gamma": 11, "hp-gumbel": 11, "hp-fcfs": 3, "six-stage": 3}


def main() -> None:
    print(f"{'example':16}{'lead times':>12}{'error':>8}{'noise':>8}{'same first':>12}")
    for example in sys.argv[1:] or TRIED:
        count = TRIED.get(example, 3)
        table = fullkit.sensitivity(fullkit.load(example), resolve=count, workers=1).to_frame()[:count]
        found, solved, found_width, solved_width = (
            table[[f"{how}_per_mean{part}", f"{how}_per_sd{part}"]].astype(float).fillna(0).to_numpy()
            for part in ("", "_half_width")
            for how in ("saving", "resolved")
        )
        error = abs(found - solved).max() / solved.max()
        noise = np.hypot(found_width, solved_width).max() / solved.max()
        same = "yes" if solved.max(axis=1).argmax() == 0 else "no"
        print(f"{example:16}{count:12}{error:8.1%}{noise:8.1%}{same:>12}", flush=True)


if __name__ == "__main__":
    main()
