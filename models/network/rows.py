"""A network's stages and arcs, each checked on its own."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fullkit.models.distributions import Distribution, distribution
from fullkit.models.errors import Fault, InputError, shown
from fullkit.models.fields import Name, NonNegative, Number, Positive, Random, Scrap
from fullkit.models.numbers import as_number
from fullkit.models.problem import Record, raise_faults

NO_TIME = distribution(0)
ONE_UNIT = distribution(1)


def _as_fill_rate(value: Any) -> float:
    rate = as_number(value)
    if 0 < rate < 1:
        return rate
    if rate in (1, 100):
        remedy = "No stock is enough for every possible demand: write 0.999, say."
    else:
        remedy = f"For {rate:g}% write {rate / 100:g}." if 1 < rate < 100 else "For 95% write 0.95."
    problem = "must be a fraction above 0 and below 1"
    raise InputError(problem, remedy, found=shown(value), code="out-of-range")


def _missing(field: str, remedy: str) -> Fault:
    return Fault("is missing", remedy, (field,), code="missing")


def _conflict(field: str, problem: str, remedy: str, found: str | None = None) -> Fault:
    return Fault(problem, remedy, (field,), found, code="inconsistent")


FillRate = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_as_fill_rate)]


class Stage(Record):
    """A place that makes or moves one item and may hold stock of it.

    Attributes:
        name: Unique in the network.
        lead_time: From when all its parts are there until the item is ready: a number or a distribution.
        supply_time: For an input from outside the network to arrive.
        holding_cost: For one unit and one time unit. Give this, `added_cost` or `unit_cost`.
        added_cost: The value that the stage adds to its parts', held at the network's `holding_rate`.
        unit_cost: The item's whole value, held at that rate. Beside `holding_cost` it only values the stock.
        review_period: The time between its orders, if not the network's.
        min_order: The least that it orders at once.
        order_multiple: Its orders are rounded up to a multiple of this.
        order_cost: For placing one order of any size. With it, the policy has an `order_quantity`.
        min_stock: The least base stock allowed.
        max_stock: The most.
        max_delay: A cap on the mean time that a unit asked of it waits.
        max_delay_variance: A cap on the variance of that time.
        demand_rate: Its own customers' Poisson orders in one time unit. Give this or `demand_mean`.
        demand_size: The whole units in one order; 1 if not given.
        demand_mean: Its own customers' mean demand in one time unit.
        demand_sd: The standard deviation of that demand.
        fill_rate: The share of units to deliver within `service_time`. Give this or `backorder_cost`.
        service_time: How long a customer may wait and still be on time.
        backorder_cost: For one unit owed to its own customers for one time unit.
        on_hand: Today's stock, or if negative its backlog. It changes `order_now`, never the policy.
        on_order: What it has ordered and not yet received today.
        current_reorder_point: Today's setting, which is scored beside the plan.
        current_order_quantity: The same.

    Raises:
        InputError: With every fault found in the fields.
    """

    name: Name
    lead_time: Random = Field(default_factory=lambda: NO_TIME)
    supply_time: Random = Field(default_factory=lambda: NO_TIME)
    holding_cost: NonNegative | None = None
    added_cost: NonNegative | None = None
    unit_cost: NonNegative | None = None
    review_period: Positive | None = None
    min_order: NonNegative | None = None
    order_multiple: NonNegative | None = None
    order_cost: NonNegative | None = None
    min_stock: NonNegative | None = None
    max_stock: NonNegative | None = None
    max_delay: NonNegative | None = None
    max_delay_variance: NonNegative | None = None
    demand_rate: NonNegative | None = None
    demand_size: Random | None = None
    demand_mean: NonNegative | None = None
    demand_sd: NonNegative | None = None
    fill_rate: FillRate | None = None
    service_time: NonNegative = 0.0
    backorder_cost: NonNegative | None = None
    on_hand: Number | None = None
    on_order: NonNegative | None = None
    current_reorder_point: Number | None = None
    current_order_quantity: NonNegative | None = None

    @property
    def has_customers(self) -> bool:
        """Whether it has a demand of its own, even one of 0."""
        return self.demand_rate is not None or self.demand_mean is not None

    @property
    def order_size(self) -> Distribution:
        """The distribution of the units in one of its customers' orders."""
        return self.demand_size or ONE_UNIT

    @property
    def sales_moments(self) -> tuple[float, float]:
        """The mean and variance of its own customers' demand in one time unit."""
        if self.demand_rate is None:
            return self.demand_mean or 0.0, (self.demand_sd or 0.0) ** 2
        size = self.order_size
        return self.demand_rate * size.mean, self.demand_rate * (size.variance + size.mean**2)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        raise_faults([*self._stock_faults(), *self._demand_faults(), *self._service_faults()])
        return self

    def _stock_faults(self) -> Iterator[Fault]:
        if self.holding_cost is None and self.added_cost is None and self.unit_cost is None:
            remedy = "Add holding_cost, or else unit_cost or added_cost with a top-level annual_holding_rate."
            yield _missing("holding_cost", remedy)
        if self.added_cost is not None and self.unit_cost is not None:
            yield _conflict("unit_cost", "cannot go with added_cost", "Keep one of the two.")
        if self.holding_cost is not None and self.added_cost is not None:
            yield _conflict("added_cost", "cannot go with holding_cost", "Keep one of the two.")
        if self.max_stock is not None and (self.min_stock or 0) > self.max_stock:
            problem = f"must be at least min_stock ({self.min_stock:g})"
            yield _conflict("max_stock", problem, "Swap or correct the two.", shown(self.max_stock))

    def _demand_faults(self) -> Iterator[Fault]:
        if self.demand_rate is not None and self.demand_mean is not None:
            remedy = "Give demand_rate and demand_size, or else demand_mean and demand_sd."
            yield _conflict("demand_mean", "cannot go with demand_rate", remedy)
        elif self.demand_mean is not None and self.demand_sd is None:
            yield _missing("demand_sd", "Add demand_sd; 0 means steady demand.")
        elif self.demand_sd is not None and self.demand_mean is None:
            yield _conflict("demand_sd", "needs demand_mean", "Add demand_mean, or remove demand_sd.")
        elif self.demand_sd and self.demand_sd > 1000 * (self.demand_mean or 0):
            problem, found = "must be at most 1,000 times demand_mean", shown(self.demand_sd)
            yield Fault(problem, "Check the two values.", ("demand_sd",), found, code="out-of-range")
        if self.demand_size is None:
            return
        if self.demand_rate is None:
            yield _conflict("demand_size", "needs demand_rate", "Add demand_rate, or remove demand_size.")
        elif not self.demand_size.is_whole or self.demand_size.support[0] < 0 or not self.demand_size.mean:
            remedy = (
                "Use a positive whole number, or a discrete, empirical, poisson or negative-binomial "
                "distribution; for a continuous quantity give demand_mean and demand_sd."
            )
            found = shown(self.demand_size)
            yield Fault("must be in whole units", remedy, ("demand_size",), found, code="out-of-range")

    def _service_faults(self) -> Iterator[Fault]:
        goals = [name for name in ("fill_rate", "backorder_cost") if getattr(self, name) is not None]
        if len(goals) == 2:
            yield _conflict("backorder_cost", "cannot go with fill_rate", "Keep one of the two.")
        elif not goals and self.sales_moments[0] > 0:
            yield _missing("fill_rate", "A stage with customers needs fill_rate or backorder_cost.")
        elif not self.has_customers and (goals or self.service_time):
            remedy = "Add demand_rate, or demand_mean and demand_sd; max_delay limits an inner stage's delay."
            yield _conflict((*goals, "service_time")[0], "applies only to a stage with customers", remedy)


class Arc(Record):
    """One stage's need for another's item.

    Attributes:
        supplier: The name of the stage that ships; `from` in a file.
        customer: The name of the stage that receives; `to` in a file.
        quantity: The supplier's units in each of the customer's.
        scrap: The share of them that is lost, so that more are needed.
        transit_time: From shipping to arrival: a number or a distribution.

    Raises:
        InputError: With every fault found in the fields.
    """

    supplier: Name = Field(alias="from")
    customer: Name = Field(alias="to")
    quantity: Positive = 1.0
    scrap: Scrap = 0.0
    transit_time: Random = Field(default_factory=lambda: NO_TIME)

    @property
    def need(self) -> float:
        """The supplier's units used up for each of the customer's, scrap included."""
        need = self.quantity / (1 - self.scrap)
        return float(round(need)) if math.isclose(need, round(need), rel_tol=1e-12) else need
