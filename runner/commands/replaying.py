"""`replay`."""

from typing import Annotated

from typer import Option

import fullkit
from fullkit.commands import options as o
from fullkit.commands.delivery import Delivery
from fullkit.commands.progress import working


def replay(
    file: o.File,
    policy: o.Policy,
    history: Annotated[
        str, Option(metavar="TABLE", help="A row for each sale, or a column for each period.")
    ],
    start: Annotated[
        str | None,
        Option("--from", metavar="PERIOD", help="A date or a heading. Earlier demand only warms up."),
    ] = None,
    replications: Annotated[int | None, Option(metavar="N", help="Runs, if anything is random.")] = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    out: Annotated[str | None, Option(metavar="TABLE", help="Save a row for each stage.")] = None,
    report: o.Report = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    date_order: o.DateOrder = None,
    column: o.Columns = None,
    ignore_column: o.IgnoreColumns = None,
    strict: o.Strict = None,
) -> None:
    """Run a network's plan on the demand that really came."""
    delivery = Delivery(as_json, out, report)
    reading = o.reading(encoding, decimal, date_order, column, ignore_column, strict)
    with working() as progress:
        problem, given = o.load_with_policy(file, policy, reading, history)
        delivery.check([*problem.source_files, history])
        settings = {"seed": seed, "replications": replications, **o.already_checked(reading)}
        replayed = fullkit.replay(problem, given, history, start, progress=progress, **settings)
    delivery.send(replayed, replayed.to_dict())
