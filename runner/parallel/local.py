"""Jobs in processes on this machine.

loky starts them without importing the caller's script again, so a script needs no `__main__` guard.
"""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from multiprocessing import resource_tracker
from typing import Any

import loky

from fullkit.parallel.job import Answer, Job, run_job

logger = logging.getLogger(__name__)
_ATTEMPTS = 2
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def run_here(jobs: Sequence[Job], workers: int | None) -> Generator[tuple[Job, Answer]]:
    """Each job with its answer, as they finish.

    Each process is a pool of its own: one that dies breaks only that pool, and names the job that it had.
    """
    count = min(workers or loky.cpu_count(), len(jobs))
    # Threaded sums round differently, so the threads must not depend on the number of workers.
    threads = {name: os.environ.get(name, "1") for name in _THREAD_SETTINGS}

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=threads)

    pools = [new_pool() for _ in range(count)]
    idle, waiting = list(range(count)), deque(jobs)
    running: dict[Future[Answer], tuple[int, Job]] = {}
    deaths: Counter[str] = Counter()
    try:
        while waiting or running:
            while idle and waiting:
                slot, job = idle.pop(), waiting.popleft()
                running[_submit(pools[slot], job)] = slot, job
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, job = running.pop(future)
                idle.append(slot)
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    logger.info("Worker %d died, and is replaced", slot)
                    pools[slot].shutdown(kill_workers=True)
                    pools[slot] = new_pool()
                    deaths[job.key] += 1
                    if deaths[job.key] < _ATTEMPTS:
                        waiting.append(job)
                    else:
                        yield job, job.failure("Its process died twice, perhaps for want of memory.")
                elif error:
                    yield job, job.failure(f"It could not reach a worker: {error}")
                else:
                    yield job, future.result()
    finally:
        busy = {slot for slot, _ in running.values()}
        for slot, pool in enumerate(pools):
            pool.shutdown(kill_workers=slot in busy)


def _submit(pool: Any, job: Job) -> Future[Answer]:
    future: Future[Answer] = Future()
    try:
        with _interrupts_held():  # the first job starts the process
            future = pool.submit(run_job, job)
    except BrokenExecutor as error:  # it died between two jobs
        future.set_exception(error)
    return future


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits the hold, so Ctrl-C cannot end it with a traceback while it starts."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, so that no half-finished search passes for an answer, and end with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        # Libraries' locks then have no name in the system, which a killed worker would leave behind.
        multiprocessing.set_start_method("fork", force=True)
        threading.Thread(target=follow_parent, daemon=True).start()
