"""Run strict mypy on the source. Then plant an error, to see the check fail."""

import subprocess
import sys
import tempfile

from package_tree import ROOT, copy_package

PLANTED = 'planted: int = "text"\n'


def mypy(scratch: str) -> subprocess.CompletedProcess[str]:
    settings = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    command = [sys.executable, "-m", "mypy", *settings, "fullkit"]
    return subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, text=True)


with tempfile.TemporaryDirectory() as scratch:
    package = copy_package(scratch)
    checked = mypy(scratch)
    print(checked.stdout, end="")
    if checked.returncode:
        sys.exit(checked.returncode)
    (package / "models" / "planted.py").write_text(PLANTED)
    if "planted.py" not in mypy(scratch).stdout:
        sys.exit("mypy missed an error planted in models/, so it is not checking the source.")
