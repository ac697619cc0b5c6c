"""Answer many jobs: those in the journal from it, and the rest on workers."""

import contextlib
import numbers
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field

from fullkit.files.output import PathLike
from fullkit.models.errors import InputError, shown
from fullkit.models.notice import Notice
from fullkit.parallel.job import Answer, Job, run_job
from fullkit.parallel.journal import Journal
from fullkit.solvers.run import Progress

MOST_WORKERS = 512
_SECONDS_TO_CONNECT = 10


@dataclass
class Batch:
    """Where to run jobs, and where to keep their answers.

    Attributes:
        workers: The number of processes on this machine; one a core by default.
        scheduler: The address of a Dask cluster to use instead.
        journal: The file to resume from. With none, one in the user's cache lasts until the end.
        progress: Called as `progress(text, fraction_done)` as the work goes on; the fraction may be None.
        warnings: What the user should know about the run.

    Raises:
        InputError: If the number of workers is out of range.
    """

    workers: int | None = None
    scheduler: str | None = None
    journal: PathLike | None = None
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = self.workers
        if count is not None and not (isinstance(count, numbers.Integral) and 1 <= count <= MOST_WORKERS):
            remedy = "Leave it out for one a core."
            problem = f"workers must be from 1 to {MOST_WORKERS}"
            raise InputError(problem, remedy, found=shown(count), code="out-of-range")
        if count is not None and self.scheduler is not None:
            self.warnings.append("The number of workers is not used: the cluster has its own.")

    def run(self, jobs: Sequence[Job]) -> list[Answer]:
        """Answer the jobs, solving each distinct one once.

        Args:
            jobs: The jobs.

        Returns:
            Their answers, in the same order. A job that fails has the status `failed`.

        Raises:
            InputError: If the journal that was named cannot be used, or the cluster cannot be reached.
        """
        journal, answers = self._open_journal(jobs)
        distinct = {job.key: job for job in jobs}
        left = [job for key, job in distinct.items() if key not in answers]
        done, can_retry = len(distinct) - len(left), False
        resuming = Notice(f"Resuming: {done:,} of {len(distinct):,} are already solved")
        self._say(resuming if done else f"Solving {len(distinct):,} instances", done / max(len(distinct), 1))
        try:
            with contextlib.closing(self._answers(left)) as stream:
                for job, answer in stream:
                    answers[job.key], done = answer, done + 1
                    if answer["status"] == "failed":  # not kept, so that the next run tries it again
                        can_retry |= not answer["details"].get("bad_input")
                    elif journal is not None:
                        try:
                            journal.add(job, answer)
                        except InputError as error:
                            self._cannot_resume(error)
                            journal = None
                    self._say(f"Solved {done:,} of {len(distinct):,}", done / len(distinct))
        except KeyboardInterrupt as stop:
            if journal is not None and done:
                stop.add_note(f"Stopped after {done:,} of {len(distinct):,}. Run the same again to resume.")
            raise
        if journal is not None and self.journal is None and not can_retry:
            journal.path.unlink(missing_ok=True)
        return [answers[job.key] for job in jobs]

    def _answers(self, jobs: Sequence[Job]) -> Generator[tuple[Job, Answer]]:
        if jobs and self.scheduler is not None:
            yield from _run_on_cluster(jobs, self.scheduler, self._say)
        elif jobs:
            from fullkit.parallel.local import run_here

            yield from run_here(jobs, self.workers)

    def _open_journal(self, jobs: Sequence[Job]) -> tuple[Journal | None, dict[str, Answer]]:
        if self.journal is not None:
            journal = Journal(self.journal, {file for job in jobs for file in job.problem.source_files})
            return journal, journal.read()
        try:
            journal = Journal.in_cache(jobs)
            return journal, journal.read()
        except InputError as error:
            self._cannot_resume(error)
            return None, {}

    def _cannot_resume(self, error: InputError) -> None:
        fault = error.faults[0]
        self.warnings.append(f"This run could not have resumed if stopped: {fault.file}: {fault.problem}.")

    def _say(self, text: str, done: float | None) -> None:
        if self.progress is not None:
            self.progress(text, done)


def _run_on_cluster(jobs: Sequence[Job], address: str, progress: Progress) -> Generator[tuple[Job, Answer]]:
    """Each job with its answer, as they finish. Dask itself runs a lost worker's jobs again elsewhere."""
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
