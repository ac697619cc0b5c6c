"""What a kind of problem provides. The pipeline, files, terminal and reports know kinds only through this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.models.problem import Problem
from fullkit.solvers.presentation import Chart, Summary
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving

if TYPE_CHECKING:
    from fullkit.solvers.result import Result

P = TypeVar("P", bound=Problem)
Status: TypeAlias = Literal["optimal", "feasible", "target-missed", "infeasible", "failed"]


@dataclass(frozen=True)
class Solution:
    """A method's answer. The pipeline scores it, so a method never reports its own cost as the truth."""

    policy: Policy | None
    status: Status = "feasible"
    message: str = ""
    lower_bound: float | None = None
    method_estimate: dict[str, Any] | None = None  # {"cost": ..., "service": {...}}
    duals: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)


def _always_applies(problem: Any) -> str | None:
    return None


@dataclass(frozen=True)
class Method(Generic[P]):
    """One way to find a policy.

    `solve(problem, model, run)` gets the model that `build` made, perhaps with a user's constraints on it,
    or None if the method has no model. The model is the method's own copy to change. `refusal` gives the
    reason, with a remedy, why the method does not apply to a problem. `options` holds defaults.
    """

    name: str
    summary: str
    solve: Callable[[P, Any, Run], Solution]
    build: Callable[[P], Any] | None = None
    refusal: Callable[[P], str | None] = _always_applies
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PolicyField:
    """One key of a policy, which is also a variable of the model and a column of the plan.

    `per` is the plan column that names what it is indexed by; None means one number, repeated on every
    row. With `by_period` each name has a list, the variable's second index counts from 1, and the plan has
    a `period` column.
    """

    name: str
    per: str | None = None
    by_period: bool = False


class Kind(ABC, Generic[P]):
    name: str
    problem_class: type[P]
    policy_fields: Sequence[PolicyField]
    methods: Sequence[Method[P]]  # the default first

    def method(self, name: str | None) -> Method[P]:
        by_name = {method.name: method for method in self.methods}
        if name is not None and name not in by_name:
            raise InputError(f"{self.name} has no such method", suggest(name, by_name), found=shown(name))
        return self.methods[0] if name is None else by_name[name]

    @abstractmethod
    def read_policy(self, problem: P, policy: Mapping[str, Any]) -> Policy:
        """Validate a user's policy, with the help of `fullkit.models.policy`."""

    @abstractmethod
    def evaluate(self, problem: P, policy: Policy, run: Run) -> Evaluation:
        """The true cost and service. Sampling uses `run.rng("evaluate")`, which no method may touch."""

    @abstractmethod
    def check(self, problem: P, policy: Policy, run: Run) -> Check:
        """An independent simulation on `run.rng("check")`."""

    @abstractmethod
    def summary(self, problem: P, result: Result) -> Summary:
        """Words and tables for a result that has a policy."""

    @abstractmethod
    def charts(self, problem: P, result: Result) -> list[Chart]:
        """The pictures that suit a result that has a policy."""

    def targets(self, problem: P) -> Service:
        """The service that the instance asks for, where it asks for any, in the shape of a result's."""
        return {}

    def savings(self, problem: P, policy: Policy, run: Run) -> list[Saving]:
        """What cutting each lead time would save this policy. A kind with lead times overrides it."""
        return []
