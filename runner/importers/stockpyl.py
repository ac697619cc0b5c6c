"""A stockpyl network as an instance, with a list of whatever could not be carried over."""

import contextlib
import graphlib
import math
import os
import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from fullkit.files.text.conventions import UNSTATED, Conventions
from fullkit.importers import Imported
from fullkit.importers.stockpyl_file import Demand, Item, Settings, read_items
from fullkit.models.errors import InputError, listed, shown

DEFAULT_FILL_RATE = 0.95
_HIGHEST_FILL_RATE = 0.9999
_COST_ROUNDING = 1e-3

_DEMAND_NAMES = {
    "N": "normal",
    "UD": "uniform",
    "UC": "uniform",
    "NB": "negative binomial",
    "D": "listed",
    "CD": "discrete",
}
_NOT_MODELLED = {
    "local_holding_cost_function": "holding costs are linear",
    "stockout_cost_function": "backorder costs are linear",
    "in_transit_holding_cost": "stock in transit does not depend on the plan, and is left out of the cost",
    "revenue": "all demand is met in the end",
    "order_capacity": "orders have no limit",
    "initial_inventory_level": "costs are long-run averages",
    "initial_orders": "costs are long-run averages",
    "initial_shipments": "costs are long-run averages",
    "units_required": "quantities come from the bill of materials",
}

Notes = dict[str, list[str]]  # a sentence with {} for its stages, and those stages


def read_stockpyl(source: str | os.PathLike[str], conventions: Conventions = UNSTATED) -> Imported:
    """Convert a network that stockpyl saved.

    Args:
        source: The file, or "FILE#NAME" for one network of several.
        conventions: The user's choices for whatever a file leaves ambiguous.

    Returns:
        The instance, with a warning for whatever could not be carried over.

    Raises:
        InputError: If the file cannot be read, holds no such network, or has incomplete demand.
    """
    warnings: list[str] = []
    file, title, items = read_items(os.fspath(source), conventions, warnings)
    notes: Notes = defaultdict(list)
    names = _stage_names(items)
    try:
        stages = [_stage(name, item.settings, notes) for name, item in zip(names, items, strict=True)]
    except InputError as error:
        raise error.in_file(file) from None
    named = {"name": title} if title else {}
    instance: dict[str, Any] = {"kind": "network", **named, "strict": True, "time_unit": "period"}
    if any("added_cost" in stage for stage in stages):
        instance["holding_rate"] = 1.0  # an echelon cost is what a stage adds to its parts' holding costs
    if any("demand_mean" in stage for stage in stages):
        instance |= {"review_period": 1, "demand_period": 1}
    instance |= {"stages": stages, "arcs": list(_arcs(items, names, notes))}
    if clashes := list(_contradictions(dict(zip(names, items, strict=True)), instance["arcs"])):
        notes["The local and echelon holding costs contradict each other at {}. The local ones are used."] = (
            clashes
        )
    warnings += [note.format(listed(places, 10)) for note, places in notes.items()]
    if instance["arcs"]:
        warnings.append(
            "stockpyl charges for stock in transit. Here that is reported apart, as pipeline_cost."
        )
    return Imported(instance, warnings, (file,))


def _contradictions(items: dict[str, Item], arcs: list[dict[str, Any]]) -> Iterator[str]:
    """A local holding cost is the echelon one plus the local ones of the parts."""
    parts: dict[str, dict[str, float]] = {name: {} for name in items}
    for arc in arcs:
        parts[arc["to"]][arc["from"]] = arc.get("quantity", 1.0)
    local: dict[str, float] = {}
    with contextlib.suppress(graphlib.CycleError):  # validation names the cycle
        for name in graphlib.TopologicalSorter(parts).static_order():
            stated, echelon = (
                items[name].settings.local_holding_cost,
                items[name].settings.echelon_holding_cost,
            )
            implied = (echelon or 0.0) + sum(local[part] * count for part, count in parts[name].items())
            local[name] = stated if stated is not None else 0.0 if echelon is None else implied
            if echelon is not None and not math.isclose(local[name], implied, rel_tol=_COST_ROUNDING):
                yield f"{name} (local {local[name]:g}, but {implied:g} by its echelon cost)"


def _stage_names(items: list[Item]) -> list[str]:
    """A node's name, or its index where it has no name of its own; and the product's where it has several."""

    def label(item: Item, by_name: bool) -> str:
        node, product = (
            (part.name if by_name else None) or str(part.index) for part in (item.node, item.product)
        )
        return f"{node}/{product}" if len(item.node.product_indices) > 1 else node

    named = [label(item, True).strip() for item in items]
    return named if all(named) and len(set(named)) == len(named) else [label(item, False) for item in items]


def _stage(name: str, settings: Settings, notes: Notes) -> dict[str, Any]:
    stage: dict[str, Any] = {"name": name}
    if settings.local_holding_cost is None and settings.echelon_holding_cost is not None:
        stage["added_cost"] = settings.echelon_holding_cost
    else:
        stage["holding_cost"] = settings.local_holding_cost or 0.0
    own_time = settings.shipment_lead_time or settings.processing_time
    stage["lead_time"] = own_time + settings.order_lead_time
    if settings.external_inbound_cst:
        stage["supply_time"] = settings.external_inbound_cst
    demand = _demand(name, settings.demand_source, notes)
    if demand:
        stage |= demand | _service(name, settings, notes)
    for note in _omissions(settings, bool(demand), own_time):
        notes[note].append(name)
    if settings.inventory_policy.base_stock_level is not None:
        note = "Base-stock levels are a plan, not part of an instance. Left out: {}."
        notes[note].append(f"{settings.inventory_policy.base_stock_level:g} at {name}")
    return stage


