"""A history matched to a network's stages and clock, with a sentence for all that did not fit."""

import math
from collections.abc import Iterator

import numpy as np

from fullkit.demand.history import History
from fullkit.demand.periods import PERIOD_DAYS
from fullkit.files.text.names import respellings, respelt_note
from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, listed
from fullkit.models.network.ledger.history import Booked
from fullkit.models.network.problem import Network
from fullkit.models.time_units import days_in
from fullkit.solvers.presentation import figure

_ROUNDING = 1e-9


def calendar_unit(network: Network) -> str | None:
    """The unit of uneven length that the demand period is, if any: dated sales then follow the calendar."""
    days = network.layout.demand_period * (days_in(network.time_unit) or 0.0)
    return next(
        (unit for unit in ("month", "quarter", "year") if math.isclose(days, PERIOD_DAYS[unit])), None
    )


def sales_by_stage(history: History, network: Network) -> dict[str, Floats]:
    """The history's row for each stage with customers. The history's warnings gain what is left over.

    Raises:
        InputError: If it has none of those stages.
    """
    known = set(network.names)
    meant = respellings(history.names, known)
    rows = {meant.get(name, name): row for name, row in zip(history.names, history.quantities, strict=True)}
    sellers = {stage.name: None for stage in network.stages if stage.has_customers}
    if not any(name in rows for name in sellers):
        problem = f"has none of the selling stages, such as {listed(list(sellers), 3)}"
        remedy = f"Its items are {listed(history.names, 3)}: make the names agree."
        raise InputError(problem, remedy, file=history.label, code="unknown-name")
    history.warnings += respelt_note(history.label, meant)
    if absent := [name for name in sellers if name not in rows]:
        history.warnings.append(f"{history.label} has no row for {listed(absent)}, so nothing is sold there.")
    others = [name for name, row in rows.items() if name not in sellers and row.any()]
    for reason, is_stage in (
        ("for which there is no stage", False),
        ("where the instance has no customers", True),
    ):
        if names := [name for name in others if (name in known) == is_stage]:
            units = figure(float(sum(rows[name].sum() for name in names)))
            history.warnings.append(f"{history.label}: left out {units} units of {listed(names)}, {reason}.")
    return {name: rows[name] for name in sellers if name in rows}


def awakened(network: Network, sales: dict[str, Floats]) -> Network:
    """The network with some demand at each stage that really sold, since a layout omits those with none."""
    stages = list(network.stages)
    for row, stage in enumerate(stages):
        if stage.name in sales and not stage.sales_moments[0] and sales[stage.name].any():
            demand = {"demand_mean" if stage.demand_rate is None else "demand_rate": 1.0}
            goal = {"fill_rate": 0.5} if stage.backorder_cost is None else {}
            stages[row] = stage.model_copy(update=demand | goal)
    if all(new is old for new, old in zip(stages, network.stages, strict=True)):
        return network
    return network.replace(stages=stages, demand_period=network.layout.demand_period)


def timing_notes(
    history: History, network: Network, sales: dict[str, Floats], booked: Booked, length: float
) -> Iterator[str]:
    """How the history's periods, of `length` time units, and its quantities were made to fit."""
    layout, unit = network.layout, history.periods.unit or "period"
    ratio = length / layout.demand_period
    if (spans := int(np.diff(booked.ends).max())) > 1:
        among = f"{figure(ratio)} demand periods" if booked.parts == spans else f"{booked.parts} instants"
        yield (
            f"{history.label} has one figure a {unit}, which is spread evenly over {among}. Real demand is "
            f"rougher, so short lead times look safer than they are. With demand_period = {length:.10g} it "
            "would arrive together."
        )
    elif ratio < 1 - _ROUNDING:
        yield (
            f"The instance's demand period is {figure(1 / ratio)} {unit}s long, so the history is added up "
            "and arrives at the end of each."
        )
    if layout.per_period:
        return
    if singly := [layout.names[k] for k in layout.sellers if not layout.period[k]]:
        yield f"At {listed(singly)}, the sales of a demand period count as one order, at its end."
    if fractional := [name for name, row in sales.items() if np.any(np.abs(row - row.round()) > _ROUNDING)]:
        yield (
            f"The instance counts whole units, so the fractions sold of {listed(fractional)} are rounded, "
            "and the remainders carried forward."
        )


def overlap_note(history: History, network: Network, first: int) -> Iterator[str]:
    """The warning for a replay of periods that the instance's own demand was fitted to."""
    fit, labels = network.source_details.get("demand_fit"), history.periods.labels[first:]
    if not fit:
        return
    if fit["period"] and history.periods.unit:
        began, ended = (np.datetime64(fit[key]) for key in ("first_period", "last_period"))
        overlaps = began < history.periods.starts[-1] and ended >= history.periods.starts[first]
    else:
        overlaps = fit["last_period"] in labels
    if overlaps:
        yield (
            f"The instance's demand is fitted to the periods up to {fit['last_period']}, which are counted "
            "here too. That flatters a plan made from it: for a fair test, fit only what lies before."
        )
