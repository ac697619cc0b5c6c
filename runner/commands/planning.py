"""`solve`, `evaluate` and `allocate`."""

from typing import Annotated

from typer import Argument, Exit, Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import NO_PLAN, Delivery
from fullkit.commands.progress import working


def solve(
    files: Annotated[list[str], Argument(metavar="FILE", help="Instance files, or shipped examples.")],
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
    """Find the best plan, and confirm it by simulation.

    Several files run in parallel. With {name} in --out or --report, each gets a file of its own.
    """
    from fullkit.parallel.batch import Batch

    delivery, batch = Delivery(as_json, out, report), Batch(workers, scheduler, journal)
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    solving = o.solving(solver, seed, time_limit, no_check, option, solver_option)
    if len(files) > 1 or scheduler is not None or journal is not None:
        from fullkit.commands.many_files import solve_files

        raise Exit(solve_files(files, delivery, batch, reading, {**solving, "method": method}))
    delivery = delivery.for_file(files[0])
    with working() as progress:
        problem = fullkit.load(files[0], **reading)
        delivery.check(problem.source_files)
        result = fullkit.solve(problem, method, progress=progress, **solving)
    delivery.send(result, result.to_dict(), savable=result.policy is not None)
    raise Exit(NO_PLAN if result.policy is None else 0)


def evaluate(
    file: o.File,
    policy: o.Policy,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
    seed: o.Seed = None,
    no_check: o.NoCheck = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Give the true cost and service of a plan that you have."""
    delivery = Delivery(as_json, out, report)
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    with working() as progress:
        problem, given = o.load_with_policy(file, policy, reading)
        delivery.check(problem.source_files)
        result = fullkit.evaluate(problem, given, seed=seed, check=not no_check, progress=progress)
    delivery.send(result, result.to_dict())


def allocate(
    file: o.File,
    policy: o.Policy,
    demand: Annotated[str, Option(metavar="TABLE", help="The demand that came: product, period, demand.")],
    whole_units: Annotated[bool, Option("--whole-units", help="Build whole products only.")] = False,
    solver: o.Solver = None,
    as_json: o.Json = False,
    out: o.Out = None,
    report: o.Report = None,
    time_limit: o.TimeLimit = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Say what to build from shared parts, given demand."""
    delivery = Delivery(as_json, out, report)
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    with working():
        problem, given = o.load_with_policy(file, policy, reading, demand)
        delivery.check([*problem.source_files, demand])
        allocation = fullkit.allocate(
            problem,
            given,
            demand,
            whole_units=whole_units,
            solver=solver,
            time_limit=time_limit,
            **o.already_checked(reading),
        )
    delivery.send(allocation, allocation.to_dict())