def _omissions(settings: Settings, sells: bool, own_time: float) -> Iterator[str]:
    for key, reason in _NOT_MODELLED.items():
        if (settings.model_extra or {}).get(key):
            yield f"Left out {key} at {{}}: {reason}."
    if settings.local_holding_cost is None and settings.echelon_holding_cost is None:
        yield "There is no holding cost at {}, so stock there is free."
    if settings.processing_time not in (0, own_time):
        yield "Left out processing_time at {}: shipment_lead_time is the lead time there."
    if settings.order_lead_time:
        yield "order_lead_time is added to the lead time at {}: suppliers see each order at once."
    if settings.disruption_process.random_process_type:
        yield "Left out disruption_process at {}: a random lead time can stand in for it."
    if settings.inventory_policy.type not in (None, "BS"):
        yield "Left out inventory_policy at {}: every stage follows a local base-stock policy."
    for key in ("stockout_cost", "external_outbound_cst"):
        if getattr(settings, key) and not sells:
            yield f"Left out {key} at {{}}: it applies only where a stage has customers."


def _service(name: str, settings: Settings, notes: Notes) -> dict[str, float]:
    within = {"service_time": settings.external_outbound_cst} if settings.external_outbound_cst else {}
    if settings.stockout_cost:
        return {"backorder_cost": settings.stockout_cost, **within}
    if settings.demand_bound_constant is None:
        note = f"No stockout cost or service level at {{}}: check the fill_rate of {DEFAULT_FILL_RATE}."
        notes[note].append(name)
        return {"fill_rate": DEFAULT_FILL_RATE, **within}
    note = "Service is not guaranteed here: demand_bound_constant z became a fill_rate of Φ(z) at {}."
    notes[note].append(name)
    chance = statistics.NormalDist().cdf(settings.demand_bound_constant)
    return {"fill_rate": min(round(chance, 4), _HIGHEST_FILL_RATE), **within}


def _demand(name: str, demand: Demand, notes: Notes) -> dict[str, float]:
    if demand.type is None:
        return {}
    if demand.type == "P" and demand.mean is not None:
        return {"demand_rate": demand.mean}
    moments = _moments(demand)
    if moments is None:
        remedy = "Give it a type and its parameters in stockpyl, the mean included."
        problem = f"the demand at node {name} is incomplete"
        raise InputError(problem, remedy, found=shown(demand.type), code="missing")
    mean, sd = moments
    if sd and not mean:
        remedy = "Set its real mean in stockpyl: a fill rate depends on it."
        problem = f"the demand at node {name} has a standard deviation but a mean of 0"
        raise InputError(problem, remedy, code="inconsistent")
    if sd:
        note = f"The {_DEMAND_NAMES[demand.type]} demand at {{}} became a gamma with the same mean and sd."
        notes[note].append(name)
    return {"demand_mean": mean, "demand_sd": sd}


def _moments(demand: Demand) -> tuple[float, float] | None:
    """The mean and sd of one period's demand, if its parameters are all there."""
    values = demand.demand_list if isinstance(demand.demand_list, list | None) else [demand.demand_list]
    match demand:
        case Demand(type="N", mean=float(mean), standard_deviation=float(sd)):
            return mean, sd
        case Demand(type="UC", lo=float(low), hi=float(high)) if low <= high:
            return (low + high) / 2, (high - low) / math.sqrt(12)
        case Demand(type="UD", lo=float(low), hi=float(high)) if low <= high:
            return (low + high) / 2, math.sqrt((high - low) * (high - low + 2) / 12)
        case Demand(type="NB", n=float(successes), p=float(chance)) if 0 < chance <= 1:
            failures = successes * (1 - chance) / chance
            return failures, math.sqrt(failures / chance)
        case Demand(type="D") if values:
            return statistics.fmean(values), statistics.pstdev(values)
        case Demand(type="CD", probabilities=list(chances)) if (
            values and len(values) == len(chances) and any(chances)
        ):
            average = statistics.fmean(values, chances)
            return average, math.sqrt(statistics.fmean([(value - average) ** 2 for value in values], chances))
    return None


def _arcs(items: list[Item], names: list[str], notes: Notes) -> Iterator[dict[str, Any]]:
    """Where no bill of materials links two nodes, each product needs one of each of the supplier's."""
    at_node: dict[int, list[tuple[str, Item]]] = defaultdict(list)
    for name, item in zip(names, items, strict=True):
        at_node[item.node.index].append((name, item))
    for name, item in zip(names, items, strict=True):
        in_bills = {part for _, other in at_node[item.node.index] for part in other.product.bill_of_materials}
        sourced: set[int] = set()
        for supplier in dict.fromkeys(item.node.predecessor_indices):
            billed = any(part.product.index in in_bills for _, part in at_node[supplier])
            for part_name, part in at_node[supplier]:
                quantity = item.product.bill_of_materials.get(part.product.index, 0.0) if billed else 1.0
                if not quantity:
                    continue
                if part.product.index in sourced:
                    note = "A part has one source here, the first listed. Left out: {}."
                    notes[note].append(f"{part_name} to {name}")
                else:
                    sourced.add(part.product.index)
                    yield {"from": part_name, "to": name, **({} if quantity == 1 else {"quantity": quantity})}
