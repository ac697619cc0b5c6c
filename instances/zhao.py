"""The networks of Zhao's (2005) numerical studies, as dictionaries that `fullkit.from_dict` takes."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

# The figure is lost from our copy of the paper; this graph reproduces the costs of its Table 5.
ARCS = (("3", "5"), ("5", "6"), ("4", "6"), ("6", "1"), ("6", "2"))
HOLDING_COSTS = (4.0, 4.0, 1.0, 1.5, 2.0, 3.0)
DEMAND_RATES = (0.7, 0.3)
SMALLEST_ORDERS = (1, 3)
SIZE_WEIGHTS = (0.0062097, 0.0606, 0.2417, 0.383, 0.2417, 0.0606, 0.0062097)

# The Erlang processing times of stages 1 to 6.
TABLE_5_MEANS, TABLE_5_SHAPES = (3, 3, 4, 4, 3, 1), (6, 5, 2, 8, 6, 3)
STUDY_1_MEANS, STUDY_1_SHAPES = (6, 6, 1, 2, 5, 6), (5, 7, 6, 7, 8, 5)

TABLE_5_TARGETS = (
    (0.9, 0.9),
    (0.9, 0.96),
    (0.95, 0.9),
    (0.96, 0.96),
    (0.98, 0.95),
    (0.95, 0.99),
    (0.98, 0.99),
)
TABLE_6_TARGETS = (
    (0.91, 0.92),
    (0.9, 0.95),
    (0.95, 0.91),
    (0.96, 0.96),
    (0.98, 0.95),
    (0.96, 0.99),
    (0.98, 0.98),
)


def six_stage(
    fill_rates: Sequence[float] = (0.9, 0.9),
    *,
    service_times: Sequence[float] = (1, 2),
    means: Sequence[float] = TABLE_5_MEANS,
    shapes: Sequence[float] = TABLE_5_SHAPES,
    review_period: float | None = None,
) -> dict[str, Any]:
    """Make the network of section 6.1: stages "1" to "6", of which the first two sell.

    The defaults are the first row of Table 5.

    Args:
        fill_rates: The targets of stages 1 and 2.
        service_times: How long their customers will wait.
        means: The mean Erlang processing time of each of the six stages.
        shapes: The shape of each of those times.
        review_period: The time between orders, or None for continuous review. As in the paper, a period's
            demand arrives at its end.

    Returns:
        The instance's fields, for `fullkit.from_dict`.

    Raises:
        ValueError: If a sequence has the wrong length.
    """
    stages: list[dict[str, Any]] = [
        {"name": str(number), "holding_cost": cost, "lead_time": _erlang(mean, shape)}
        for number, (cost, mean, shape) in enumerate(zip(HOLDING_COSTS, means, shapes, strict=True), 1)
    ]
    for stage, rate, smallest, target, within in zip(
        stages[:2], DEMAND_RATES, SMALLEST_ORDERS, fill_rates, service_times, strict=True
    ):
        stage.update(demand_rate=rate, demand_size=_sizes(smallest), fill_rate=target, service_time=within)
    review = {} if review_period is None else {"review_period": review_period, "demand_period": review_period}
    arcs = [{"from": supplier, "to": customer} for supplier, customer in ARCS]
    return {"kind": "network", "name": "Zhao's six stages", **review, "stages": stages, "arcs": arcs}


def random_six_stage(seed: int, fill_rate: float = 0.9, review_period: float | None = None) -> dict[str, Any]:
    """Make a network of section 6.1's second study: each Erlang mean and shape is drawn from 1 to 10.

    Args:
        seed: Fixes the draws.
        fill_rate: The target of both stages that sell.
        review_period: The time between orders, or None for continuous review.

    Returns:
        The instance's fields, for `fullkit.from_dict`.
    """
    means, shapes = np.random.default_rng(seed).integers(1, 11, size=(2, 6)).tolist()
    return six_stage((fill_rate, fill_rate), means=means, shapes=shapes, review_period=review_period)


def bulldozer(path: str | Path, fill_rate: float = 0.95, shape: float = 9, seed: int = 0) -> dict[str, Any]:
    """Make the network of section 6.2: 22 stages on the bulldozer chain of Graves and Willems (2003).

    Args:
        path: The chain as a CSV file with the columns stage_id, lead_time, cost_rate and ext_demand_mean, and
            from up_stages on, each supplier followed by its quantity.
        fill_rate: The target of each stage that sells.
        shape: The Erlang shape of every time.
        seed: Fixes the mean transit times. The paper does not list them, so they are drawn from 1 to 10.

    Returns:
        The instance's fields, for `fullkit.from_dict`. Costs are per day, at 30% a year.

    Raises:
        OSError: If the file cannot be read.
        KeyError: If it lacks one of the first four columns.
        ValueError: If it lacks up_stages, or a cell is not a number where one is needed.
    """
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        header, *rows = [row for row in csv.reader(file) if row]
    rng = np.random.default_rng(seed)
    stages, arcs = [], []
    for row in rows:
        cells = dict(zip(header, row, strict=False))
        name, time = cells["stage_id"], _erlang(float(cells["lead_time"]), shape)
        stage = {"name": name, "added_cost": float(cells["cost_rate"]), "lead_time": time}
        if cells["ext_demand_mean"]:
            stage.update(demand_rate=1.0, demand_size=_sizes(1), fill_rate=fill_rate)
        stages.append(stage)
        parts = [cell for cell in row[header.index("up_stages") :] if cell]
        for part, quantity in zip(parts[::2], parts[1::2], strict=True):
            transit = _erlang(int(rng.integers(1, 11)), shape)
            arcs.append({"from": part, "to": name, "quantity": int(quantity), "transit_time": transit})
    settings = {"name": "Zhao's 22 stages", "time_unit": "day", "holding_rate": 0.3 / 365, "review_period": 1}
    return {"kind": "network", **settings, "stages": stages, "arcs": arcs}


def _erlang(mean: float, shape: float) -> dict[str, Any]:
    return {"dist": "erlang", "mean": mean, "shape": shape}


def _sizes(smallest: int) -> dict[str, Any]:
    """The paper's bell over seven order sizes, rescaled to sum to 1."""
    total = math.fsum(SIZE_WEIGHTS)
    values = list(range(smallest, smallest + len(SIZE_WEIGHTS)))
    return {"dist": "discrete", "values": values, "probabilities": [w / total for w in SIZE_WEIGHTS]}
