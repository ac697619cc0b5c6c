"""Run strict mypy on the source.

mypy cannot follow the folder mapping in pyproject.toml, so this lays the four source folders out as the
`fullkit` package in a scratch folder and checks that. It then plants an error, to see the check fail.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLANTED = 'planted: int = "text"\n'


def mypy(scratch: str) -> subprocess.CompletedProcess[str]:
    settings = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    command = [sys.executable, "-m", "mypy", *settings, "fullkit"]
    return subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, text=True)


with tempfile.TemporaryDirectory() as scratch:
    package = Path(scratch, "fullkit")
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "runner", package, ignore=caches)
    for folder in ("models", "solvers", "instances"):
        shutil.copytree(ROOT / folder, package / folder, ignore=caches)
    checked = mypy(scratch)
    print(checked.stdout, end="")
    if checked.returncode:
        sys.exit(checked.returncode)
    (package / "models" / "planted.py").write_text(PLANTED)
    if "planted.py" not in mypy(scratch).stdout:
        sys.exit("mypy missed an error planted in models/, so it is not checking the source.")
