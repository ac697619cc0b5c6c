"""`solve` on several files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fullkit.commands.delivery import NAME, Delivery, exit_status
from fullkit.commands.progress import working
from fullkit.models.errors import InputError
from fullkit.parallel.batch import Batch
from fullkit.studies.many import load_each, solve_loaded


def solve_files(
    files: Sequence[str],
    delivery: Delivery,
    batch: Batch,
    reading: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> int:
    """Solve them, deliver the answers, and give the exit status."""
    together = Delivery(
        delivery.as_json, *(None if NAME in (path or "") else path for path in _paths(delivery))
    )
    each = _own_files(delivery, files)
    with working() as progress:
        progress(f"Reading {len(files):,} files", None)
        loaded = load_each(files, reading)
        inputs = [file for _, problem in loaded for file in problem.source_files]
        for destination in (together, *each):
            destination.check([*inputs, *filter(None, [batch.journal])])
        results = solve_loaded(loaded, replace(batch, progress=progress, warnings=[]), settings)
    try:
        if len(files) == 1:  # on a cluster or with a journal, it still reads as one solve
            if results[0].details.get("bad_input"):
                raise InputError(results[0].message)
            together.send(results[0], results[0].to_dict(), savable=results[0].policy is not None)
        else:
            together.send(results, results.to_list())
    finally:
        for destination, result in zip(each, results, strict=True):
            destination.write(result, savable=result.policy is not None)
    return exit_status(results)


def _paths(delivery: Delivery) -> tuple[str | None, str | None]:
    return delivery.out, delivery.report


def _own_files(delivery: Delivery, files: Sequence[str]) -> list[Delivery]:
    patterns = [path if NAME in (path or "") else None for path in _paths(delivery)]
    twins = [
        name for name, count in Counter(Path(file).stem.casefold() for file in files).items() if count > 1
    ]
    if twins and any(patterns):
        raise InputError(f"two files are named {twins[0]}, so {NAME} cannot tell them apart", "Rename one.")
    return [Delivery(False, *patterns).for_file(file) for file in files]
