"""Answers on disk, one JSON line each, written as they come."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from fullkit.files.output import PathLike, check_destination
from fullkit.models.errors import InputError
from fullkit.parallel.job import Answer, Job

_LINE_START = b'{"job": "'


class Journal:
    """A file of answers. One that is an input, is no journal or cannot be written raises `InputError`."""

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
        with self._open("a+b") as file:
            file.seek(0)
            line = b"\n"
            for line in file:
                if not _LINE_START.startswith(line.strip()[: len(_LINE_START)]):
                    remedy = "Choose another name."
                    raise InputError("is not a journal", remedy, file=str(self.path), code="malformed")
                with contextlib.suppress(ValueError, KeyError):
                    entry = json.loads(line)
                    answers[entry["job"]] = entry["result"]
            if not line.endswith(b"\n"):
                file.write(b"\n")
        return answers

    def add(self, job: Job, answer: Answer) -> None:
        """Append a job's answer."""
        entry = {"job": job.key, "name": job.problem.name, "result": answer}
        with self._open("ab") as file:
            file.write(json.dumps(entry).encode() + b"\n")

    @contextlib.contextmanager
    def _open(self, mode: str) -> Iterator[IO[bytes]]:
        try:
            with open(self.path, mode) as file:
                yield file
        except OSError as error:
            problem, remedy = f"cannot be written ({error.strerror})", "Choose another place."
            raise InputError(problem, remedy, file=str(self.path), code="unwritable") from None
