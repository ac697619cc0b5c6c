"""One solve as it travels to a worker, and its answer as it comes back."""

import dataclasses
import hashlib
import json
import logging
import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from fullkit.api import solve
from fullkit.models.errors import InputError
from fullkit.models.problem import Problem
from fullkit.result import Result
from fullkit.solvers.result import UNSAVED
from fullkit.solvers.run import DEFAULT_SEED
from fullkit.version import __version__

logger = logging.getLogger(__name__)
# A result's fields but for its problem, in JSON's types.
Answer: TypeAlias = dict[str, Any]

# Neither Pyomo nor IPOPT may run in two threads at once, and a Dask worker has several by default.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """`settings` are the keywords of `fullkit.solve`."""

    problem: Problem
    settings: Mapping[str, Any]
    version: str = __version__

    @cached_property
    def key(self) -> str:
        """The same for two jobs only if they must have the same answer."""
        facts = [self.version, self.problem.to_dict(), self.problem.warnings, self.settings]
        text = json.dumps(facts, sort_keys=True, default=lambda value: pickle.dumps(value).hex())
        return hashlib.sha256(text.encode()).hexdigest()

    def failure(self, message: str, bad_input: bool = False) -> Answer:
        """An answer with the status `failed`. `bad_input` says that trying again would not help."""
        seed = self.settings.get("seed")
        return {
            "method": self.settings.get("method"),
            "solver": None,
            "seed": DEFAULT_SEED if seed is None else seed,
            "seconds": 0.0,
            "status": "failed",
            "message": message,
            "details": {"bad_input": True} if bad_input else {},
        }

    def crashed(self, error: Exception) -> Answer:
        """The answer for a solve that raised an unexpected error."""
        logger.info("A solve raised an exception", exc_info=error)
        return self.failure(f"The solve broke down: {type(error).__name__}: {error}")


def run_job(job: Job) -> Answer:
    """Solve a job. Whatever goes wrong becomes its answer, so that it cannot take the others with it."""
    if job.version != __version__:
        return job.failure(f"The worker has fullkit {__version__}, not {job.version}: install the same one.")
    try:
        with _ONE_AT_A_TIME:
            data = solve(job.problem, **job.settings).to_dict()
        names = [field.name for field in dataclasses.fields(Result) if field.name not in UNSAVED]
        answer: Answer = json.loads(json.dumps({name: data[name] for name in names}))  # as a journal holds it
        return answer
    except InputError as error:
        return job.failure(str(error), bad_input=True)
    except Exception as error:
        return job.crashed(error)
