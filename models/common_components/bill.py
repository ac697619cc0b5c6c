"""A problem as arrays, with the parts that always move together merged into groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.common_components.copula import Copula
from fullkit.models.common_components.forecast import Forecast
from fullkit.models.outcome import Policy

ROUNDING = 1e-10  # relative: three times 0.1 is covered by 0.3
_LEAST_VARIANCE = 0.02  # the share of a variance that never cancels, unless demand is normal
_NEGLIGIBLE_SD = 1e-6  # of the products' own sds: what rounding leaves when demands cancel
_LEAST_UNIT = 1e-3  # keeps the scale of a group with no demand positive


@dataclass(frozen=True, eq=False)
class Bill:
    """Parts whose lines are in proportion form a group: part i needs `ratio[i]` times its group's demand.

    Their covariance is singular, and they run short together when stocked in proportion. Everything
    random is worked out for groups. Arrays over periods have the period first, counted from 0.

    Attributes:
        parts: The parts' names.
        price: Each part's price.
        on_hand: Each part's opening stock.
        usage: The paper's u, a sparse matrix of parts × products.
        used: The parts that some product needs. `group` and `ratio` run along these.
        group: Each used part's group.
        ratio: How many of the part go with one unit of its group.
        group_usage: `usage` for groups × products.
        forecast: The products' demands, fractions and service levels.
        copula: How the demands of one period move together.
    """

    parts: list[str]
    price: Floats
    on_hand: Floats
    usage: Any
    used: Ints
    group: Ints
    ratio: Floats
    group_usage: Any
    forecast: Forecast
    copula: Copula

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return len(self.forecast.demand)

    @property
    def groups(self) -> int:
        """How many groups there are."""
        return int(self.group_usage.shape[0])

    @property
    def risk(self) -> Floats:
        """The chance of a shortage that each period allows."""
        return 1 - self.forecast.service_level

    @property
    def least_risk(self) -> float:
        """The smallest such chance that a sample has to measure, or 1 if there is none."""
        return float(self.risk.min(where=(self.risk > 0) & self.uncertain.any(axis=1), initial=1.0))

    @cached_property
    def mean_demand(self) -> Floats:
        """Each group's mean cumulative demand."""
        return self._explode(np.cumsum(self.forecast.mean, axis=0))

    @cached_property
    def mean_required(self) -> Floats:
        """Each group's mean requirement."""
        return self._explode(self.forecast.required(self.forecast.mean))

    @cached_property
    def most_required(self) -> Floats:
        """Each group's greatest possible requirement, which may be infinite."""
        return self._explode(self.forecast.required(self.forecast.highest))

    @cached_property
    def sd_demand(self) -> Floats:
        """The sd of each group's cumulative demand, taking the copula's correlations for the demands'."""
        return np.asarray(np.sqrt(np.cumsum([self._variance(sd) for sd in self.forecast.sd], axis=0)))

    @cached_property
    def sd_required(self) -> Floats:
        """The sd of each group's requirement."""
        variance = np.array([self._variance(sd) for sd in self.forecast.sd * self.forecast.fraction])
        variance[1:] += self.sd_demand[:-1] ** 2
        return np.asarray(np.sqrt(variance))

    @cached_property
    def uncertain(self) -> Bools:
        """Where a group's requirement is random, rather than known in advance."""
        return np.asarray(self.sd_required > self.negligible)

    @cached_property
    def negligible(self) -> Floats:
        """What rounding may leave of a group's variation when its products' demands cancel."""
        return _NEGLIGIBLE_SD * self._explode(self.forecast.required(self.forecast.sd))

    @cached_property
    def unit(self) -> Floats:
        """A positive scale for each group: its sd, or for want of one its size."""
        size = np.maximum(np.abs(self.mean_required), _LEAST_UNIT)
        return np.where(self.uncertain, self.sd_required, size)

    @cached_property
    def lumpy(self) -> Bools:
        """Whether a group goes into any product whose demand takes separate values."""
        steps = [[each.is_discrete and not each.is_constant for each in row] for row in self.forecast.demand]
        return np.asarray(self.group_usage @ np.any(steps, axis=0) > 0)

    @cached_property
    def group_price(self) -> Floats:
        """The price of the parts in one unit of each group."""
        return np.bincount(self.group, self.price[self.used] * self.ratio, self.groups).astype(float)

    def for_parts(self, of_groups: Floats, unused: float = 0.0) -> Floats:
        """A quantity of each group, in units of each part. A part in no product gets `unused`."""
        result = np.full((*of_groups.shape[:-1], len(self.parts)), unused)
        result[..., self.used] = of_groups[..., self.group] * self.ratio
        return result

    def cover(self, orders: Floats) -> Floats:
        """The greatest requirement of each group that the orders and the stock on hand can meet."""
        least = np.full((self.groups, len(orders)), np.inf)
        np.minimum.at(least, self.group, ((orders + self.on_hand)[:, self.used] / self.ratio).T)
        return np.asarray(least.T * (1 + ROUNDING))

    def orders_for(self, cover: Floats, least: Floats | float = 0.0) -> Floats:
        """The smallest cumulative orders, never decreasing, that give each group its cover."""
        stock = self.for_parts(cover)
        orders = np.where(stock > self.on_hand * (1 + ROUNDING), stock - self.on_hand, 0.0)
        return np.asarray(np.maximum.accumulate(np.maximum(orders, least), axis=0))

    def policy(self, orders: Floats) -> Policy:
        """Cumulative orders by period and part, as a result's policy to 13 significant figures."""
        orders = orders + ROUNDING / 10 * np.where((orders > 0) & self._inexact, orders + self.on_hand, 0)
        tidy = [[float(f"{number:.13g}") for number in row] for row in orders.T.tolist()]
        return {"cumulative_order": dict(zip(self.parts, tidy, strict=True))}

    def orders(self, policy: Mapping[str, Any]) -> Floats:
        """A validated policy's cumulative orders, as an array by period and part."""
        return np.array([policy["cumulative_order"][name] for name in self.parts], dtype=float).T

    def _explode(self, of_products: Floats) -> Floats:
        return np.asarray(self.group_usage @ of_products.T).T

    @cached_property
    def _inexact(self) -> Bools:
        """The parts whose stock may equal a requirement that floats cannot hold, such as 0.95 × 228.

        Their orders get a hair more, so that the plan holds in anyone's arithmetic.
        """
        demand, usage = self.forecast.demand, self.usage.copy()
        whole = np.array([[each.is_whole for each in row] for row in demand])
        whole &= self.forecast.fraction % 1 == 0
        stepped = np.any([[each.is_discrete for each in row] for row in demand], axis=0)
        usage.data = usage.data % 1
        odd = (self.usage @ ~whole.all(axis=0) > 0) | (usage.sum(axis=1) > 0) | (self.on_hand % 1 > 0)
        return np.asarray(odd & (self.usage @ ~stepped == 0))

    @cached_property
    def _not_normal(self) -> Floats:
        shaped = [[each.family != "normal" and each.sd > 0 for each in row] for row in self.forecast.demand]
        return np.asarray(np.any(shaped, axis=0), dtype=float)

    def _variance(self, sd: Floats) -> Floats:
        weights = self.group_usage @ sparse.diags_array(sd)
        # Opposed demands cancel fully only if their shapes match, as normal ones are sure to.
        least = _LEAST_VARIANCE * (weights * weights) @ self._not_normal
        return np.asarray(np.maximum(self.copula.covariance(weights, diagonal_only=True), least))


