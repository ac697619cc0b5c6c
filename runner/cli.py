"""The `fullkit` command: its sub-commands, and the way that errors leave it."""

import codecs
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from fullkit.commands import demand, importing, listings, planning, preparing, replaying, what_if
from fullkit.commands.delivery import BAD_INPUT, complain
from fullkit.commands.interrupts import interruptible
from fullkit.models.errors import InputError
from fullkit.version import __version__

# Plain help prints in a third of the time that rich help takes.
app = typer.Typer(
    add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True
)

for command in (
    planning.solve,
    planning.evaluate,
    replaying.replay,
    what_if.compare,
    what_if.sweep,
    what_if.sensitivity,
    planning.allocate,
    preparing.fit,
    demand.fit_demand,
    importing.import_,
    preparing.init,
    listings.examples,
    listings.methods,
    listings.solvers,
    listings.schema,
):
    app.command(command.__name__.rstrip("_").replace("_", "-"))(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fullkit {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
def _fullkit(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """When and how much to order, and where to hold stock, when a product needs all of its parts.

    Start with: fullkit solve hp-gamma
    """


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """What to print for characters that the terminal's encoding lacks."""
    text, end = codecs.backslashreplace_errors(error)
    return str(text).replace("\\xb1", "+/-"), end


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 for a plan, 2 for bad input, 3 for no plan or 130 for Ctrl-C."""
    codecs.register_error("fullkit", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fullkit")
    with interruptible():
        try:
            app(arguments, prog_name="fullkit")
        except InputError as error:
            complain(str(error))
            sys.exit(BAD_INPUT)
