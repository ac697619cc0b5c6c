"""The 288 contract-assembly problems of Song, Yano and Lerssrisuriya (2000), section 5."""

import itertools
from collections.abc import Iterator, Sequence

from fullkit import ContractAssembly

PART_COSTS = ((100, 100, 100, 100, 100), (100, 500, 100, 100, 100), (100, 500, 100, 100, 500))
_A, _B, _C, _D = (9, 0.9), (4, 0.4), (28, 0.7), (6, 0.15)
LEAD_TIMES = {  # their Table 1: negative binomial (r, p), in days
    1: (_A,) * 5,
    2: (_B,) * 5,
    3: (_C,) * 5,
    4: (_D,) * 5,
    5: (_B, _B, _B, _D, _D),
    6: (_A, _B, _C, _D, _D),
}
_DAILY_HOLDING_RATE = 0.2 / 365
# The levels of each argument of `problem`.
_FACTORS = PART_COSTS, LEAD_TIMES, (1.5, 2.5), (0.1, 0.5), (0.01, 0.05), (0.4, 0.9)


def problem(
    part_costs: Sequence[float], vector: int, markup: float, assembly: float, penalty: float, salvage: float
) -> ContractAssembly:
    """Make one problem of the study: five parts, and a Poisson demand of mean 60.

    Args:
        part_costs: What each of the five parts costs. Holding one costs 20% of that a year.
        vector: Which lead times of the paper's Table 1, from 1 to 6.
        markup: The price, as a multiple of the unit cost.
        assembly: The share of the unit cost that is not parts.
        penalty: The tardiness cost, as a fraction of the price.
        salvage: The salvage value, as a fraction of the unit cost.

    Returns:
        The problem, with time in days.

    Raises:
        KeyError: If the table has no such `vector`.
        ValueError: If there are not five costs, or the values make no valid problem.
    """
    unit_cost = sum(part_costs) / (1 - assembly)
    parts = [
        {
            "name": f"Part {number}",
            "holding_cost": cost * _DAILY_HOLDING_RATE,
            "lead_time": {"dist": "negative-binomial", "r": r, "p": p},
        }
        for number, (cost, (r, p)) in enumerate(zip(part_costs, LEAD_TIMES[vector], strict=True), 1)
    ]
    fields = {
        "time_unit": "day",
        "components": parts,
        "demand": {"dist": "poisson", "mean": 60},
        "price": markup * unit_cost,
        "unit_cost": unit_cost,
        "salvage_value": salvage * unit_cost,
        "tardiness_cost": penalty * markup * unit_cost,
    }
    return ContractAssembly.model_validate(fields)


def study() -> Iterator[ContractAssembly]:
    """Make the whole study.

    Returns:
        The 288 combinations of the paper's levels, with the last argument of `problem` changing fastest.
    """
    return itertools.starmap(problem, itertools.product(*_FACTORS))
