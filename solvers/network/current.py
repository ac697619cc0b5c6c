"""Today's reorder points and order quantities, scored beside a plan."""

import math
from dataclasses import replace
from typing import Any

from fullkit.models.errors import InputError, listed
from fullkit.models.network.lots import listed_lots, repeats_rules
from fullkit.models.network.ordering import order_size
from fullkit.models.network.problem import Network
from fullkit.models.outcome import Evaluation, Policy
from fullkit.solvers.network.erp_settings import reorder_gaps, with_erp_settings
from fullkit.solvers.network.evaluation import evaluate
from fullkit.solvers.run import Run

_COMPARED = ("reorder_point", "order_quantity", "on_hand", "stock_value", "cost", "fill_rate")


def with_current(problem: Network, policy: Policy, planned: Evaluation, run: Run) -> Evaluation:
    """The plan's evaluation with `details["current"]`, if any stage has a setting of today's."""
    if all(s.current_reorder_point is None and not s.current_order_quantity for s in problem.stages):
        return planned
    stocks, lots = _base_stocks(problem, policy, run), _lots(problem, policy, run)
    own = replace(run, warnings=list(run.warnings))
    run.progress("Scoring today's settings")
    try:
        as_run = problem.with_lots(lots)
        found = with_erp_settings(as_run, evaluate(as_run, stocks, own))
    except InputError as error:
        run.warn(f"Today's settings could not be scored: {error}")
        return planned
    for warning in own.warnings[len(run.warnings) :]:
        run.warn(f"Under today's settings: {warning}")
    current = {
        **{key: getattr(found, key) for key in ("cost", "cost_half_width", "cost_breakdown")},
        **{key: getattr(found, key) for key in ("service", "service_half_width", "missed")},
        **{key: found.details[key] for key in ("stock_value", "waiting_parts_value", "overall_fill_rate")},
        "policy": {"base_stock": stocks} | ({"order_quantity": lots} if lots else {}),
        "from_plan": [stage.name for stage in problem.stages if stage.current_reorder_point is None],
        "changes": _changes(found, planned),
    }
    return replace(planned, details=planned.details | {"current": current})


def _base_stocks(problem: Network, policy: Policy, run: Run) -> dict[str, float]:
    stocks, gaps = dict(policy["base_stock"]), reorder_gaps(problem.layout)
    unset, raised = [], []
    for stage in problem.stages:
        name, point = stage.name, stage.current_reorder_point
        if point is None:
            unset.append(name)
            continue
        level = point if problem.per_period else math.floor(point) + 1 if gaps[name] else math.ceil(point)
        if level < 0:
            raised.append(name)
        stocks[name] = max(level, 0)
    if unset:
        run.warn(f"Today's settings take the plan's reorder point where they have none: at {listed(unset)}.")
    if raised:
        run.warn(
            f"A base stock is never negative, so current_reorder_point is scored as a base stock of 0 at "
            f"{listed(raised)}."
        )
    return stocks


def _lots(problem: Network, policy: Policy, run: Run) -> dict[str, float]:
    """Today's quantity where there is one, and else the plan's, as far as the stage's rules allow."""
    planned, least = policy.get("order_quantity", {}), listed_lots(problem)
    lots, unset, rounded, unpriced = dict(planned), [], [], []
    for stage in problem.stages:
        if given := stage.current_order_quantity:
            step = stage.order_multiple or 0.0
            lot = problem.layout.as_quantity(float(order_size(given, least[stage.name], step)))
            lots[stage.name] = lot
            if repeats_rules(stage, lot, least[stage.name]):  # as in a policy, so that both score alike
                del lots[stage.name]
            elif not stage.order_cost and lot > planned.get(stage.name, 0):
                unpriced.append(stage.name)
            if not math.isclose(lot, given):
                rounded.append(stage.name)
        elif given == 0:
            lots.pop(stage.name, None)
        elif lots.get(stage.name):
            unset.append(stage.name)
    if unset:
        run.warn(f"Today's settings take the plan's order quantity where they have none: at {listed(unset)}.")
    if rounded:
        run.warn(f"current_order_quantity is rounded up to the rules for orders at {listed(rounded)}.")
    if unpriced:
        run.warn(
            f"The plan orders more often than today at {listed(unpriced)}, and its cost counts nothing for "
            "that. Give an order_cost there, or today's quantity as the order_multiple."
        )
    return lots


def _changes(current: Evaluation, planned: Evaluation) -> list[dict[str, Any]]:
    """The stages whose settings differ, those whose cost moves most first."""
    changes = [
        {"stage": new["stage"]}
        | {key: new[key] for key in _COMPARED}
        | {f"current_{key}": old[key] for key in _COMPARED}
        for old, new in zip(current.plan, planned.plan, strict=True)
        if any(old[key] != new[key] for key in ("reorder_point", "order_quantity"))
    ]
    return sorted(changes, key=lambda row: -abs(row["cost"] - row["current_cost"]))
