"""A command's answer and errors, on their way to the terminal and to files."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fullkit.commands.progress import say, working
from fullkit.display.presentable import Presentable
from fullkit.files.output import DATA_SUFFIXES, REPORT_SUFFIXES, CopyKept, PathLike, check_destination
from fullkit.models.errors import Fault, InputError

if TYPE_CHECKING:
    from fullkit.result import Result

BAD_INPUT = 2
NO_PLAN = 3
NAME = "{name}"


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

        try:
            if self.as_json:
                print_json(data)
            else:
                _prepare(answer)
                terminal.show(answer._whole_page())
            warn(answer._warnings())
        finally:
            self.write(answer, savable)

    def write(self, answer: Presentable, savable: bool = True) -> None:
        """Write the files. An answer that is not `savable`, having no plan, leaves --out as it was."""
        faults = []
        if self.report is not None or (self.out or "").lower().endswith(".xlsx"):
            _prepare(answer)
        if self.out is not None and savable:
            faults += _write(answer.save, self.out, answer)
        elif self.out is not None:
            kept = "is left as it was" if os.path.exists(self.out) else "was not written"
            say(f"There is no plan, so {self.out} {kept}.")
        if self.report is not None:
            faults += _write(partial(_draw, answer), self.report, answer)
        if faults:
            raise InputError(faults)


def write_each(deliveries: Iterable[Delivery], results: Iterable[Result]) -> None:
    """Write each result's own files. One that fails does not cost the others theirs."""
    faults = []
    for delivery, result in zip(deliveries, results, strict=True):
        try:
            delivery.write(result, savable=result.policy is not None)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)


def _prepare(answer: Presentable) -> None:
    with working() as progress:
        answer._prepare(progress)


def _draw(answer: Presentable, path: str) -> None:
    with working() as progress:
        progress("Drawing the report", None)
        answer.report(path)


def _write(write: Callable[[str], None], path: str, answer: Presentable) -> list[Fault]:
    """The faults that kept the file from being written, which then say where the work went instead."""
    try:
        with copies_told():
            write(path)
    except InputError as error:
        spare = _spare_copy(write, Path(path).suffix) or _spare_copy(answer.save, ".json")
        kept = f"It is saved as {spare} instead." if spare else "No temporary file could be written either."
        return [replace(fault, remedy=f"{fault.remedy} {kept}") for fault in error.in_file(path).faults]
    say(f"Wrote {path}")
    return []


def _spare_copy(write: Callable[[str], None], suffix: str) -> str | None:
    """Write to the system's temporary folder, or else the working one."""
    for folder in (None, os.curdir):
        with contextlib.suppress(OSError), contextlib.ExitStack() as on_failure:
            handle, path = tempfile.mkstemp(suffix, "fullkit-", folder)
            os.close(handle)
            on_failure.callback(os.unlink, path)
            with contextlib.suppress(InputError):
                write(path)
                on_failure.pop_all()
                return path
    return None


@contextlib.contextmanager
def copies_told() -> Iterator[None]:
    """Say so if a copy is kept of a workbook that is being replaced."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CopyKept)
        try:
            yield
        finally:
            for warning in caught:
                if warning.category is CopyKept:
                    say(str(warning.message))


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


def warn(notes: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for note in notes:
        say(f"Warning: {note}")
