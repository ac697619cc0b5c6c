"""The four source folders laid out as the `fullkit` package, for tools that read it without importing it.

Neither mypy nor the manual's API reference can follow the folder mapping in pyproject.toml.
"""

import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def copy_package(folder: str | Path) -> Path:
    """Copy the source to `folder`/fullkit, and return that path."""
    package = Path(folder, "fullkit")
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "runner", package, ignore=caches)
    for part in ("models", "solvers", "instances"):
        shutil.copytree(ROOT / part, package / part, ignore=caches)
    return package
