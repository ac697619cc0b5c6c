"""The answer to a solve or an evaluation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from fullkit.models.numbers import plain
from fullkit.models.outcome import Policy, Service
from fullkit.models.problem import FORMAT, Problem

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Status: TypeAlias = Literal["optimal", "feasible", "target-missed", "infeasible", "failed"]

Sense: TypeAlias = Literal["minimize", "maximize"]

UNSAVED = ("problem", "conditions")  # the fields that `to_dict` leaves out
_NEGLIGIBLE_COST = 1e-9


class Blocks(Problem):
    """The problems of a model that has several, by the names of their blocks."""

    kind: Literal["blocks"] = "blocks"
    problems: dict[str, Any]

    @classmethod
    def of(cls, problems: dict[str, Problem]) -> Blocks:
        """These problems, with all of their source files."""
        blocks = cls(problems=problems)
        blocks.add_source_files(file for problem in problems.values() for file in problem.source_files)
        return blocks

    @property
    def graph(self) -> nx.DiGraph:
        """The problems' graphs side by side, with each node named `block.node`."""
        import networkx as nx

        graphs = [problem.graph for problem in self.problems.values()]
        return nx.union_all(graphs, rename=[f"{name}." for name in self.problems])


@dataclass(frozen=True)
class Conditions:
    """What a plan was sought under: the time limit, the method's options, and any change to its model."""

    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    model_changed: bool = False


@dataclass(frozen=True)
class Baseline:
    """What a plan is measured against, scored as the plan is.

    Attributes:
        name: Today's settings, or the kind's plain rule, in words.
        cost: Its true cost, or None if there is no comparison. `note` then says why.
        service: Its true service.
        cost_breakdown: The parts of the cost, where they are known.
        cost_half_width: The 95% margin of `cost`, where that is sampled.
        service_half_width: The same for `service`.
        misses_target: Whether it misses one of the instance's service targets.
        is_hurried: Whether the rule had too little time, so that it may cost more than it need.
        note: What a reader of the comparison must know.
    """

    name: str
    cost: float | None = None
    service: Service | None = None
    cost_breakdown: dict[str, float] | None = None
    cost_half_width: float | None = None
    service_half_width: Service | None = None
    misses_target: bool = False
    is_hurried: bool = False
    note: str = ""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A policy with its true cost and service.

    Attributes:
        problem: The instance.
        method: The method's name, or "evaluate" for a policy that was given.
        solver: The solver that was used, or None if none was needed.
        seed: The seed of every random stream.
        seconds: The wall time.
        status: `optimal`, `feasible`, `target-missed`, `infeasible` or `failed`.
        message: Why the search stopped, or which constraints conflict.
        policy: The decisions. It, `cost` and `service` are None when the status is `infeasible` or `failed`.
        cost: The policy's true expected cost.
        service: Its true service.
        cost_breakdown: The parts of the cost.
        cost_half_width: The 95% margin of `cost`, where that is sampled.
        service_half_width: The same for `service`.
        objective: The true value of the model's objective, which is the cost unless a user changed it.
        sense: `minimize` or `maximize`.
        lower_bound: A proved bound on the best objective: an upper one, if that is maximised.
        method_estimate: The cost and service that an approximate method expected.
        check: An independent simulation's `cost`, `service`, their half-widths, and `agrees`.
        duals: The change in the objective for each unit of a constraint's limit, by the constraint's name.
        plan: A row for each part or stage.
        details: Further figures of the kind or the method.
        warnings: Everything odd, and every fallback.
        blocks: A result for each problem that is a block of the model, by name. If there are several, the
            kind is `blocks`, `cost` is their sum, and `policy` and `service` hold theirs by name.
        conditions: What the plan was sought under, which its baseline has to respect. It is not saved.
    """

    problem: Problem
    method: str
    solver: str | None
    seed: int
    seconds: float
    status: Status
    message: str
    policy: Policy | None = None
    cost: float | None = None
    service: Service | None = None
    cost_breakdown: dict[str, float] | None = None
    cost_half_width: float | None = None
    service_half_width: Service | None = None
    objective: float | None = None
    sense: Sense = "minimize"
    lower_bound: float | None = None
    method_estimate: dict[str, Any] | None = None
    check: dict[str, Any] | None = None
    duals: dict[str, float] = field(default_factory=dict)
    plan: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    blocks: dict[str, Result] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def kind(self) -> str:
        """The problem's kind."""
        return self.problem.kind

    @property
    def format(self) -> int:
        """The version of the file format."""
        return FORMAT

    @property
    def gap(self) -> float | None:
        """How far from the optimum the objective can be at most, as a fraction of the objective."""
        if self.objective is None or self.lower_bound is None:
            return None
        excess = (
            self.objective - self.lower_bound
            if self.sense == "minimize"
            else self.lower_bound - self.objective
        )
        if self.objective:
            return excess / abs(self.objective)
        return 0.0 if abs(excess) < _NEGLIGIBLE_COST else None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        saved = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in UNSAVED}
        saved["blocks"] = {name: block.to_dict() for name, block in self.blocks.items()}
        head = {"format": self.format, "kind": self.kind, "name": self.problem.name}
        return dict(plain({**head, **saved, "gap": self.gap}))

    def to_frame(self) -> pd.DataFrame:
        """The plan, with a row for each component or stage."""
        import pandas as pd

        return pd.DataFrame(self.plan)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.7g}"
        return f"<Result {self.kind} by {self.method}: {self.status}{cost}>"
