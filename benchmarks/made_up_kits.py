"""Seeded, made-up kits for the single-product benchmarks."""

import numpy as np

import fullkit


def parts(count, history=0, seed=0):
    """Gamma lead times, or with `history` that many whole-day observations of each."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(count):
        mean = rng.uniform(10, 60)
        sd = mean * rng.uniform(0.1, 0.4)
        lead_time = {"dist": "gamma", "mean": mean, "sd": sd}
        if history:
            samples = rng.gamma((mean / sd) ** 2, sd**2 / mean, history).round()
            lead_time = {"dist": "empirical", "samples": samples.tolist()}
        rows.append({"name": f"Part {number}", "holding_cost": rng.uniform(0.1, 3), "lead_time": lead_time})
    return rows


def kit(kind, rows, lateness=5, **changes):
    """Being late costs `lateness` times as much as holding a whole kit."""
    holding = sum(row["holding_cost"] for row in rows)
    fields = {
        "order-timing": {"backlog_cost": lateness * holding},
        "make-to-stock": {"backorder_cost": lateness * holding, "demand_rate": 1},
        "contract-assembly": {
            "demand": {"dist": "poisson", "mean": 60},
            "price": 400 * holding,
            "unit_cost": 220 * holding,
            "salvage_value": 60 * holding,
            "tardiness_cost": lateness * holding,
        },
    }[kind]
    return fullkit.from_dict({"kind": kind, "components": rows, **fields, **changes})