def grouped(
    parts: Sequence[str], price: Floats, on_hand: Floats, usage: Any, forecast: Forecast, copula: Copula
) -> Bill:
    """Make a bill by finding the groups of parts whose rows of `usage` are in proportion.

    Args:
        parts: The parts' names.
        price: Each part's price.
        on_hand: Each part's opening stock.
        usage: A sparse matrix of parts × products.
        forecast: The products' demands.
        copula: Their dependence.

    Returns:
        The bill, with its groups numbered in the order of their first parts.
    """
    usage = sparse.csr_array(usage)
    usage.sort_indices()
    used = np.flatnonzero(np.diff(usage.indptr))
    groups: dict[tuple[bytes, bytes], tuple[int, int]] = {}  # each with its number and its first part
    membership = []
    for part in used.tolist():
        lines = slice(usage.indptr[part], usage.indptr[part + 1])
        shape = np.round(np.log(usage.data[lines] / usage.data[lines][0]), 12) + 0.0
        key = usage.indices[lines].tobytes(), shape.tobytes()
        membership.append(groups.setdefault(key, (len(groups), part)))
    group, first = np.array(membership).T
    ratio = usage.data[usage.indptr[used]] / usage.data[usage.indptr[first]]
    group_usage = usage[[part for _, part in groups.values()]]
    return Bill(list(parts), price, on_hand, usage, used, group, ratio, group_usage, forecast, copula)
