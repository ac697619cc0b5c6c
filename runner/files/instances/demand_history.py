"""A network's `demand_history`, fitted at its own times and targets and joined to its selling stages."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fullkit.demand.history import History, read_history
from fullkit.demand.periods import PERIOD_DAYS
from fullkit.demand.result import fitted
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.names import respellings, respelt_note
from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError, listed
from fullkit.models.network.problem import Network
from fullkit.models.time_units import days_in, known_unit

_DEMAND = ("demand_rate", "demand_size", "demand_mean", "demand_sd")
_TARGETS = 0.5, 0.999  # the range in which a backtest can tell anything


@dataclass(frozen=True)
class Joined:
    """The stages' rows with their demand, what `details["demand_fit"]` says of it, and the table's notes."""

    stages: list[Any]
    details: dict[str, Any]
    warnings: list[str]
    files: tuple[str, ...]
    doubts: Sequence[str] = ()
    cautions: Sequence[str] = ()


def _lacks_demand(row: Any) -> bool:
    if not isinstance(row, Mapping) or any(row.get(key) is not None for key in _DEMAND):
        return False
    return row.get("fill_rate") is not None or row.get("backorder_cost") is not None


def with_placeholders(stages: Any) -> Any:
    """The rows with some demand where the history will give it, so that the rest can be validated first."""
    if not isinstance(stages, list | tuple):
        return stages
    return [{**row, "demand_mean": 1, "demand_sd": 1} if _lacks_demand(row) else row for row in stages]


def join(source: Any, network: Network, stages: list[Any], conventions: Conventions) -> Joined:
    """Give the stages that sell, and have no demand of their own, that of the history.

    Args:
        source: The history's path, sheet or DataFrame.
        network: The instance with placeholders.
        stages: Its rows as they were given.
        conventions: The instance's, with those of its `columns` that are for the history.

    Returns:
        The rows with `demand_mean` and `demand_sd`.

    Raises:
        InputError: If the history cannot be read, or has none of those stages.
    """
    return fit_stages(read_history(source, conventions, counting_period(network.time_unit)), network, stages)


def counting_period(time_unit: str | None) -> str | None:
    """The period in which dated sales are counted for an instance with this unit."""
    unit = known_unit(time_unit)
    return unit and {"hour": "day", "year": "month"}.get(unit, unit)


def fit_stages(history: History, network: Network, stages: list[Any]) -> Joined:
    """`join`, for a history that has been read."""
    wanting = {network.stages[row].name: row for row, fields in enumerate(stages) if _lacks_demand(fields)}
    meant = respellings(history.names, set(network.names))
    history.warnings += respelt_note(history.label, meant)
    history.names = [meant.get(name, name) for name in history.names]
    used = [row for row, name in enumerate(history.names) if name in wanting]
    if wanting and not used:
        problem = f"has none of the selling stages, such as {listed(list(wanting), 3)}"
        remedy = f"Its items are {listed(history.names, 3)}: make the names agree."
        raise InputError(problem, remedy, file=history.label, code="unknown-name")
    warnings = [*history.warnings, *_unused(history, network, wanting)]
    if not used:
        return Joined(stages, {}, warnings, history.files)
    history = replace(
        history, names=[history.names[row] for row in used], quantities=history.quantities[used]
    )
    length = period_length(history, network, warnings)
    fit = fitted(history, _horizons(network, history.names) / length, _targets(network, history.names))
    details = {key: value for key, value in fit.to_dict().items() if key not in ("format", "warnings")}
    stages = list(stages)
    for name, row in wanting.items():
        mean, sd = (item.mean, item.sd) if (item := fit.items.get(name)) else (0.0, 0.0)
        stages[row] = {**stages[row], "demand_mean": mean / length, "demand_sd": sd / math.sqrt(length)}
    details["time_units_in_period"] = length
    doubts, cautions = [*map(str, history.doubts)], [*fit.cautions(history.names)]
    return Joined(stages, details, warnings, history.files, doubts, cautions)


def _unused(history: History, network: Network, wanting: Mapping[str, int]) -> list[str]:
    known, sold = (
        set(network.names),
        [history.names[row] for row in np.flatnonzero(history.quantities.any(axis=1))],
    )
    listed_there = set(history.names)
    notes = {
        "has no row for {}, so the demand there is 0": [name for name in wanting if name not in listed_there],
        "also has sales of {}, for which there is no stage": [name for name in sold if name not in known],
        "is not used for {}: a stage takes it if it has a fill_rate or backorder_cost, and no demand": [
            name for name in sold if name in known and name not in wanting
        ],
    }
    return [f"{history.label} {note.format(listed(names))}." for note, names in notes.items() if names]


def period_length(history: History, network: Network, warnings: list[str]) -> float:
    """Of the history's periods, in the network's time units. What had to be assumed joins `warnings`."""
    periods, days = history.periods, days_in(network.time_unit)
    if periods.unit and days:
        return PERIOD_DAYS[periods.unit] / days
    if periods.unit and (network.time_unit or "").casefold().removesuffix("s") != periods.unit:
        warnings.append(
            f"With no known time_unit, every time is taken to be in {periods.unit}s, as the history is."
        )
    if periods.word and days and periods.word != known_unit(network.time_unit):
        warnings.append(
            f"{history.label}: each column is taken as one {known_unit(network.time_unit)}, though "
            f"the headings count {periods.word}s. If they are {periods.word}s, head them with dates."
        )
    return 1.0


def _horizons(network: Network, names: list[str]) -> Floats:
    """The longest mean time in which a change of demand works through to each stage."""
    layout = network.layout
    own = layout.lead_time.mean + np.maximum(layout.period - layout.demand_period, 0)
    total = own + layout.supply_time.mean
    for arc in np.argsort(layout.customer, kind="stable"):  # stages are in supply order
        supplier, customer = layout.supplier[arc], layout.customer[arc]
        total[customer] = max(
            total[customer], total[supplier] + layout.transit_time.mean[arc] + own[customer]
        )
    return np.asarray(total[[layout.index[name] for name in names]])


def _targets(network: Network, names: list[str]) -> Floats:
    """The fill rate, or the critical fractile of a stage with a backorder cost."""
    layout = network.layout
    priced = layout.backorder_cost / np.maximum(
        layout.backorder_cost + layout.holding_cost, np.finfo(float).tiny
    )
    targets = np.where(layout.fill_target > 0, layout.fill_target, priced)
    return np.asarray(np.clip(targets[[layout.index[name] for name in names]], *_TARGETS))
