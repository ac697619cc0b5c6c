"""Each product's demand and fraction in each period, however the instance wrote them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components.rows import Product
from fullkit.models.distributions import Distribution
from fullkit.models.errors import Fault, InputError, Path, listed, shown
from fullkit.models.problem import raise_faults

MOST_DEMANDS = 500_000  # products × periods


@dataclass(frozen=True, eq=False)
class Forecast:
    """What must be served. Its tables are by period, then product.

    Attributes:
        products: The products' names, in the order of their first rows.
        demand: Each period's own demand.
        fraction: The paper's y: the share of that demand that must be met in the period.
        service_level: The paper's X, for each period.
    """

    products: list[str]
    demand: list[list[Distribution]]
    fraction: Floats
    service_level: Floats

    @property
    def mean(self) -> Floats:
        """The mean of each demand."""
        return np.array([[each.mean for each in period] for period in self.demand])

    @property
    def sd(self) -> Floats:
        """The standard deviation of each demand."""
        return np.array([[each.sd for each in period] for period in self.demand])

    @property
    def highest(self) -> Floats:
        """The greatest value of each demand, which may be infinite."""
        return np.array([[each.support[1] for each in period] for period in self.demand])

    def required(self, demand: Floats) -> Floats:
        """The paper's (1): all demand of earlier periods, and the fraction of this period's."""
        total = np.where(self.fraction[: len(demand)] > 0, demand, 0) * self.fraction[: len(demand)]
        total[1:] += np.cumsum(demand[:-1], axis=0)
        return np.asarray(total)


def read_forecast(products: Sequence[Product], service_level: float | tuple[float, ...]) -> Forecast:
    """Spread the products' rows over the periods. Raises `InputError` if they disagree on the horizon."""
    rows_of: dict[str, list[int]] = {}
    for row, product in enumerate(products):
        rows_of.setdefault(product.name, []).append(row)
    lists: dict[Path, int] = {
        ("products", row, field): len(value)
        for row, product in enumerate(products)
        for field, value in (("demand", product.demand), ("fraction", product.fraction))
        if isinstance(value, tuple)
    }
    if isinstance(service_level, tuple):
        lists["service_level",] = len(service_level)
    periods = max(*lists.values(), *(product.period or 1 for product in products), 1)
    if periods * len(rows_of) > MOST_DEMANDS:
        problem = f"has more than the limit of {MOST_DEMANDS:,} products × periods"
        raise InputError(problem, "Plan fewer periods at a time.", code="too-large", path=("products",))
    remedy = "Give one value for every period, or a single value that holds in all."
    faults = [
        Fault(f"has a list of {n}, but the instance has {periods} periods", remedy, path, code="inconsistent")
        for path, n in lists.items()
        if n != periods
    ]
    raise_faults([*faults, *(f for rows in rows_of.values() for f in _row_faults(products, rows, periods))])

    def in_period(value: Any, period: int) -> Any:
        return value[period] if isinstance(value, tuple) else value

    ordered = [
        sorted((products[row] for row in rows), key=lambda product: product.period or 0)
        for rows in rows_of.values()
    ]
    table = [[rows[period % len(rows)] for rows in ordered] for period in range(periods)]
    return Forecast(
        products=list(rows_of),
        demand=[[in_period(row.demand, period) for row in rows] for period, rows in enumerate(table)],
        fraction=np.array([[in_period(row.fraction, t) for row in rows] for t, rows in enumerate(table)]),
        service_level=np.array([in_period(service_level, period) for period in range(periods)]),
    )


def _row_faults(products: Sequence[Product], rows: Sequence[int], periods: int) -> Iterator[Fault]:
    """One product has a single row, or else a row for every period."""
    seen: set[int | None] = set()
    for row in rows:
        product, path = products[row], ("products", row, "period")
        if seen and (product.period is None or None in seen):
            remedy = "Give each product one row, or one row for each period with a period column."
            path, found = ("products", row, "name"), shown(product.name)
            yield Fault("an earlier row has the same name", remedy, path, found, code="duplicate")
        elif product.period in seen:
            problem = "an earlier row has the same name and period"
            yield Fault(problem, "Merge the two.", path, shown(product.period), code="duplicate")
        elif product.period and (isinstance(product.demand, tuple) or isinstance(product.fraction, tuple)):
            remedy = "Remove the period, or give this row one demand and one fraction."
            yield Fault("cannot stand beside a list of periods", remedy, path, code="inconsistent")
        seen.add(product.period)
    missing = [str(period) for period in range(1, periods + 1) if period not in seen]
    if missing and None not in seen:
        remedy, path = "Add one, with a demand of 0 if nothing is sold then.", ("products", rows[0], "period")
        yield Fault(f"has no row for period {listed(missing)}", remedy, path, code="inconsistent")
