"""The answer to a solve or an evaluation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fullkit.models.numbers import plain
from fullkit.models.outcome import Policy, Service
from fullkit.models.problem import FORMAT, Problem
from fullkit.solvers.kind import Status

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """`policy`, `cost` and `service` are None when the status is `infeasible` or `failed`.

    `check` holds the independent simulation's `cost`, `cost_half_width`, `service`, `service_half_width`
    and `agrees`. The result's own half-widths are set only where `cost` is itself a sampled estimate.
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
    lower_bound: float | None = None
    method_estimate: dict[str, Any] | None = None
    check: dict[str, Any] | None = None
    duals: dict[str, float] = field(default_factory=dict)
    plan: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.problem.kind

    @property
    def format(self) -> int:
        return FORMAT

    @property
    def gap(self) -> float | None:
        """How far above the optimum the cost can be at most, as a fraction of the cost."""
        if self.cost is None or self.lower_bound is None:
            return None
        excess = max(self.cost - self.lower_bound, 0.0)
        return excess / abs(self.cost) if self.cost else (0.0 if excess < 1e-9 else None)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = {name: value for name, value in vars(self).items() if name != "problem"}
        head = {"format": self.format, "kind": self.kind, "name": self.problem.name}
        return dict(plain({**head, **fields, "gap": self.gap}))

    def to_frame(self) -> pd.DataFrame:
        """The plan, with a row for each component or stage."""
        import pandas as pd

        return pd.DataFrame(self.plan)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:.7g}"
        return f"<Result {self.kind} by {self.method}: {self.status}{cost}>"
