"""A network falls apart into pieces that no arc joins, each of which can be planned by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Ints
from fullkit.models.network import features
from fullkit.models.network.problem import Network
from fullkit.models.network.rows import Arc, Stage

MOST_SAMPLED = 12  # a search has a fixed cost, so further pieces share one with others


@dataclass(frozen=True)
class Piece:
    """Some of a network's stages, with all of their arcs.

    Attributes:
        problem: They alone, with the demand period and the form of demand that they had in the whole.
        stages: The position in the whole's arrays of each stage in the piece's.
        arcs: The same for each arc.
    """

    problem: Network
    stages: Ints
    arcs: Ints


def split(problem: Network, chosen: Bools) -> list[Piece]:
    """The pieces that the chosen stages form. Serial lines stand alone, since they may need no search."""
    layout = problem.layout
    rows: dict[int, tuple[list[Stage], list[Arc]]] = {}
    piece_of = {layout.names[k]: int(layout.piece[k]) for k in np.flatnonzero(chosen)}
    for stage in problem.stages:
        if stage.name in piece_of:
            rows.setdefault(piece_of[stage.name], ([], []))[0].append(stage)
    for arc in problem.arcs:
        if arc.customer in piece_of:
            rows[piece_of[arc.customer]][1].append(arc)
    pieces = [_piece(problem, *each) for each in rows.values()]
    sampled = [piece.problem for piece in pieces if not piece.problem.features <= features.SERIAL]
    if len(sampled) <= MOST_SAMPLED:
        return pieces
    bundles: list[tuple[list[Stage], list[Arc]]] = [([], []) for _ in range(MOST_SAMPLED)]
    for each in sorted(sampled, key=lambda each: -len(each.stages)):
        stages, arcs = min(bundles, key=lambda bundle: len(bundle[0]))
        stages += each.stages
        arcs += each.arcs
    lines = [piece for piece in pieces if piece.problem.features <= features.SERIAL]
    return lines + [_piece(problem, *bundle) for bundle in bundles]


def _piece(whole: Network, stages: Sequence[Stage], arcs: Sequence[Arc]) -> Piece:
    layout = whole.layout
    if layout.per_period:
        stages = [_by_period(stage) for stage in stages]
    problem = whole.replace(stages=stages, arcs=arcs, demand_period=layout.demand_period)
    own = problem.layout
    numbers = np.array([layout.index[name] for name in own.names])
    # Both layouts keep the arcs into a stage in the instance's order.
    into = [layout.arcs_into(number) for number in numbers]
    return Piece(problem, numbers, np.array([arc for each in into for arc in each], dtype=np.int64))


def _by_period(stage: Stage) -> Stage:
    """A network with both forms of demand has per-period demand throughout."""
    if stage.demand_rate is None:
        return stage
    mean, variance = stage.sales_moments
    demand = {"demand_rate": None, "demand_size": None, "demand_mean": mean, "demand_sd": variance**0.5}
    return stage.model_copy(update=demand)
