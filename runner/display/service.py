"""A service of any shape, as levels by place and against its targets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fullkit.models.outcome import Service, target_tolerance


@dataclass(frozen=True)
class Level:
    """One figure of a service. `place` is empty where its key has only one."""

    key: str
    place: str
    value: float
    half_width: float = 0.0
    target: float | None = None

    @property
    def shortfall(self) -> float:
        """By how much it misses its target, beyond the tolerance and sampling error; 0 or less if not."""
        if self.target is None:
            return 0.0
        return self.target - target_tolerance(self.target) - self.value - self.half_width


def service_levels(service: Any) -> dict[str, float]:
    """One key of a service, which is a number, a list by period or a mapping by name, as a mapping."""
    if isinstance(service, Mapping):
        return {f"at {name}": level for name, level in service.items() if level is not None}
    if isinstance(service, list):
        return {f"in period {period}" if len(service) > 1 else "": v for period, v in enumerate(service, 1)}
    return {} if service is None else {"": service}


def levels_of(service: Service | None, half_widths: Service | None, targets: Service) -> list[Level]:
    """Every figure of a service, with its half-width and target."""
    found = []
    for key, values in (service or {}).items():
        widths, asked = service_levels((half_widths or {}).get(key)), service_levels(targets.get(key))
        found += [
            Level(key, place, value, widths.get(place, 0.0), asked.get(place))
            for place, value in service_levels(values).items()
        ]
    return found


def overall(levels: list[Level], weights: Mapping[str, float]) -> float | None:
    """One figure for them all: the mean with these weights by name, or without any the lowest."""
    by_place = service_levels(weights)
    if total := sum(by_place.get(level.place, 0.0) for level in levels):
        return sum(by_place.get(level.place, 0.0) * level.value for level in levels) / total
    return min((level.value for level in levels), default=None)
