"""A bill of several levels, multiplied through to the parts that are bought."""

import graphlib
from collections import defaultdict
from collections.abc import Collection, Sequence

from fullkit.models.common_components.rows import Line
from fullkit.models.errors import InputError


def explode(bom: Sequence[Line], made: Collection[str]) -> dict[str, dict[str, float]]:
    """The units of each bought part in one unit of each parent, scrap included.

    Args:
        bom: The lines.
        made: The components that are replaced by their own parts.

    Returns:
        The units by parent, then by part.

    Raises:
        InputError: If an assembly goes into itself.
    """
    lines: dict[str, list[Line]] = defaultdict(list)
    for line in bom:
        lines[line.product].append(line)
    inner = {
        parent: [line.component for line in own if line.component in made] for parent, own in lines.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(inner).static_order())
    except graphlib.CycleError as error:
        problem = f"an assembly goes into itself: {' -> '.join(error.args[1][:20])}"
        raise InputError(problem, "Remove one of these lines.", path=("bom",), code="inconsistent") from None
    usage: dict[str, dict[str, float]] = {}
    for parent in order:
        totals = usage[parent] = defaultdict(float)
        for line in lines[parent]:
            parts = usage[line.component] if line.component in made else {line.component: 1.0}
            for part, units in parts.items():
                totals[part] += units * line.quantity / (1 - line.scrap)
    return usage
