"""Turning the approximation's chosen stocks into a method's answer."""

from __future__ import annotations

from typing import Any

from fullkit.models.network.moments.state import State


def method_estimate(state: State, idle: dict[str, float] | None = None) -> dict[str, Any]:
    layout, measures = state.law.layout, state.measures()
    unused = sum((idle or {}).get(name, least) * holding for name, (least, holding) in layout.idle.items())
    rates = {layout.names[stage]: float(measures.fill_rate[stage]) for stage in layout.sellers}
    return {"cost": measures.cost(layout) + unused, "service": {"fill_rate": rates}}
