"""A command's answer and errors, on their way to the terminal and to files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fullkit.commands.progress import say, working
from fullkit.display.presentable import Presentable
from fullkit.files.output import DATA_SUFFIXES, REPORT_SUFFIXES, PathLike, check_destination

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


def warn(warnings: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        say(f"Warning: {warning}")
