"""`solve` on several files."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fullkit.commands.delivery import NAME, Delivery, exit_status, write_each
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
    paths = delivery.out, delivery.report
    together = Delivery(delivery.as_json, *(None if NAME in (path or "") else path for path in paths))
    each = _own_files([path if NAME in (path or "") else None for path in paths], files)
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
                raise InputError(results[0].message, code="invalid")
            together.send(results[0], results[0].to_dict(), savable=results[0].policy is not None)
        else:
            together.send(results, results.to_list())
    finally:
        write_each(each, results)
    return exit_status(results)


def _own_files(patterns: Sequence[str | None], files: Sequence[str]) -> list[Delivery]:
    names = Counter(Path(file).stem.casefold() for file in files)
    repeated = [name for name, count in names.items() if count > 1]
    if repeated and any(patterns):
        problem = f"two files are named {repeated[0]}, so {NAME} cannot tell them apart"
        raise InputError(problem, "Rename one.", code="duplicate")
    return [Delivery(False, *patterns).for_file(file) for file in files]
