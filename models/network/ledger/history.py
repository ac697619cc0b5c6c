"""A history's demand as lines of the ledger.

Demand arrives at the ends of the network's demand periods. A longer period of the history is shared evenly
among them, and shorter ones are added up.
"""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.errors import InputError
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.ledger.demand import numbered


@dataclass(frozen=True)
class HistoryParams:
    """Limits on the lines of one run's books."""

    most_lines: float = 4e7  # a few seconds: beyond it, a period's demand comes in fewer parts
    piece_lines: float = 1e7  # the same for a connected piece, whose books are all in memory at once
    most_piece_lines: float = 4e7  # about 3 GB
    lines_at_once: float = 1e6  # in a group of small pieces


PARAMS = HistoryParams()
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Booked:
    """A history on a network's clock, on which it begins at 0.

    Attributes:
        quantities: [stage, period], in whole units if the network counts them.
        ends: The number of demand periods up to the end of each period, after a 0.
        first_period: For each period, the first of the history's own that is in it.
        parts: The most parts in which a period's demand arrives.
        lines: About how many lines each piece's books have.
    """

    quantities: Floats
    ends: Ints
    first_period: Ints
    parts: int
    lines: Floats

    @classmethod
    def of(cls, layout: NetworkArrays, quantities: Floats, length: float) -> "Booked":
        """From [stage, period] quantities, with periods of `length` time units.

        Raises:
            InputError: If a piece's books would not fit in memory.
        """
        ends = np.arange(quantities.shape[1] + 1) * length / layout.demand_period
        if length >= layout.demand_period * (1 - _ROUNDING):
            ends, first = np.floor(ends + 0.5), np.arange(quantities.shape[1])
        else:
            ends, first = np.unique(np.ceil(ends[1:] * (1 - _ROUNDING)), return_index=True)
            ends, quantities = np.append(0, ends), np.add.reduceat(quantities, first, axis=1)
        if not layout.per_period:
            quantities = np.diff(np.floor(quantities.cumsum(axis=1) + 0.5), axis=1, prepend=0)
        sales = (layout.usage > 0) @ np.count_nonzero(quantities[layout.sellers], axis=1).astype(float)
        books = 1 + np.diff(layout.first_arc)
        lines = np.bincount(layout.piece, np.minimum(sales, len(first)) * books) + 1.0
        if lines.max() > PARAMS.most_piece_lines:
            problem = f"has too many periods ({len(first):,}) for a network of this size"
            raise InputError(problem, "Replay a shorter stretch, or count in weeks.", code="too-large")
        affordable = min(PARAMS.most_lines / lines.sum(), PARAMS.piece_lines / lines.max())
        parts = max(int(min(np.diff(ends).max(), affordable)), 1)
        return cls(quantities, ends.astype(np.int64), first, parts, lines * parts)

    def groups(self, layout: NetworkArrays) -> list[Bools]:
        """The stages, in groups of whole pieces whose books fit in memory together."""
        group = ((np.cumsum(self.lines) - self.lines) // PARAMS.lines_at_once)[layout.piece]
        return [group == number for number in np.unique(group)]

    def sales(self, layout: NetworkArrays, stages: Bools) -> tuple[Floats, Ints]:
        """The `sales` and `first_sale` of one run, in which only these stages sell."""
        chosen = np.flatnonzero(stages)
        row, period = np.nonzero(self.quantities[chosen])
        total, spans = self.quantities[chosen[row], period], np.diff(self.ends)[period]
        parts = np.minimum(spans, self.parts)
        cell, part = numbered(parts)
        total, parts = total[cell], parts[cell]
        amount = total / parts
        if not layout.per_period:
            amount = np.floor(amount * (part + 1) + 0.5) - np.floor(amount * part + 0.5)
        instant = self.ends[period][cell] + (part + 1) * spans[cell] // parts
        # Orders are served in the order of their sales, and per-period demand pro rata.
        rank = np.zeros(len(cell)) if layout.per_period else instant
        sales = np.column_stack([instant * layout.demand_period, rank, amount])[amount > 0]
        return sales, np.searchsorted(chosen[row][cell][amount > 0], np.arange(layout.size + 1))
