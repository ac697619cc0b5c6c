"""Progress on standard error, and a standard output that stays clean while solvers run."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fullkit.display.text import printable
from fullkit.models.notice import Notice

if TYPE_CHECKING:
    from fullkit.solvers.run import Progress

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    """Print a line on standard error, with any control codes spelt out. Nobody need be listening."""
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stderr.fileno())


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
