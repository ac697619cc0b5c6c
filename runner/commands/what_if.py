"""`compare`, `sweep` and `sensitivity`."""

import decimal
import re
from typing import Annotated, Any

from typer import Exit, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import NO_PLAN, Delivery, exit_status
from fullkit.commands.progress import say, working
from fullkit.models.errors import InputError, shown

_RANGE = re.compile(r"(-?[0-9]*\.?[0-9]+):(-?[0-9]*\.?[0-9]+):(-?[0-9]*\.?[0-9]+)(x?)")


def compare(
    file: o.File,
    methods: Annotated[str | None, Option(metavar="A,B,...", help="Only these methods.")] = None,
    solver: o.Solver = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    no_check: o.NoCheck = False,
    option: o.MethodOptions = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Solve by every method that applies, side by side."""
    delivery = Delivery(as_json, out, report)
    chosen = None if methods is None else [name.strip() for name in methods.split(",")]
    with working() as progress:
        problem = fullkit.load(
            file, **o.reading(encoding, decimal, date_order, column, ignore_column, strict)
        )
        delivery.check(problem.source_files)
        solving = o.solving(solver, seed, time_limit, no_check, option)
        results = fullkit.compare(problem, chosen, progress=progress, **solving)
    for name, reason in results.skipped.items() if as_json else ():
        say(f"The method {name} does not apply: {reason}")
    delivery.send(results, results.to_list())
    raise Exit(NO_PLAN if all(result.policy is None for result in results) else 0)


def sweep(
    file: o.File,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=V1,V2,...",
            help="A field and its values; repeat it for a grid. Keys: backorder_cost, "
            "components.CPU.lead_time.sd, stages.*.fill_rate. Values: 5, 95%, 1.2x (times the present "
            "value), 10:50:5 (from, to, step), none.",
        ),
    ],
    method: o.Method = None,
    solver: o.Solver = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    no_check: o.NoCheck = False,
    option: o.MethodOptions = None,
    solver_option: o.SolverOptions = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    journal: o.Journal = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Ask "what if?": solve a grid of changed fields.

    The runs go in parallel, and a stopped sweep resumes when you give the same command again.
    """
    delivery = Delivery(as_json, out, report)
    grid = {key: _values(text) for key, text in o.pairs("--vary", vary, "KEY=V1,V2,...").items()}
    solving = o.solving(solver, seed, time_limit, no_check, option, solver_option)
    parallel: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "journal": journal}
    with working() as progress:
        problem = fullkit.load(
            file, **o.reading(encoding, decimal, date_order, column, ignore_column, strict)
        )
        delivery.check([*problem.source_files, *filter(None, [journal])])
        results = fullkit.sweep(problem, grid, **parallel, method=method, progress=progress, **solving)
    delivery.send(results, results.to_list())
    raise Exit(exit_status(results))


def sensitivity(
    file: o.File,
    policy: Annotated[
        str | None, Option(metavar="PLAN", help="Measure this saved plan, and not the best one.")
    ] = None,
    resolve: Annotated[
        int, Option(metavar="N", help="Confirm the first N lead times by solving again.", show_default=False)
    ] = 0,
    method: o.Method = None,
    solver: o.Solver = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
    seed: o.Seed = None,
    time_limit: o.TimeLimit = None,
    option: o.MethodOptions = None,
    solver_option: o.SolverOptions = None,
    workers: o.Workers = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Ask "which supplier should I fix first?"

    Ranks the lead times by the cost saved for each time unit less of their mean and of their sd.
    """
    delivery = Delivery(as_json, out, report)
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    solving = {**o.solving(solver, seed, time_limit, None, option, solver_option), "method": method}
    with working() as progress:
        if policy is None:
            problem, given = fullkit.load(file, **reading), None
        else:
            problem, given = o.load_with_policy(file, policy, reading)
        delivery.check(problem.source_files)
        ranking = fullkit.sensitivity(
            problem, given, resolve=resolve, workers=workers, progress=progress, **solving
        )
    has_plan = ranking.result.policy is not None
    delivery.send(ranking, ranking.to_list(), savable=has_plan)
    raise Exit(0 if has_plan else NO_PLAN)


def _values(text: str) -> list[Any]:
    items = [each for item in text.split(",") for each in _expanded(item.strip())]
    if "" in items:
        remedy = "Remove the extra comma."
        raise InputError("--vary has an empty value", remedy, found=shown(text), code="empty")
    return [None if item.lower() == "none" else o.value_of(item) for item in items]


def _expanded(item: str) -> list[str]:
    """A range's values, counted in decimals so that 0.1 steps land on 0.3."""
    from fullkit.studies.sweep import MOST_POINTS

    parts = _RANGE.fullmatch(item)
    if parts is None:
        return [item]
    first, last, step = map(decimal.Decimal, parts.groups()[:3])
    if not step or not 0 <= (last - first) / step < MOST_POINTS:
        remedy = f"Write FROM:TO:STEP with a step that gets there within {MOST_POINTS:,} values."
        problem = "--vary has a range that cannot be counted"
        raise InputError(problem, remedy, found=shown(item), code="out-of-range")
    return [f"{first + count * step:f}{parts[4]}" for count in range(int((last - first) / step) + 1)]
