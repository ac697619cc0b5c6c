"""Song, Yano and Lerssrisuriya's 288 problems: their Table 2 beside ours."""

import time

import numpy as np
from loky import get_reusable_executor

import fullkit
from fullkit.instances import song

PAPER = {  # percent above the optimum: mean, sd, maximum
    "newsvendor": (0.0011, 0.0047, 0.0407),
    "mean-lead-time": (71.18, 81.66, 338.67),
    "mean-demand": (1.75, 1.33, 3.80),
    "descent": (0, 0, 0),
}


def percent_above_optimum(problem):
    started, best = time.process_time(), fullkit.solve(problem, check=False)
    costs = np.array([fullkit.solve(problem, method=method, check=False).cost for method in PAPER])
    return time.process_time() - started, best.gap, 100 * (costs - best.cost) / abs(best.cost)


if __name__ == "__main__":
    seconds, gaps, rows = zip(
        *get_reusable_executor().map(percent_above_optimum, song.study(), chunksize=8), strict=True
    )
    print("| method | paper: mean / sd / max | fullkit | worst problem |\n|---|---|---|---|")
    for (method, paper), percents in zip(PAPER.items(), np.transpose(rows), strict=True):
        ours = percents.mean(), percents.std(ddof=1), percents.max()
        cells = (" / ".join(f"{round(figure, 4):g}" for figure in figures) for figures in (paper, ours))
        print(f"| `{method}` | {' | '.join(cells)} | {percents.argmax()} |")
    print(f"\n{len(rows)} problems, largest proved gap {max(gaps):.1e}, {sum(seconds):.0f} CPU s")
