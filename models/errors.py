"""The one exception that bad input raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

MOST_FAULTS_SHOWN = 20

Path = tuple[str | int, ...]
# Public and stable: add to these, and describe each in docs/python-api.md.
Code = Literal[
    "missing",
    "empty",
    "unknown-key",
    "unknown-name",
    "duplicate",
    "wrong-type",
    "out-of-range",
    "inconsistent",
    "ambiguous",
    "malformed",
    "too-large",
    "unreadable",
    "unwritable",
    "unsupported",
    "unavailable",
    "invalid",
]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, where it is, and what to do about it.

    `code` says what sort of fault it is, and stays the same when `problem` is reworded.
    `path` leads through the instance, such as `("components", 2, "lead_time", "sd")` with rows counted
    from 0. A file reader adds `file`, `sheet`, `row` and `column` as its user sees them, from 1.
    """

    problem: str
    remedy: str = ""
    path: Path = ()
    found: str | None = None
    row_name: str | None = None
    file: str | None = None
    sheet: str | None = None
    row: int | None = None
    column: str | None = None
    code: Code = "invalid"

    @property
    def place(self) -> str:
        """The file, row and column, or else the path, as a message shows them."""
        parts = [self.file] if self.file else []
        if self.sheet:
            parts.append(f"sheet {self.sheet}")
        label = f" ({self.row_name[:80]})" if self.row_name else ""
        if self.row is None and self.column is None:
            return ", ".join(parts + _describe_path(self.path, label))
        if self.row is not None:
            parts.append(f"row {self.row}{label}")
        if self.column is not None:
            parts.append(f"column {self.column}")
        return ", ".join(parts)

    def __str__(self) -> str:
        text = self.problem.rstrip(".") + (f", found {self.found}" if self.found is not None else "") + "."
        return " ".join(filter(None, [f"{self.place}:" if self.place else "", text, self.remedy]))


def _describe_path(path: Path, label: str) -> list[str]:
    if len(path) < 2 or not isinstance(path[1], int):
        return [_dotted(path)] if path else []
    return [f"{path[0]} row {path[1] + 1}{label}"] + ([f"field {_dotted(path[2:])}"] if path[2:] else [])


def _dotted(path: Path) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")


class InputError(ValueError):
    """Input that cannot be used.

    Args:
        problem: What is wrong, or all the faults that were found.
        remedy: What to do about it.
        code: The sort of fault.
        **place: Where it is, as the fields of `Fault`.

    Attributes:
        faults: Everything found. The message shows the first 20.
    """

    def __init__(
        self, problem: str | Iterable[Fault], remedy: str = "", *, code: Code = "invalid", **place: Any
    ) -> None:
        self.faults = list(
            [Fault(problem, remedy, code=code, **place)] if isinstance(problem, str) else problem
        )
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        shown = [f"  {fault}" for fault in self.faults[:MOST_FAULTS_SHOWN]]
        hidden = len(self.faults) - len(shown)
        more = [f"  ... and {hidden} more."] if hidden else []
        return "\n".join([f"{len(self.faults)} errors:", *shown, *more])

    def under(self, *prefix: str | int) -> InputError:
        """The same faults, as seen from further out in the instance."""
        return InputError(replace(fault, path=(*prefix, *fault.path)) for fault in self.faults)

    def in_file(self, file: str) -> InputError:
        """The same faults, placed in `file` unless they already name one."""
        return InputError(replace(fault, file=fault.file or file) for fault in self.faults)


def shown(value: Any) -> str:
    """A value as an error message quotes it."""
    text = repr(
        value.item() if type(value).__module__ == "numpy" and not getattr(value, "ndim", 1) else value
    )
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of, or None if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(word: object, choices: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest valid one, or else the valid ones."""
    valid = list(choices)
    known = ", ".join(valid[:20]) + (", ..." if len(valid) > 20 else "")
    if (meant := nearest(word, valid)) is not None:
        return f"Did you mean '{meant}'?" + (f" Valid: {known}." if len(valid) <= 10 else "")
    return f"Use one of: {known}." if valid else "Remove it."


def listed(names: Sequence[object], most: int = 5) -> str:
    """Names for a sentence, however many and however long they are."""
    first = [str(name)[:200] for name in names[:most]]
    comma = "; " if any(", " in name for name in first) else ", "  # as in "Frame, red, 44"
    if len(names) > most:
        return f"{comma.join(first)} and {len(names) - most:,} more"
    return f"{comma.join(first[:-1])} and {first[-1]}" if len(first) > 1 else "".join(first)
