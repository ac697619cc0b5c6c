"""Columns of a network's saved plan that an edit, of the plan or of the instance, can leave out of date."""

from dataclasses import replace
from typing import Any

from fullkit.files.plans.headings import scan_plan
from fullkit.files.tables.heading_units import without_brackets
from fullkit.files.tables.headings import heading_key
from fullkit.files.tables.reader import Table
from fullkit.files.text.conventions import Conventions
from fullkit.models.errors import InputError, listed
from fullkit.models.outcome import Policy
from fullkit.solvers.network.erp_settings import reorder_gaps

POINT = "reorder_point"
_SHOWN_DIGITS = 0.011  # a spreadsheet may save either to two decimals


def stale_reorder_points(table: Table, problem: Any, policy: Policy, conventions: Conventions) -> list[str]:
    """A warning if a reorder point is not that of its base stock, since it may be the one that was edited."""
    grid = table.grid
    if heading_key(POINT) not in (heading_key(without_brackets(text)) for text in grid.ignored):
        return []
    lenient = replace(conventions, columns={"stage": grid.headings["stage"]}, strict=False)
    try:
        points = scan_plan(grid.sheet, {"stage": "name", POINT: "number"}, lenient, {})
    except InputError:
        return []  # the column is no part of the policy, so nothing in it can be a fault
    gaps = reorder_gaps(problem.layout)
    saved = {name: stock - gaps[name] for name, stock in policy["base_stock"].items()}
    given = {row["stage"]: row[POINT] for row in points.rows if POINT in row and row.get("stage") in saved}
    apart = [
        name for name, point in given.items() if not -_SHOWN_DIGITS <= point - saved[name] < 1
    ]  # rounded up
    text = (
        f"The {POINT} of {listed(apart)} is not that of its base_stock. Only base_stock is scored: "
        "to try another reorder point, move the base stock by as much."
    )
    return [text] if apart else []


def fixed_lots(problem: Any, policy: Policy) -> list[str]:
    """A warning for lots at stages with no order cost, since they may be the least orders of older rules."""
    lots = policy.get("order_quantity", {})
    fixed = [stage.name for stage in problem.stages if stage.name in lots and not stage.order_cost]
    text = (
        f"The order_quantity of {listed(fixed)} is above the least order that the instance allows, so it "
        "is scored as a fixed lot. Empty it to order by min_order and order_multiple alone."
    )
    return [text] if fixed else []
