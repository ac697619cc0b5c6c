"""What a command gives out: its answer, to standard output and files, and its progress and errors."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fullkit.display.presentable import Presentable
from fullkit.display.text import printable
from fullkit.files.output import DATA_SUFFIXES, REPORT_SUFFIXES, PathLike, check_destination
from fullkit.models.outcome import Notice

if TYPE_CHECKING:
    from fullkit.result import Result
    from fullkit.solvers.run import Progress

BAD_INPUT = 2
NO_PLAN = 3
NAME = "{name}"
_QUIET_SECONDS = 1.0


@dataclass(frozen=True)
class Delivery:
    """What the user asked for with --json, --out and --report."""

    as_json: bool
    out: str | None = None
    report: str | None = None

    def for_file(self, file: str) -> Delivery:
        """With the instance's name in the place of `{name}`."""
        out, report = (path and path.replace(NAME, Path(file).stem) for path in (self.out, self.report))
        return Delivery(self.as_json, out, report)

    def check(self, inputs: Sequence[PathLike]) -> None:
        """Refuse a file that cannot be written before the work, not after it."""
        if self.out is not None:
            check_destination(self.out, inputs, DATA_SUFFIXES)
        if self.report is not None:
            check_destination(self.report, inputs, REPORT_SUFFIXES)

    def send(self, answer: Presentable, data: Any, savable: bool = True) -> None:
        """Print `data` as JSON or else the page, and write the files. Neither failing loses the other."""
        from fullkit.display import terminal

        page = answer._page()
        try:
            if self.as_json:
                print_json(data)
            else:
                terminal.show(page)
            warn(page.warnings)
        finally:
            self.write(answer, savable)

    def write(self, answer: Presentable, savable: bool = True) -> None:
        """Write the files. An answer that is not `savable`, having no plan, leaves --out as it was."""
        if self.out is not None and savable:
            answer.save(self.out)
            say(f"Wrote {self.out}")
        elif self.out is not None:
            kept = "is left as it was" if os.path.exists(self.out) else "was not written"
            say(f"There is no plan, so {self.out} {kept}.")
        if self.report is not None:
            with working() as progress:
                progress("Drawing the report", None)
                answer.report(self.report)
            say(f"Wrote {self.report}")


def exit_status(results: Sequence[Result]) -> int:
    """The worst of many. Each bad input gets its message on standard error, as it would alone."""
    faults = [result.message for result in results if result.details.get("bad_input")]
    for fault in dict.fromkeys(faults):
        complain(fault)
    return BAD_INPUT if faults else NO_PLAN if any(result.policy is None for result in results) else 0


def complain(message: str) -> None:
    """Print an error on standard error."""
    for line in f"Error: {message}".split("\n"):
        say(line)


def print_json(data: Any) -> None:
    """Print strict JSON on standard output."""
    print(json.dumps(data, indent=2, allow_nan=False), flush=True)


def say(text: str) -> None:
    """Print a line on standard error, with any control codes spelt out."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        say(f"Warning: {warning}")


@contextlib.contextmanager
def working() -> Iterator[Progress]:
    """Give the `progress` callback for some long work. Whatever the work prints goes to standard error."""
    said: set[str] = set()

    def progress(text: str, done: float | None) -> None:
        if isinstance(text, Notice) and text not in said:
            said.add(text)
            say(text)
        if bar is not None:
            bar(text, done)

    try:
        with _output_to_stderr(), _bar() if sys.stderr.isatty() else contextlib.nullcontext() as bar:
            yield progress
    except KeyboardInterrupt as stop:
        for note in getattr(stop, "__notes__", ()):
            print(note, file=sys.stderr)
        raise


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    text_column = progress.TextColumn("{task.description}", markup=False)
    columns = progress.SpinnerColumn(), text_column, progress.BarColumn(20), progress.TimeElapsedColumn()
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    task = bar.add_task("Reading", total=None)

    def update(text: str, done: float | None) -> None:
        bar.tasks[0].total = None if done is None else 1.0  # `update` cannot make a total unknown again
        bar.update(task, description=printable(text), completed=min(done or 0.0, 0.999))

    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield update
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Solvers written in C print to the file descriptor, and Pyomo's logger to `sys.stdout`."""
    own = sys.stdout
    own.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        own.flush()
        os.dup2(saved, 1)
        os.close(saved)
