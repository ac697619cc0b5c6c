import os
from pathlib import Path

import pytest

# One thread for each test process: the tests run on all cores already.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# A fixed date, in child processes too, so that no due date in a test or an example ever passes.
os.environ["FULLKIT_TODAY"] = "2026-12-21"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("FULLKIT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set FULLKIT_DATA to their folder")
    return folder
