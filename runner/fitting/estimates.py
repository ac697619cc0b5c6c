"""The figures of a fit, apart from the ways of showing and saving them."""

from dataclasses import dataclass, field
from typing import Any

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.problem import FORMAT

FIGURES = ("count", "open", "mean", "sd", "p90", "p95", "late_share", "tail_error", "borrowed")


@dataclass(frozen=True, eq=False)
class ItemFit:
    """One item's fitted lead time, and the history behind it.

    Attributes:
        count: The number of completed orders.
        open: The number of open orders that were counted.
        mean: The mean of the completed orders.
        sd: Their standard deviation; None for a single order.
        lead_time: The fitted distribution, which also rests on the open orders.
        p90: Its 90% point.
        p95: Its 95% point.
        late_share: The share of the history beyond `p90`; None if the history does not show it.
        tail_errors: Each family's misfit in the upper tail, in standard errors.
        borrowed: Whether the item had too few orders to show its own spread.
        durations: The lead times of the completed orders.
        open_ages: The ages of the open ones.
    """

    count: int
    open: int
    mean: float
    sd: float | None
    lead_time: Distribution
    p90: float
    p95: float
    late_share: float | None
    tail_errors: dict[str, float]
    borrowed: bool
    durations: Floats = field(repr=False)
    open_ages: Floats = field(repr=False)

    @property
    def tail_error(self) -> float | None:
        """The chosen family's misfit; None for an empirical or borrowed lead time."""
        return self.tail_errors.get(self.lead_time.family)

    def to_dict(self) -> dict[str, Any]:
        """The figures in JSON's types, with `lead_time` as an instance file would hold it."""
        figures = {name: getattr(self, name) for name in FIGURES}
        return figures | {"lead_time": self.lead_time.to_spec(), "tail_errors": dict(self.tail_errors)}


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """The fields of a `Fit`, which documents them."""

    items: dict[str, ItemFit]
    skipped: dict[str, int]
    rows: int
    time_unit: str | None
    warnings: list[str]
    source_files: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `fullkit fit --json` prints, in JSON's types."""
        return {
            "format": FORMAT,
            "time_unit": self.time_unit,
            "rows": self.rows,
            "items": {name: item.to_dict() for name, item in self.items.items()},
            "skipped": dict(self.skipped),
            "warnings": list(self.warnings),
        }
