"""How often the next order arrives by the fitted 90% point, on made-up histories of known distribution.

    python benchmarks/fit_accuracy.py

Each cell averages over 200 items of each of four families, all with a mean of 40 days and an sd of 16.
"""

import numpy as np
import pandas as pd

import fullkit

FAMILIES = ("gamma", "lognormal", "weibull", "gumbel")
ITEMS = 200
END = pd.Timestamp("2026-12-31")


def coverage(orders: int, days_of_history: int, as_of: pd.Timestamp | None) -> float:
    rng, chances = np.random.default_rng(0), []
    for family in FAMILIES:
        truth = fullkit.distribution({"dist": family, "mean": 40, "sd": 16})
        days = truth.sample(rng, orders * ITEMS).round().clip(0)
        ordered = END - pd.to_timedelta(rng.integers(days_of_history, size=len(days)), "D")
        received = ordered + pd.to_timedelta(days, "D")
        history = {"item": np.arange(len(days)) % ITEMS, "ordered": ordered}
        history["received"] = received.where(received <= END)
        fitted = fullkit.fit(pd.DataFrame(history), "item", "ordered", "received", as_of=as_of)
        chances += [truth.cdf(item.p90) for item in fitted.items.values()]
    return float(np.mean(chances))


def main() -> None:
    cases = {"none open": (30_000, END), "30% open, counted": (133, END), "30% open, dropped": (133, None)}
    table = {
        name: {orders: coverage(orders, *case) for orders in (3, 15, 60, 500)} for name, case in cases.items()
    }
    print(pd.DataFrame(table).rename_axis("orders an item").to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
