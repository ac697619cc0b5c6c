"""The slots of a path: the instants at which demand arrives or a stage orders, in order of priority.

An arrival passes a chain of reviews on its way up the network, and has a slot at each distinct instant of
them. Instants are shares of the circle, and a period is known by how many times it fits in the circle, so
that reviews which coincide are equal as floats.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.tolerances import ROUNDING

AT_ONCE = -1  # the row of releases of a stage that never has to wait for a review
MOST_CHAINS = 2000

Chain = tuple[int, ...]  # the periods that an arrival has waited for, in turn


def _after(chain: Chain, reviews: int) -> Chain:
    """The chain with one more wait, and without those that make no difference."""
    if not reviews or (chain and reviews % chain[-1] == 0):
        return chain
    while chain and chain[-1] % reviews == 0:
        chain = chain[:-1]
    return (*chain, reviews)


def _instants(chain: Chain, arrivals: Floats) -> Floats:
    for reviews in chain:
        arrivals = np.maximum(np.ceil(arrivals * reviews - ROUNDING), 1) / reviews
    return arrivals


class Slots(NamedTuple):
    """Of several paths end to end."""

    instant: Floats
    release: Ints  # [row, slot]: how many slots later a stage orders what it is asked for in this one
    sale: Ints  # [chain, arrival]: the slot in which the arrival reaches the end of that chain
    first: Ints  # each path's first slot, and then the number of slots


@dataclass(frozen=True)
class Chains:
    """The chains of reviews that occur in a network."""

    chains: list[Chain]
    moves: list[dict[int, int]]  # for each row of releases: from a chain's number to the next one's
    row: Ints  # each stage's row of releases
    sales_chain: Ints  # by which each seller's own customers arrive

    @classmethod
    def of(cls, layout: NetworkArrays, reviews: list[int], demand_periods: int) -> "Chains":
        """For so many `reviews` of each stage in a circle, with 0 for continuous review."""
        asked: dict[int, set[Chain]] = defaultdict(set)
        sales: list[Chain] = [
            (demand_periods,) if period else () for period in layout.sales_period[layout.sellers]
        ]
        for seller, chain in zip(layout.sellers.tolist(), sales, strict=True):
            asked[seller].add(chain)
        number = {chain: n for n, chain in enumerate(dict.fromkeys(sales))}
        moves: dict[int, dict[int, int]] = {}
        row, suppliers = np.full(layout.size, AT_ONCE), layout.supplier.tolist()
        for stage in reversed(range(layout.size)):
            ordered = {chain: _after(chain, reviews[stage]) for chain in sorted(asked.pop(stage))}
            for before, after in ordered.items():
                if after != before:
                    moves.setdefault(reviews[stage], {})[number[before]] = number.setdefault(
                        after, len(number)
                    )
                    row[stage] = list(moves).index(reviews[stage])
            for arc in layout.arcs_into(stage):
                asked[suppliers[arc]].update(ordered.values())
            if len(number) > MOST_CHAINS:
                problem = f"orders meet more than {MOST_CHAINS:,} different sequences of review periods"
                raise InputError(problem, "Use review periods that divide one another.", code="too-large")
        return cls(list(number), list(moves.values()), row, np.array([number[chain] for chain in sales]))

    def slots(self, arrivals: Floats, counts: Ints, *, pooled: bool = False) -> Slots:
        """Lay out paths with so many `arrivals` each, which are in order within a path.

        At one instant, earlier arrivals have earlier slots, unless they are `pooled` in one.
        """
        first = np.concatenate([[0], np.cumsum(counts)])
        if len(self.chains) == 1:
            every = np.arange(len(arrivals))[None]
            return Slots(_instants(self.chains[0], arrivals), np.empty((0, len(arrivals)), int), every, first)
        instants = np.stack([_instants(chain, arrivals) for chain in self.chains], axis=1)
        keys = (instants + 2 * np.repeat(np.arange(len(counts)), counts)[:, None]).ravel()
        order = np.argsort(keys, kind="stable")
        opens = np.diff(keys[order], prepend=-1.0) > 0
        if not pooled:
            opens |= np.diff(order // len(self.chains), prepend=-1) != 0
        places = np.empty(len(order), int)
        places[order] = np.cumsum(opens) - 1
        slot = places.reshape(len(arrivals), -1).T
        release = np.zeros((len(self.moves), int(opens.sum())), int)
        for row, moves in enumerate(self.moves):
            for before, after in moves.items():
                release[row, slot[before]] = slot[after] - slot[before]
        first = np.concatenate([[0], np.cumsum(opens)])[first * len(self.chains)]
        return Slots(instants.ravel()[order[opens]], release, slot, first)
