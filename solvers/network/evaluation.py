"""A policy's true cost and service, and the independent check of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.compiled import needs_compiling
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.evaluation import Measures
from fullkit.models.network.exact.decomposed import decomposes, evaluate_decomposed
from fullkit.models.network.simulation.estimation import Estimate, Kernel, measure
from fullkit.models.network.simulation.unit_kernel import run_units
from fullkit.models.outcome import TARGET_TOLERANCE, Check, Evaluation
from fullkit.solvers.network.search.caps import over_caps
from fullkit.solvers.network.search.effort import COMPILING, INTERRUPTED, paths_for, simulator_for, wind_down
from fullkit.solvers.run import Run

MOST_UNITS_A_CELL = 12  # beyond this, going unit by unit is much slower than going order by order
MOST_UNITS_A_PATH = 10_000_000
_SECONDS_PAST_LIMIT = 2.0


def evaluate(layout: NetworkArrays, base_stock: Mapping[str, float], run: Run) -> Evaluation:
    stock, sampled = layout.stock_array(base_stock), None
    if decomposes(layout):
        measures = evaluate_decomposed(layout, stock)
    else:
        sampled = _sample(layout, stock, run, "evaluate", 0.06, "units")
        measures = sampled.measures
    widths = np.zeros(layout.size) if sampled is None else sampled.fill_half_width
    breakdown = measures.cost_breakdown(layout)
    breakdown["on_hand"] += _idle_cost(layout, base_stock)
    missed_caps = _missed_caps(layout, sampled or Estimate.exact(layout, measures))
    for sentence in missed_caps:
        run.warn(sentence)
    return Evaluation(
        cost=sum(breakdown.values()),
        cost_breakdown=breakdown,
        service=_by_seller(layout, measures.fill_rate, 1.0),
        plan=_plan(layout, base_stock, measures, widths),
        details={"pipeline_cost": _pipeline_cost(layout), "time_simulated": sampled and sampled.duration},
        missed=_missed(layout, measures.fill_rate, widths, sampled.batches if sampled else 2) + missed_caps,
        cost_half_width=None if sampled is None else sampled.cost_half_width,
        service_half_width=None if sampled is None else _by_seller(layout, widths, 0.0),
    )


def exact_cost(layout: NetworkArrays, base_stock: Mapping[str, float]) -> float | None:
    """Where it can be found without sampling."""
    if not decomposes(layout):
        return None
    measures = evaluate_decomposed(layout, layout.stock_array(base_stock))
    return measures.cost(layout) + _idle_cost(layout, base_stock)


def check(layout: NetworkArrays, base_stock: Mapping[str, float], run: Run) -> Check:
    """On fresh random numbers; for orders, also by the other kernel."""
    sampled = _sample(layout, layout.stock_array(base_stock), run, "check", 0.02, "curves")
    return Check(
        sampled.cost + _idle_cost(layout, base_stock),
        sampled.cost_half_width,
        _by_seller(layout, sampled.measures.fill_rate, 1.0),
        _by_seller(layout, sampled.fill_half_width, 0.0),
    )


def _sample(
    layout: NetworkArrays, stock: Floats, run: Run, purpose: str, share: float, kernel: Kernel
) -> Estimate:
    simulator = simulator_for(layout, run)
    most_units = min(MOST_UNITS_A_CELL * simulator.calendar.cells, MOST_UNITS_A_PATH)
    if layout.per_period or simulator.units_a_path > most_units:
        kernel = "curves"
    if kernel == "units" and needs_compiling(run_units):
        run.progress(COMPILING)

    def sample() -> Estimate:
        seconds = max(run.remaining / 2, min(share * (run.time_limit or 0.0), _SECONDS_PAST_LIMIT))
        paths = paths_for(simulator, share * run.options.get("effort", 1.0), seconds)
        return measure(simulator, stock, run.rng(purpose), paths, kernel)

    try:
        return sample()
    except KeyboardInterrupt:
        if "effort" not in run.options or INTERRUPTED in run.warnings:  # no long search would be lost
            raise
        wind_down(run)
        return sample()


def _idle_cost(layout: NetworkArrays, base_stock: Mapping[str, float]) -> float:
    return sum(base_stock[name] * holding for name, (_, holding) in layout.idle.items())


def _pipeline_cost(layout: NetworkArrays) -> float:
    """Of parts in transit or being worked on, at their suppliers' rates."""
    time = layout.transit_time.mean + layout.lead_time.mean[layout.customer]
    return float(layout.holding_cost[layout.supplier] @ (layout.arc_flow * time))


def _by_seller(layout: NetworkArrays, values: Floats, without_demand: float) -> dict[str, Any]:
    by_name = {name: values[k] for k, name in enumerate(layout.names) if layout.stages[k].has_customers}
    by_name |= dict.fromkeys(layout.idle_sellers, without_demand)
    return {"fill_rate": {name: float(by_name[name]) for name in layout.all_names if name in by_name}}


def _missed(layout: NetworkArrays, fill_rate: Floats, half_widths: Floats, batches: int) -> list[str]:
    """Sampling error is for all the targets together, or a large network would always seem to miss one."""
    targets = max(int(np.count_nonzero(layout.fill_target)), 1)
    widen = special.stdtrit(batches - 1, 1 - 0.025 / targets) / special.stdtrit(batches - 1, 0.975)
    short = layout.fill_target - fill_rate - widen * half_widths
    stages = [k for k in np.argsort(-short) if short[k] > TARGET_TOLERANCE]
    told = [f"{layout.names[k]} ({fill_rate[k]:.2%} against {layout.fill_target[k]:.2%})" for k in stages]
    return [f"The fill rate is short of its target at {listed(told)}."] if told else []


def _missed_caps(layout: NetworkArrays, sampled: Estimate) -> list[str]:
    over = [layout.names[k] for k in np.flatnonzero(over_caps(layout, sampled, 2.0))]
    return [f"The true delay is above max_delay or max_delay_variance at {listed(over)}."] if over else []


def _plan(
    layout: NetworkArrays, base_stock: Mapping[str, float], measures: Measures, half_widths: Floats
) -> list[dict[str, Any]]:
    waiting = np.bincount(layout.customer, measures.waiting, layout.size)
    cost = layout.holding_cost * measures.on_hand + measures.waiting_cost(layout)
    sells, has_target = layout.sales_mean > 0, layout.fill_target > 0
    columns: dict[str, Any] = {
        "cover": layout.stock_array(base_stock) / layout.demand_mean,
        "on_hand": measures.on_hand,
        "backorders": measures.backorders(layout),
        "waiting_parts": waiting.astype(float),
        "in_process": layout.demand_mean * layout.lead_time.mean,
        "delay_mean": measures.delay_mean,
        "delay_variance": measures.delay_variance,
        "cost": cost + layout.backorder_cost * measures.customer_backorders,
        "fill_rate": np.where(sells, measures.fill_rate, np.nan),
        "fill_rate_half_width": np.where(sells, half_widths, np.nan),
        "fill_rate_target": np.where(has_target, layout.fill_target, np.nan),
    }
    rows = {name: {key: values[k] for key, values in columns.items()} for k, name in enumerate(layout.names)}
    for name, (_, holding) in layout.idle.items():
        undefined = {key: np.nan for key in columns if key == "cover" or key.startswith("fill_rate")}
        held = {"on_hand": float(base_stock[name]), "cost": holding * base_stock[name]}
        rows[name] = dict.fromkeys(columns, 0.0) | undefined | held
    return [{"stage": name, "base_stock": base_stock[name], **rows[name]} for name in layout.all_names]
