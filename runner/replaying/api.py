"""`replay`."""

import numbers
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fullkit.api import with_policy
from fullkit.demand.history import read_history
from fullkit.files.instances.demand_history import period_length
from fullkit.files.text.conventions import Conventions
from fullkit.models.compiled import needs_compiling
from fullkit.models.errors import InputError, shown
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ledger.books import play
from fullkit.models.network.ledger.history import Booked
from fullkit.models.network.ledger.replay import most_runs, play_history
from fullkit.models.network.problem import Network
from fullkit.replaying import matching
from fullkit.replaying.result import Replay
from fullkit.replaying.scoring import scored
from fullkit.replaying.start import first_counted
from fullkit.solvers import pipeline
from fullkit.solvers.network.evaluation import COMPILING
from fullkit.solvers.run import Progress


def replay(
    problem: Network,
    policy: Any,
    history: Any,
    start: Any = None,
    *,
    seed: int | None = None,
    replications: int | None = None,
    progress: Progress | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> Replay:
    """Run a network's policy on the demand that really came.

    Args:
        problem: The network, which is left unchanged. The history takes the place of its demand.
        policy: A policy, a result, or the path or DataFrame of a plan as `read_plan` takes it.
        history: A table's path or a DataFrame: a row for each sale, or a row for each item with a column for
            each period.
        start: A date, or a period's heading. What lies before it only warms the network up.
        seed: The random seed, 0 by default.
        replications: The number of runs, if anything is random. By default, 10 to 1,000 as time allows.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        encoding: The history's encoding, if it is a text file that is not Unicode.
        decimal: Its decimal mark, "point" or "comma", where it leaves that in doubt.
        date_order: "day-first", "month-first" or "year-first", likewise. It also holds for `start`.
        columns: The headings of its `item`, `date` and `quantity`, unless they are usual ones.
        ignore_columns: Headings to pass over.
        strict: Whether a heading that is in doubt is an error.

    Returns:
        The cost and service from `start` on, with a row for each stage and the course over time.

    Raises:
        InputError: If the problem is no network, the policy does not fit it, the history cannot be read or
            has no demand for it, or `start` names none of its periods.
    """
    kind = pipeline.kind_of(problem)
    if not isinstance(problem, Network):
        remedy = "Use evaluate to score this plan."
        raise InputError("replay takes only a network", remedy, found=shown(kind.name), code="unsupported")
    run = pipeline.new_run(seed=seed, progress=progress)
    problem, policy = with_policy(problem, policy)
    policy = pipeline.checked_policy(problem, policy)
    conventions = Conventions(encoding, decimal, date_order, columns or {}, ignore_columns or (), strict)
    read = read_history(history, conventions, matching.calendar_unit(problem))
    first = first_counted(read, start, conventions.date_order)
    sales = matching.sales_by_stage(read, problem)
    network = matching.awakened(problem.with_lots(policy.get("order_quantity", {})), sales)
    layout, length = network.layout, period_length(read, problem, read.warnings)
    _check_replications(replications, layout)
    quantities = np.zeros((layout.size, len(read.periods.labels)))
    for name in sales.keys() & layout.index.keys():
        quantities[layout.index[name]] = sales[name]
    booked = Booked.of(layout, quantities, length)
    opening = int(np.searchsorted(booked.first_period, first, "right")) - 1
    counted = int(booked.first_period[opening])
    if not booked.quantities[:, opening:].any():
        nothing = f"has no demand at any selling stage from {read.periods.labels[counted]} on"
        raise InputError(nothing, "Give periods with sales.", file=read.label, code="empty")
    read.warnings += matching.timing_notes(read, network, sales, booked, length)
    if counted < first:
        read.warnings.append(f"Counting begins with a demand period, at {read.periods.labels[counted]}.")
    read.warnings += matching.overlap_note(read, problem, counted)
    if needs_compiling(play):
        run.progress(COMPILING)
    stock, told = layout.stock_array(policy["base_stock"]), partial(run.progress, "Replaying the history")
    played = play_history(layout, stock, booked, opening, run.rng("replay"), replications, told)
    doubts = [*problem.doubts, *map(str, read.doubts)]
    return Replay(
        problem=problem,
        policy=policy,
        seed=run.seed,
        history=read,
        warm_up_periods=counted,
        **scored(problem, layout, policy["base_stock"], read.periods.labels, booked, played),
        warnings=list(dict.fromkeys([*doubts, *read.warnings, *problem.warnings])),
        doubts=doubts,
        source_files=(*problem.source_files, *map(os.path.abspath, read.files)),
    )


def _check_replications(count: Any, layout: NetworkArrays) -> None:
    if count is not None and not (
        isinstance(count, numbers.Integral) and 2 <= int(count) <= most_runs(layout)
    ):
        problem = f"must be a whole number from 2 to {most_runs(layout):,}"
        raise InputError(problem, "Try 100.", path=("replications",), found=shown(count), code="out-of-range")
