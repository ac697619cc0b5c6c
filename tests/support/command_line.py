"""Running `fullkit` in tests: in this process, which is quick, or as a user would."""

import contextlib
import io
import json
import subprocess
import sys
from dataclasses import dataclass

import pytest

from fullkit.cli import main

FULLKIT = [sys.executable, "-m", "fullkit"]


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Ran(stop.value.code or 0, out.getvalue(), err.getvalue())


def run_process(*arguments, **settings):
    command = [*FULLKIT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **settings)
    return Ran(done.returncode, done.stdout, done.stderr)
