"""A policy's true cost and service, and the independent check of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from fullkit.models.compiled import needs_compiling
from fullkit.models.errors import listed
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.cost import idle_costs, pipeline_cost
from fullkit.models.network.evaluation import Estimate
from fullkit.models.network.exact.evaluators import exact_evaluator
from fullkit.models.network.ledger.audit import Audit, audit
from fullkit.models.network.ledger.books import play
from fullkit.models.network.problem import Network
from fullkit.models.notice import Notice
from fullkit.models.outcome import Check, Evaluation, apart, target_tolerance
from fullkit.solvers.network.scoring import despite_interrupt, seconds_for_scoring, true_measures
from fullkit.solvers.network.search.caps import over_caps
from fullkit.solvers.run import Run

COMPILING = Notice("Compiling the ledger, which happens once")


def evaluate(problem: Network, base_stock: Mapping[str, float], run: Run) -> Evaluation:
    """The true cost and service. Raises as `true_measures` does."""
    layout = problem.layout
    found = true_measures(problem, layout.stock_array(base_stock), run)
    breakdown, sampled = found.measures.cost_breakdown(layout), found.duration is not None
    breakdown["on_hand"] += sum(idle_costs(layout, base_stock).values())
    missed_caps = _missed_caps(layout, found)
    for sentence in missed_caps:
        run.warn(sentence)
    return Evaluation(
        cost=sum(breakdown.values()),
        cost_breakdown=breakdown,
        service=layout.service(found.measures.fill_rate),
        plan=_plan(layout, base_stock, found),
        details={
            "pipeline_cost": pipeline_cost(layout),
            "waiting_parts_value": _waiting_value(layout, found),
            "time_simulated": found.duration,
        },
        missed=_missed(layout, found) + missed_caps,
        cost_half_width=found.cost_half_width if sampled else None,
        service_half_width=layout.service(found.fill_half_width, 0.0) if sampled else None,
    )


def exact_cost(layout: NetworkArrays, base_stock: Mapping[str, float]) -> float | None:
    """The true cost, or None if it cannot be found without sampling."""
    if (exact := exact_evaluator(layout)) is None:
        return None
    found = exact.evaluate(layout, layout.stock_array(base_stock))
    return found.cost + sum(idle_costs(layout, base_stock).values())


def check(layout: NetworkArrays, base_stock: Mapping[str, float], run: Run) -> Check:
    """The ledger's figures, from fresh random numbers."""

    def audited() -> Audit:
        stock, effort = layout.stock_array(base_stock), run.options.get("effort", 1.0)
        return audit(layout, stock, run.rng("check"), effort, seconds_for_scoring(run))

    if needs_compiling(play):
        run.progress(COMPILING)
    found = despite_interrupt(audited, run)
    cost = found.cost + sum(idle_costs(layout, base_stock).values())
    service = layout.service(found.fill_rate)
    return Check(cost, found.cost_half_width, service, layout.service(found.fill_half_width, 0.0))


def _waiting_value(layout: NetworkArrays, found: Estimate) -> float:
    values = np.array([layout.unit_value[layout.names[k]] for k in layout.supplier])
    return float(values @ found.measures.waiting)


def _missed(layout: NetworkArrays, found: Estimate) -> list[str]:
    """Sampling error is for all the targets together, or a large network would always seem to miss one."""
    fill_rate, batches = found.measures.fill_rate, found.batches
    targets = max(int(np.count_nonzero(layout.fill_target)), 1)
    widen = special.stdtrit(batches - 1, 1 - 0.025 / targets) / special.stdtrit(batches - 1, 0.975)
    target = layout.fill_target
    short = target - target_tolerance(target) - fill_rate - widen * found.fill_half_width
    stages = [k for k in np.argsort(-short) if short[k] > 0]
    told = [f"{layout.names[k]} ({' against '.join(apart(fill_rate[k], target[k], 2))})" for k in stages]
    return [f"The fill rate is short of its target at {listed(told)}."] if told else []


def _missed_caps(layout: NetworkArrays, sampled: Estimate) -> list[str]:
    over = [layout.names[k] for k in np.flatnonzero(over_caps(layout, sampled, 2.0))]
    return [f"The true delay is above max_delay or max_delay_variance at {listed(over)}."] if over else []


def _plan(layout: NetworkArrays, base_stock: Mapping[str, float], found: Estimate) -> list[dict[str, Any]]:
    measures = found.measures
    sells, has_target = layout.sales_mean > 0, layout.fill_target > 0
    columns: dict[str, Any] = {
        "cover": layout.stock_array(base_stock) / layout.demand_mean,
        "on_hand": measures.on_hand,
        "backorders": measures.delay_mean * layout.demand_mean,  # Little's law
        "waiting_parts": np.bincount(layout.customer, measures.waiting, layout.size).astype(float),
        "in_process": layout.demand_mean * layout.lead_time.mean,
        "delay_mean": measures.delay_mean,
        "delay_variance": measures.delay_variance,
        "cost": measures.cost_by_stage(layout),
        "fill_rate": np.where(sells, measures.fill_rate, np.nan),
        "fill_rate_half_width": np.where(sells, found.fill_half_width, np.nan),
        "fill_rate_target": np.where(has_target, layout.fill_target, np.nan),
    }
    table = np.transpose(list(columns.values())).tolist()
    rows = {name: dict(zip(columns, row, strict=True)) for name, row in zip(layout.names, table, strict=True)}
    for name, cost in idle_costs(layout, base_stock).items():
        undefined = {key: np.nan for key in columns if key == "cover" or key.startswith("fill_rate")}
        held = {"on_hand": float(base_stock[name]), "cost": cost}
        rows[name] = dict.fromkeys(columns, 0.0) | undefined | held
    return [{"stage": name, "base_stock": base_stock[name], **rows[name]} for name in layout.all_names]
