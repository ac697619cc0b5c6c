"""A network as arrays, for evaluators and formulations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError
from fullkit.models.network import features, ordering, reviews, topology
from fullkit.models.network.features import Features
from fullkit.models.network.rows import Arc, Stage

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_USES = 50_000_000  # pairs of a stage and a selling stage that it leads to
RAREST = 1e-12  # a smaller chance in a time's tail is ignored
LARGEST_FLOW = 1e30  # quantities multiply along a path


@dataclass(frozen=True, eq=False)
class Times:
    """Random times, with the moments that they have once clipped at 0."""

    distributions: tuple[Distribution, ...]
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, times: Iterable[Distribution]) -> Times:
        """Of these distributions, in their order."""
        distributions = tuple(times)
        moments = np.array([_clipped_moments(time) for time in distributions]).reshape(-1, 2)
        return cls(distributions, moments[:, 0].copy(), moments[:, 1].copy())


def _clipped_moments(time: Distribution) -> tuple[float, float]:
    if time.support[0] >= 0 or time.chance_negative < RAREST:
        return max(time.mean, 0.0), time.variance
    if time.is_discrete:
        values, chances = time.atoms()
    else:  # Gauss-Legendre over the negative tail's quantiles
        nodes, weights = np.polynomial.legendre.leggauss(200)
        values, chances = time.ppf(time.chance_negative * (nodes + 1) / 2), time.chance_negative * weights / 2
    mean = float(time.excess(0.0))
    square = time.variance + time.mean**2 - float(np.minimum(values, 0) ** 2 @ chances)
    return mean, max(square - mean**2, 0.0)


@dataclass(frozen=True, eq=False)
class NetworkArrays:
    """The stages that lead to demand, every supplier before its customers, and the arcs between them.

    Arcs are sorted by customer: those into stage k are `first_arc[k]` up to `first_arc[k + 1]`. Rates,
    means and variances are for one time unit. A limit that is not set is infinite.
    """

    fields: Features  # those that the user has set
    per_period: bool  # real base stocks and a gamma quantity a period; otherwise whole units
    all_names: tuple[str, ...]  # in the instance's order, idle stages included
    supply_order: tuple[str, ...]  # the same, suppliers before their customers
    idle: dict[str, tuple[float, float]]  # stages that no demand reaches: (least stock, holding cost)
    idle_sellers: tuple[str, ...]  # those of them that have customers, who ask for nothing
    idle_lots: dict[str, float]  # the least lot of those of them that have an order cost
    unit_value: dict[str, float]  # of every stage, idle or not; NaN where the instance does not give it
    stages: tuple[Stage, ...]
    names: tuple[str, ...]
    holding_cost: Floats
    lead_time: Times
    supply_time: Times
    period: Floats  # between a stage's orders; 0 where it orders at each demand
    demand_period: float  # as stated, or else its default
    min_order: Floats  # 0 where there is none, like the next two
    order_multiple: Floats  # or the order quantity, once `with_lots` has set one
    order_cost: Floats
    min_stock: Floats  # rounded inwards, like max_stock, where stocks are whole
    max_stock: Floats
    max_delay: Floats
    max_delay_variance: Floats
    sales_mean: Floats  # of the stage's own customers; 0 where it has none
    sales_variance: Floats
    fill_target: Floats  # 0 where there is none
    service_time: Floats
    backorder_cost: Floats  # on its own customers' backorders; 0 where there is none
    supplier: Ints
    customer: Ints
    first_arc: Ints
    quantity: Floats  # scrap included
    transit_time: Times

    @property
    def size(self) -> int:
        """The number of stages that lead to demand."""
        return len(self.names)

    @cached_property
    def features(self) -> Features:
        """All that the network uses: its `fields`, and its traits."""
        pieces = self.piece.max() + 1
        times = self.lead_time, self.supply_time, self.transit_time
        traits = {
            features.ASSEMBLY: np.any(np.diff(self.first_arc) + (self.supply_time.mean > 0) > 1),
            features.LOOPS: len(self.supplier) > self.size - pieces,
            features.SEVERAL_SELLERS: len(self.sellers) > 1,
            features.RANDOM_TIMES: any(time.variance.any() for time in times),
            features.FILL_RATE_TARGETS: self.fill_target.any(),
            features.PERIODIC_REVIEW: self.period.any(),
            features.UNNESTED_REVIEWS: np.any(~np.isclose(self.arc_step, self.period[self.customer], atol=0)),
            features.PER_PERIOD_DEMAND: self.per_period,
            features.FRACTIONAL_QUANTITIES: np.any(self.quantity % 1),
        }
        # A lot that changes nothing, such as 0, is no feature.
        traits |= {name: getattr(self, name.removeprefix("stages.")).any() for name in features.LOTS}
        return (self.fields - features.LOTS) | {trait for trait, holds in traits.items() if holds}

    @cached_property
    def lot_step(self) -> Floats:
        """What an order quantity must be a multiple of; 0 where it may be any real number."""
        return np.where(self.order_multiple > 0, self.order_multiple, 0.0 if self.per_period else 1.0)

    @cached_property
    def least_lot(self) -> Floats:
        """The smallest order quantity that each stage's rules allow; 0 where there is no such limit."""
        return ordering.least_lot(self.min_order, self.lot_step)

    def with_lots(self, lots: Floats) -> NetworkArrays:
        """A copy whose stages order in multiples of `lots`, in place of their rules. At 0 the rules stay."""
        given = lots > 0
        if not given.any():
            return self
        multiple = np.where(given, lots, self.order_multiple)
        return replace(self, min_order=np.where(given, 0.0, self.min_order), order_multiple=multiple)

    @cached_property
    def piece(self) -> Ints:
        """For each stage, the number of the connected piece that it is in, from 0."""
        from scipy.sparse import csgraph, csr_array

        arcs = csr_array((self.quantity, (self.supplier, self.customer)), shape=(self.size, self.size))
        return np.asarray(csgraph.connected_components(arcs, directed=False)[1], dtype=np.int64)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each stage's position, by name."""
        return {name: stage for stage, name in enumerate(self.names)}

    @cached_property
    def sellers(self) -> Ints:
        """The stages with customers of their own."""
        return np.flatnonzero(self.sales_mean > 0)

    @cached_property
    def sales_period(self) -> Floats:
        """The time between arrivals of each stage's own customers; 0 if they come singly or not at all."""
        return np.where((self.sales_mean > 0) & (self.period > 0), self.demand_period, 0.0)

    @cached_property
    def sales_step(self) -> Floats:
        """The `common_step` of each stage's reviews and its own customers' arrivals."""
        return reviews.common_step(self.period, self.sales_period)

    @cached_property
    def arc_step(self) -> Floats:
        """The `common_step` of each arc's supplier's reviews and its customer's."""
        return reviews.common_step(self.period[self.supplier], self.period[self.customer])

    @cached_property
    def review_wait(self) -> tuple[Floats, Floats]:
        """The mean and variance of the time from when a stage is asked for a unit until it reorders it."""
        stage = np.concatenate([np.arange(self.size), self.supplier])
        share = np.concatenate([self.sales_mean, self.arc_flow]) / self.demand_mean[stage]
        wait, spread = reviews.wait_moments(
            self.period[stage], np.concatenate([self.sales_step, self.arc_step])
        )
        mean = np.bincount(stage, share * wait).astype(float)
        return mean, np.bincount(stage, share * (spread + (wait - mean[stage]) ** 2)).astype(float)

    @cached_property
    def cycle(self) -> reviews.Cycle:
        """The time after which all reviews and demand periods fall together again."""
        return reviews.common_cycle(self.period.tolist(), float(self.sales_period.max()))

    @cached_property
    def is_whole(self) -> Bools:
        """Which stages are only ever asked for whole units, and so start only on whole units."""
        whole = np.full(self.size, not self.per_period)
        for arc in reversed(range(len(self.supplier))):
            if self.quantity[arc] % 1 or not whole[self.customer[arc]]:
                whole[self.supplier[arc]] = False
        return whole

    @cached_property
    def is_end(self) -> Bools:
        """Which stages supply no other."""
        return np.asarray(np.bincount(self.supplier, minlength=self.size) == 0)

    @cached_property
    def has_cap(self) -> Bools:
        """Which stages have a limit on their delay or its variance."""
        return np.asarray(np.isfinite(self.caps).any(axis=0))

    @cached_property
    def caps(self) -> Floats:
        """`max_delay` and `max_delay_variance`, as two rows."""
        return np.array([self.max_delay, self.max_delay_variance])

    def arcs_into(self, stage: int) -> range:
        """The arcs from a stage's suppliers."""
        return range(self.first_arc[stage], self.first_arc[stage + 1])

    @cached_property
    def arcs_from(self) -> list[list[int]]:
        """For each stage, the arcs to its customers."""
        arcs: list[list[int]] = [[] for _ in self.names]
        for arc, supplier in enumerate(self.supplier.tolist()):
            arcs[supplier].append(arc)
        return arcs

    @cached_property
    def usage(self) -> csr_array:
        """Units of each stage (rows) in one unit sold by each of `sellers` (columns), over all paths."""
        from scipy.sparse import csr_array

        columns: list[Any] = [np.empty(0, np.int32)] * self.size
        units: list[Floats] = [np.empty(0)] * self.size
        for column, seller in enumerate(self.sellers):
            columns[seller], units[seller] = np.array([column], np.int32), np.ones(1)
        count = 0
        for stage in reversed(range(self.size)):
            if arcs := self.arcs_from[stage]:
                reached = np.concatenate([columns[stage], *(columns[self.customer[arc]] for arc in arcs)])
                needs = [units[stage], *(self.quantity[arc] * units[self.customer[arc]] for arc in arcs)]
                columns[stage], position = np.unique(reached, return_inverse=True)
                units[stage] = np.bincount(position, np.concatenate(needs)).astype(float)
            count += len(columns[stage])
            if count > MOST_USES:
                problem = f"the network links more than {MOST_USES:,} pairs of a stage and a product"
                remedy = "Split it, or merge stages that have similar customers."
                raise InputError(problem, remedy, code="too-large")
        starts = np.cumsum([0, *map(len, columns)])
        shape = self.size, len(self.sellers)
        return csr_array((np.concatenate(units), np.concatenate(columns), starts), shape=shape)

    @cached_property
    def demand_mean(self) -> Floats:
        """Of all that a stage is asked for, by its own customers and by other stages."""
        mean = self.sales_mean.tolist()
        arcs = zip(self.supplier.tolist(), self.customer.tolist(), self.quantity.tolist(), strict=True)
        for supplier, customer, quantity in reversed(list(arcs)):
            mean[supplier] += quantity * mean[customer]
        return np.array(mean)

    @cached_property
    def demand_variance(self) -> Floats:
        """Of all that a stage is asked for in one time unit."""
        return np.asarray(self.usage.power(2) @ self.sales_variance[self.sellers])

    @cached_property
    def arc_flow(self) -> Floats:
        """The supplier's units that pass along each arc."""
        return np.asarray(self.quantity * self.demand_mean[self.customer])

    def stock_array(self, base_stock: Mapping[str, float]) -> Floats:
        """A policy's base stocks in the order of `names`."""
        return np.array([base_stock[name] for name in self.names], dtype=float)

    def service(self, fill_rate: Floats, without_demand: float = 1.0) -> dict[str, Any]:
        """A result's `service`, from a value for each stage. Idle sellers get `without_demand`."""
        by_name = {name: fill_rate[k] for k, name in enumerate(self.names) if self.stages[k].has_customers}
        by_name |= dict.fromkeys(self.idle_sellers, without_demand)
        return {"fill_rate": {name: float(by_name[name]) for name in self.all_names if name in by_name}}

    def policy(self, stock: Floats | Ints, idle: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The policy that holds `stock`; an idle stage holds its least unless `idle` says otherwise.

        A stage with an order cost orders its `least_lot`, which is the quantity that `with_lots` set.
        """
        levels = {name: least for name, (least, _) in self.idle.items()} | dict(idle or {})
        levels.update(zip(self.names, stock.tolist(), strict=True))
        number = float if self.per_period else round
        policy = {"base_stock": {name: number(levels[name]) for name in self.all_names}}
        lots = self.idle_lots | {self.names[k]: self.least_lot[k] for k in np.flatnonzero(self.order_cost)}
        if lots:
            policy["order_quantity"] = {n: self.as_quantity(lots[n]) for n in self.all_names if n in lots}
        return policy

    def as_quantity(self, amount: float) -> float:
        """An amount as a result gives it: an `int` if it is whole and the network counts units."""
        return float(amount) if self.per_period or amount % 1 else round(amount)


def to_arrays(
    rows: Sequence[Stage],
    all_arcs: Sequence[Arc],
    holding_rate: float | None,
    review_period: float | None,
    demand_period: float,
    per_period: bool,
    fields: Features,
) -> NetworkArrays:
    """Sort a `Network`'s fields into arrays.

    Raises:
        InputError: For a cycle, or quantities too large to work with.
    """
    customers = topology.customers_by_row(rows, all_arcs)
    full_order = topology.supply_order(rows, customers)
    busy = topology.leads_to_demand(rows, customers, full_order)
    order = [row for row in full_order if busy[row]]
    periods = topology.ordering_periods(
        rows, customers, order, review_period, demand_period if per_period else 0.0
    )
    holding, value = _rolled_up([rows[row] for row in full_order], all_arcs, holding_rate or 0.0)
    stages = tuple(rows[row] for row in order)
    index = {stage.name: position for position, stage in enumerate(stages)}
    idle = [stage for stage in rows if stage.name not in index]
    arcs = sorted((arc for arc in all_arcs if arc.customer in index), key=lambda arc: index[arc.customer])
    customer = np.array([index[arc.customer] for arc in arcs], dtype=np.int64)

    def column(field: str, absent: float) -> Floats:
        values = (getattr(stage, field) for stage in stages)
        return np.array([absent if value is None else value for value in values], dtype=float)

    up, down = (np.asarray, np.asarray) if per_period else (np.ceil, np.floor)
    least_step = 0.0 if per_period else 1.0
    sales = np.array([stage.sales_moments for stage in stages])
    layout = NetworkArrays(
        fields=fields,
        per_period=per_period,
        all_names=tuple(stage.name for stage in rows),
        supply_order=tuple(rows[row].name for row in full_order),
        idle={stage.name: (float(up(stage.min_stock or 0.0)), holding[stage.name]) for stage in idle},
        idle_sellers=tuple(stage.name for stage in idle if stage.has_customers),
        idle_lots={
            stage.name: float(ordering.least_lot(stage.min_order or 0.0, stage.order_multiple or least_step))
            for stage in idle
            if stage.order_cost
        },
        unit_value=value,
        stages=stages,
        names=tuple(index),
        holding_cost=np.array([holding[name] for name in index]),
        lead_time=Times.of(stage.lead_time for stage in stages),
        supply_time=Times.of(stage.supply_time for stage in stages),
        period=np.array([periods[row] for row in order]),
        demand_period=demand_period,
        min_order=column("min_order", 0.0),
        order_multiple=column("order_multiple", 0.0),
        order_cost=column("order_cost", 0.0),
        min_stock=up(column("min_stock", 0.0)),
        max_stock=down(column("max_stock", math.inf)),
        max_delay=column("max_delay", math.inf),
        max_delay_variance=column("max_delay_variance", math.inf),
        sales_mean=sales[:, 0].copy(),
        sales_variance=sales[:, 1].copy(),
        fill_target=column("fill_rate", 0.0) * (sales[:, 0] > 0),
        service_time=column("service_time", 0.0),
        backorder_cost=column("backorder_cost", 0.0) * (sales[:, 0] > 0),
        supplier=np.array([index[arc.supplier] for arc in arcs], dtype=np.int64),
        customer=customer,
        first_arc=np.searchsorted(customer, np.arange(len(stages) + 1)),
        quantity=np.array([arc.need for arc in arcs], dtype=float),
        transit_time=Times.of(arc.transit_time for arc in arcs),
    )
    if max(float(layout.demand_mean.max()), *holding.values()) > LARGEST_FLOW:
        problem = f"quantities multiply along the paths to a demand or a cost above {LARGEST_FLOW:g}"
        remedy = "Check the quantities, or use larger units."
        raise InputError(problem, remedy, path=("arcs",), code="too-large")
    return _with_plain_lots(layout)


def _with_plain_lots(layout: NetworkArrays) -> NetworkArrays:
    """Without the rules that never change an order, and with whole minimums where orders are whole."""
    if not (layout.min_order.any() or layout.order_multiple.any()):
        return layout
    whole, multiple = layout.is_whole, layout.order_multiple
    least = np.where(whole, np.ceil(layout.min_order - ordering.SLACK), layout.min_order)
    least = np.where(least > np.where(whole, np.maximum(multiple, 1.0), multiple), least, 0.0)
    return replace(layout, min_order=least, order_multiple=np.where(whole & (multiple == 1), 0.0, multiple))


def _rolled_up(
    stages: Sequence[Stage], arcs: Sequence[Arc], rate: float
) -> tuple[dict[str, float], dict[str, float]]:
    """Each stage's holding cost and value. With `added_cost` they are its parts', plus what it adds."""
    parts: dict[str, list[Arc]] = {stage.name: [] for stage in stages}
    for arc in arcs:
        parts[arc.customer].append(arc)
    costs: dict[str, float] = {}
    values: dict[str, float] = {}
    for stage in stages:
        name, own = stage.name, parts[stage.name]
        if stage.added_cost is not None:
            costs[name] = sum(arc.need * costs[arc.supplier] for arc in own) + rate * stage.added_cost
            values[name] = sum(arc.need * values[arc.supplier] for arc in own) + stage.added_cost
        else:
            values[name] = math.nan if stage.unit_cost is None else stage.unit_cost
            costs[name] = rate * values[name] if stage.holding_cost is None else stage.holding_cost
    return costs, values
