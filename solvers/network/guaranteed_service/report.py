"""What a summary adds for a guaranteed-service plan: the promises, and why it may miss its fill rates."""

from dataclasses import replace

from fullkit.solvers.presentation import Column, Summary, Table, figure, singular
from fullkit.solvers.result import Result

MOST_ROWS = 25

WHY_MISSED = (
    "The guaranteed-service model takes every promise as kept: it assumes that deliveries are never late, "
    "and that demand beyond the safety stock is expedited. Here nothing is expedited, so a shortage at a "
    "supplier delays its customers. The model also reads each target as the chance of no shortage, not as "
    "the share of units on time. Set the option meet_targets=true for a plan that keeps the fill rates."
)


def with_promises(summary: Summary, result: Result) -> Summary:
    """The summary of a result that has service times in its details; any other as it is."""
    details = result.details
    if "service_time" not in details or result.method_estimate is None:
        return summary
    promised, covered = details["service_time"], details["net_replenishment_time"]
    unit = singular(result.problem.time_unit or "time unit")
    safety_cost = f"{figure(result.method_estimate['cost'])} per {unit}"
    sentences = [f"The model's own figure, {safety_cost}, is the cost of its safety stock alone."]
    if result.status == "target-missed" and not details["meet_targets"]:
        sentences.append(WHY_MISSED)
    costliest = sorted(result.plan, key=lambda row: -row["cost"])
    names = [
        row["stage"] for row in (result.plan if len(result.plan) <= MOST_ROWS else costliest[:MOST_ROWS])
    ]
    rows = [{"stage": name, "promised": promised[name], "covered": covered[name]} for name in names]
    columns = [Column("stage", "Stage", "text"), Column("promised", "Promises"), Column("covered", "Covers")]
    note = "A stage promises to deliver within the first time, and holds stock for the demand of the second."
    if len(names) < len(result.plan):
        note += " These are the costliest stages; --json gives all."
    tables = [*summary.tables, Table("Service times", columns, rows, note)]
    return replace(summary, remarks=[*summary.remarks, *sentences], tables=tables)
