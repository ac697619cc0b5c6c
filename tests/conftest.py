import gc
import os
import pickle
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

# One thread for each test process: the tests run on all cores already.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# The workers' allocator (glibc's) keeps freed arrays, rather than have the system map and clear them anew.
for variable in ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"):
    os.environ.setdefault(variable, str(2**29))
# A fixed date, in child processes too, so that no due date in a test or an example ever passes.
os.environ["FULLKIT_TODAY"] = "2026-12-21"
# Without bytecode, each of some twenty child processes would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_modifyitems(items):
    """The networks come first, so that one worker compiles their kernels before another needs them."""
    here = Path(__file__).parent

    def turn(item):
        folders = item.path.parent.parts[len(here.parts) :]
        return 0 if "network" in folders else 1 if {"models", "solvers"} & set(folders) else 2

    items.sort(key=turn)


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the garbage collector need not keep visiting them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("FULLKIT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set FULLKIT_DATA to their folder")
    return folder


@pytest.fixture
def tune(monkeypatch):
    """`tune("models.kit.scenarios", least_count=64)` changes a module's `PARAMS` for one test."""

    def change(name, **values):
        module = import_module(f"fullkit.{name}")
        monkeypatch.setattr(module, "PARAMS", replace(module.PARAMS, **values))

    return change


@pytest.fixture
def small_searches(tune):
    """The methods choose a plan on smaller samples. It is scored and checked on the usual ones.

    The bar is thus no lower. A test of how near a method comes to the optimum should do without this.
    """
    tune("models.make_to_stock.sample_formulation", draws=2e6, most_numbers=1.2e5)
    tune("models.common_components.joint", shortages=3000, sizes=(30_000, 4_000_000), spare_values=30_000)
    tune("solvers.network.search.effort", most_leniency=1.0)
    tune("solvers.network.refined.improver", least_effort=0.03)
    tune("solvers.network.stated.truth", share=0.0003)


@pytest.fixture
def jobs_in_this_process(monkeypatch):
    """A worker takes two seconds to start, which most tests can do without. Jobs must still pickle."""
    from fullkit.parallel.job import run_job

    def run_here(jobs, workers):
        return ((job, run_job(pickle.loads(pickle.dumps(job)))) for job in jobs)

    monkeypatch.setattr("fullkit.parallel.local.run_here", run_here)
