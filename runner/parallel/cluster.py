"""Jobs on an existing Dask cluster. Dask itself runs a lost worker's jobs again elsewhere."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError

from fullkit.models.errors import InputError, shown
from fullkit.models.outcome import Notice
from fullkit.parallel.job import Answer, Job, run_job
from fullkit.solvers.run import Progress

_SECONDS_TO_CONNECT = 10


def run_on_cluster(jobs: Sequence[Job], address: str, progress: Progress) -> Generator[tuple[Job, Answer]]:
    """Each job with its answer, as they finish."""
    try:
        import distributed
    except ImportError:
        remedy = 'Install fullkit with its dask extra, or run: pip install "dask[distributed]"'
        problem = "a scheduler needs Dask, which is not installed"
        raise InputError(problem, remedy, code="unavailable") from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "Start it with `dask scheduler`, and give the address that it prints."
        problem = "no Dask scheduler answers at this address"
        raise InputError(problem, remedy, found=shown(address), code="unavailable") from None
    with client:
        if not client.nthreads():
            progress(Notice("Waiting for a worker to join the cluster"), None)
        sent = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(list(sent), loop=client.loop):
            job = sent.pop(future)
            try:
                answer = future.result()
            except (CancelledError, Exception) as error:
                answer = job.failure(f"The cluster could not run it: {type(error).__name__}: {error}")
            yield job, answer
