"""Answers on disk, one JSON line each, written as they come."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from fullkit.files.output import PathLike, check_destination
from fullkit.models.errors import InputError
from fullkit.parallel.job import Answer, Job

_LINE_START = b'{"job": "'


class Journal:
    def __init__(self, path: PathLike, inputs: Iterable[str] = ()) -> None:
        self.path = check_destination(path, inputs)

    @classmethod
    def in_cache(cls, jobs: Sequence[Job]) -> Journal:
        """The journal that these very jobs get in the user's cache folder."""
        cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(cache or os.path.expanduser("~/.cache"), "fullkit")
        with contextlib.suppress(OSError):  # the constructor says what is wrong
            folder.mkdir(parents=True, exist_ok=True)
        name = hashlib.sha256("".join(sorted(job.key for job in jobs)).encode()).hexdigest()[:24]
        return cls(folder / f"{name}.jsonl")

    def read(self) -> dict[str, Answer]:
        """The answers so far, by job. A line that a crash cut short is passed over."""
        answers = {}
        try:
            with open(self.path, "a+b") as file:
                file.seek(0)
                line = b"\n"
                for line in file:
                    if not _LINE_START.startswith(line.strip()[: len(_LINE_START)]):
                        raise InputError("is not a journal", "Choose another name.", file=str(self.path))
                    with contextlib.suppress(ValueError, KeyError):
                        entry = json.loads(line)
                        answers[entry["job"]] = entry["result"]
                if not line.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise self._unwritable(error) from None
        return answers

    def add(self, job: Job, answer: Answer) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(
                    json.dumps({"job": job.key, "name": job.problem.name, "result": answer}).encode() + b"\n"
                )
        except OSError as error:
            raise self._unwritable(error) from None

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"cannot be written ({error.strerror})", "Choose another place.", file=str(self.path)
        )
