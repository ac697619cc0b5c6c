"""Warnings of costs and lots that are valid, but look like the answer to another question."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.rows import Arc, Stage
from fullkit.models.time_units import DAYS_IN, days_in, known_unit


@dataclass(frozen=True)
class PlausibilityParams:
    """Where a figure stops being believable."""

    least_yearly_rate: float = 0.02  # below any firm's cost of capital, so a lower rate is no yearly one
    most_yearly_rate: float = 2.0  # even perishable stock seldom costs twice its value a year
    cumulative_share: float = 0.9  # of the stages with parts: a few standard costs are always out of date
    most_markup: float = 3.0  # a stage that adds far more than its parts cost is just an expensive step
    rounding: float = 0.01  # of a cost in cents
    most_years: float = 2.0  # of demand in one order: more is likely to be in another unit, or to go obsolete


_PARAMS = PlausibilityParams()


def cost_warnings(
    stages: Sequence[Stage], arcs: Sequence[Arc], rate: float | None, yearly: float | None, unit: str | None
) -> Iterator[str]:
    """Warn of a yearly rate in a shorter unit or in percent, and of whole values given as added ones."""
    # At a `holding_rate` of 1, added costs are echelon holding costs.
    if not (rate or yearly) or rate == 1 or all(stage.holding_cost is not None for stage in stages):
        return
    if rate:
        yield from _yearly_rate(rate, known_unit(unit))
    elif yearly and yearly > _PARAMS.most_yearly_rate:
        yield (
            f"annual_holding_rate is {yearly:g}, which is {yearly:,.0%} of the stock's value a year. For "
            f"{yearly:g}% write {yearly / 100:g}."
        )
    yield from _cumulative_costs(stages, arcs)


def lot_warnings(layout: NetworkArrays, unit: str | None) -> Iterator[str]:
    """Warn of an order that lasts for years. A unit of unknown length is taken as a day."""
    years = layout.least_lot / layout.demand_mean * (days_in(unit) or 1.0) / DAYS_IN["year"]
    ruled = (layout.min_order > 0) | (layout.order_multiple > 0)
    lasting = sorted(zip(years[ruled].tolist(), compress(layout.names, ruled), strict=True), reverse=True)
    if told := [f"{name} ({lasts:,.1f} years)" for lasts, name in lasting if lasts > _PARAMS.most_years]:
        assumed = "" if days_in(unit) else ", if the time unit is a day"
        yield (
            f"The minimum order is over two years' demand at {listed(told)}{assumed}. Check the unit of "
            "min_order and order_multiple, or ask the supplier for less."
        )


def _yearly_rate(rate: float, unit: str | None) -> Iterator[str]:
    if unit is None or unit == "year":
        return
    per_year = DAYS_IN["year"] / DAYS_IN[unit]
    if rate >= _PARAMS.least_yearly_rate and rate * per_year > _PARAMS.most_yearly_rate:
        meant = rate / 100 if rate > 1 else rate
        yield (
            f"holding_rate is {rate:g} per {unit}, which is {rate * per_year:,.0%} of the stock's value a "
            f"year. If it is a yearly rate of {100 * meant:g}%, write {meant / per_year:.3g}, or give "
            f"annual_holding_rate = {meant:g} instead."
        )


def _cumulative_costs(stages: Sequence[Stage], arcs: Sequence[Arc]) -> Iterator[str]:
    """A whole value is never below that of the parts. A cost that is added usually is, somewhere."""
    stated = {stage.name: stage.added_cost for stage in stages if stage.added_cost is not None}
    priced = [arc for arc in arcs if stated.get(arc.supplier) and arc.customer in stated]
    parts: dict[str, float] = defaultdict(float)
    for arc in priced:
        parts[arc.customer] += arc.quantity * stated[arc.supplier]
    markups = {name: stated[name] / cost for name, cost in parts.items()}
    covering = [name for name, markup in markups.items() if markup >= 1 - _PARAMS.rounding]
    if len(priced) < 2 or len(covering) < _PARAMS.cumulative_share * len(markups):
        return
    is_flat = len({stated[name] for arc in priced for name in (arc.supplier, arc.customer)}) == 1
    if not is_flat and statistics.median(markups.values()) <= _PARAMS.most_markup:
        yield (
            f"added_cost at {listed(covering)} is no less than that of all the parts together, as a "
            "cumulative cost would be. If it includes the parts, they are counted twice: give only what the "
            "stage adds, or call it unit_cost."
        )
