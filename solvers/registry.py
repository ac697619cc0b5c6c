"""The kinds, by name. Each is imported when first asked for, so that one kind never pays for another."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fullkit.models.errors import InputError, shown, suggest

if TYPE_CHECKING:
    from fullkit.solvers.kind import Kind

KINDS = {
    "order-timing": "fullkit.solvers.order_timing.kind",
    "contract-assembly": "fullkit.solvers.contract_assembly.kind",
    "make-to-stock": "fullkit.solvers.make_to_stock.kind",
    "common-components": "fullkit.solvers.common_components.kind",
    "network": "fullkit.solvers.network.kind",
}


def kind_named(name: object) -> Kind[Any]:
    """The `KIND` object of the module that is registered under `name`. Any other raises `InputError`."""
    if name is None:
        raise InputError(
            "is missing", f"Add kind, one of: {', '.join(KINDS)}.", path=("kind",), code="missing"
        )
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(
            "unknown kind", suggest(name, KINDS), path=("kind",), found=shown(name), code="unknown-name"
        )
    kind: Kind[Any] = importlib.import_module(KINDS[name]).KIND
    return kind
