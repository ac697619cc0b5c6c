"""Run fullkit from this folder with nothing but Python. The first run sets up `.venv-run` with pip.

python run.py                  solve the HP workstation example
python run.py test [OPTIONS]   run the tests, with any options for pytest
python run.py COMMAND ...      run any fullkit command
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv-run"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install once for each extra, and again when the dependencies change or the folder moves."""
    stamp = ENVIRONMENT / f"installed{extra}"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == state:
        return
    print(f"Setting up {ENVIRONMENT.name}, which takes a minute or two.", file=sys.stderr)
    has_pip = PYTHON.exists() and not subprocess.call([PYTHON, "-c", "import pip"], stderr=subprocess.DEVNULL)
    if not has_pip and subprocess.call([sys.executable, "-m", "venv", "--clear", ENVIRONMENT]):
        sys.exit("Python could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".{extra}"]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("pip could not install fullkit: see its message above, and run this again.")
    stamp.write_text(state)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fullkit needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        # Each worker takes a run of neighbours, which share kernels and solved cases, and none idles.
        options = ["-q", "-n", "auto", "--dist", "worksteal", *arguments[1:]]
        return subprocess.call([PYTHON, "-m", "pytest", *options], cwd=ROOT)
    install("")
    return subprocess.call([PYTHON, "-m", "fullkit", *(arguments or ["solve", "hp-gamma"])])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
