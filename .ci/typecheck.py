"""Run strict mypy on the source.

mypy cannot follow the folder mapping in pyproject.toml, so this lays the four source folders out as the
`fullkit` package in a scratch folder and checks that.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

with tempfile.TemporaryDirectory() as scratch:
    package = Path(scratch, "fullkit")
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "runner", package, ignore=caches)
    for folder in ("models", "solvers", "instances"):
        shutil.copytree(ROOT / folder, package / folder, ignore=caches)
    settings = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    sys.exit(subprocess.call([sys.executable, "-m", "mypy", *settings, "fullkit"], cwd=scratch))
