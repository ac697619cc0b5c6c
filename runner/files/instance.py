"""`load` and `from_dict`."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fullkit.instances import examples
from fullkit.models.errors import InputError, suggest
from fullkit.models.problem import Problem
from fullkit.solvers.registry import kind_named


def load(
    source: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Problem:
    """The problem in a TOML or JSON file, or the shipped example of that name."""
    path = Path(source) if Path(source).exists() else examples().get(str(source))
    if path is None:
        raise InputError("no such file or example", suggest(source, examples()), file=str(source))
    try:
        text = path.read_text(encoding or "utf-8-sig")
        return from_dict(json.loads(text) if path.suffix == ".json" else tomllib.loads(text))
    except InputError as error:
        raise error.in_file(str(source)) from None
    except (OSError, ValueError) as error:
        raise InputError(str(error), "Correct the file.", file=str(source)) from None


def from_dict(fields: Mapping[str, Any]) -> Problem:
    """The problem that has an instance file's keys."""
    problem: Problem = kind_named(fields.get("kind")).problem_class(**fields)
    return problem
