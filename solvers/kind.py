"""What a kind of problem provides. The pipeline, files, terminal and reports know kinds only through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from fullkit.models.errors import InputError, shown, suggest
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.models.problem import Problem
from fullkit.solvers.presentation import Chart, Summary
from fullkit.solvers.result import Baseline, Result, Sense, Status
from fullkit.solvers.run import Run
from fullkit.solvers.sensitivity import Saving

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class Solution:
    """A method's answer. The pipeline scores it, so a method never reports its own cost as the truth.

    Attributes:
        policy: The decisions, or None if there are none.
        status: `optimal` and `infeasible` need a proof.
        message: Why the search stopped, or what conflicts.
        lower_bound: A proved bound on the optimum.
        method_estimate: The `cost` and `service` that an approximate method expected.
        duals: The change in cost for each unit of a constraint's limit, by the constraint's name.
        details: Further figures for the result.
        objective: The true value of a user's own objective, to which the bound and the duals then refer.
        sense: Whether that is minimised or maximised.
    """

    policy: Policy | None
    status: Status = "feasible"
    message: str = ""
    lower_bound: float | None = None
    method_estimate: dict[str, Any] | None = None
    duals: dict[str, float] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    objective: float | None = None
    sense: Sense = "minimize"


def _always_applies(problem: Any) -> str | None:
    return None


@dataclass(frozen=True)
class Method(Generic[P]):
    """One way to find a policy.

    Attributes:
        name: What a user asks for.
        summary: Its line in `fullkit methods`.
        solve: Called as `solve(problem, model, run)`. The model is the method's own copy of what `build`
            made, perhaps with a user's constraints on it, or None if the method has no model.
        build: Makes the Pyomo model that `solve` works on, from a problem.
        refusal: Gives the reason, with a remedy, why the method does not apply to a problem.
        options: The method's own options, with their defaults.
        builds_when_needed: `solve` gets None for the model unless a user holds one, and calls `build` itself.
        state: Makes the model that a user gets, from an `Instance`: see `models.pyomo_tools.statement`.
        for_solvers: Adds to that model what a solver needs if a user hands it over. `solve` never sees that.
        few_binaries: Up to this many of a user's go to the general search, as `solve` would only round them.
        takes_any_change: `solve` honours every change to the model, the objective included, and the general
            search is never tried. It suits a model whose cost and service are far from the true ones.
    """

    name: str
    summary: str
    solve: Callable[[P, Any, Run], Solution]
    build: Callable[[P], Any] | None = None
    refusal: Callable[[P], str | None] = _always_applies
    options: Mapping[str, Any] = field(default_factory=dict)
    builds_when_needed: bool = False
    state: Callable[[Any], Any] | None = None
    for_solvers: Callable[[Any], None] | None = None
    takes_any_change: bool = False
    few_binaries: int = 0


@dataclass(frozen=True)
class PlainRule(Generic[P]):
    """What a planner would do without an optimiser.

    Attributes:
        name: The rule in words that can follow "against".
        method: Finds its plan.
        hurried: The warnings by which the method says that it had too little time.
        interrupted: Those by which any of the kind's methods says that the user stopped it.
    """

    name: str
    method: Method[P]
    hurried: Sequence[str] = ()
    interrupted: Sequence[str] = ()


@dataclass(frozen=True)
class PolicyField:
    """One key of a policy, which is also a variable of the model and a column of the plan.

    `per` is the plan column that names what it is indexed by; None means one number, repeated on every
    row. With `by_period` each name has a list, the variable's second index counts from 1, and the plan has
    a `period` column. An `optional` one may be left out, for some names or altogether.
    """

    name: str
    per: str | None = None
    by_period: bool = False
    optional: bool = False


class Kind(ABC, Generic[P]):
    """A kind of problem, with its methods and its ways of scoring and describing a policy.

    Attributes:
        name: The value of an instance's `kind`.
        problem_class: What validates an instance.
        policy_fields: The keys of a policy.
        methods: The default comes first.
    """

    name: str
    problem_class: type[P]
    policy_fields: Sequence[PolicyField]
    methods: Sequence[Method[P]]

    def method(self, name: str | None) -> Method[P]:
        """The method of that name, or the default for None. An unknown name raises `InputError`."""
        by_name = {method.name: method for method in self.methods}
        if name is not None and name not in by_name:
            problem = f"{self.name} has no such method"
            raise InputError(problem, suggest(name, by_name), found=shown(name), code="unknown-name")
        return self.methods[0] if name is None else by_name[name]

    @abstractmethod
    def read_policy(self, problem: P, policy: Mapping[str, Any]) -> Policy:
        """Validate a user's policy with the help of `fullkit.models.policy`, or raise `InputError`."""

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
        """The pictures that suit a result that has a policy, the main one first."""

    @abstractmethod
    def plain_rule(self, problem: P) -> PlainRule[P]:
        """What a plan is measured against, unless the instance gives today's settings."""

    def todays_settings(self, problem: P, result: Result) -> Baseline | None:
        """The score of the settings that are in use, where the instance gives them."""
        return None

    def restrict(self, problem: P, model: Any) -> Any:
        """Add to a user's model a block for what `schedule` would otherwise see to, and return any such."""
        return None

    def schedule(self, problem: P, solution: Solution, run: Run, search: bool) -> Solution:
        """The solution as it can be carried out, such as on working days. `search` asks for the best way."""
        return solution

    def targets(self, problem: P) -> Service:
        """The service that the instance asks for, where it asks for any, in the shape of a result's."""
        return {}

    def savings(self, problem: P, policy: Policy, run: Run) -> list[Saving]:
        """What cutting each lead time would save this policy. A kind with lead times overrides it."""
        return []
