"""What a planner should check before trusting a fit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fullkit.files.tables.sheet import heading_key
from fullkit.fitting.choice import Choice
from fullkit.fitting.history import History
from fullkit.fitting.moments import FEW_ORDERS
from fullkit.models.errors import listed

_UNSEEN_SHARE = 0.1  # of orders beyond the longest completed one, so that the 90% point is too
_OUTLYING = 5  # times the item's 90% point
_STALE = 2  # times the item's longest completed order


def doubts(history: History, choices: Sequence[Choice], spread: float | None) -> Iterator[str]:
    pairs = sorted(zip(history.names, choices, strict=True))
    if few := [name for name, choice in pairs if choice.borrowed]:
        start = f"Fewer than {FEW_ORDERS} completed orders for {listed(few)}"
        if spread and len(pairs) > 1:
            yield f"{start}: the spread is borrowed from the other items (an sd of {spread:.0%} of the mean)."
        else:
            yield f"{start}, and no other item shows a spread to borrow: the true sd may be much larger."
    unseen = history.orders.still_out[history.orders.end - 1] > _UNSEEN_SHARE
    guessed = [
        name
        for name, choice, tail in zip(history.names, choices, unseen, strict=True)
        if tail or not choice.settled
    ]
    if guessed:
        yield (
            f"So many slow orders for {listed(sorted(guessed))} are still open that the history does not "
            "show how long they take: the fit's upper tail is a guess."
        )
    yield from _long_orders(history)
    spellings = defaultdict(list)
    for name in history.names:
        spellings[heading_key(name)].append(name)
    if alike := [" / ".join(names) for names in spellings.values() if len(names) > 1]:
        yield f"Names that differ only in case, spaces or punctuation were fitted apart: {listed(alike)}."


def _long_orders(history: History) -> Iterator[str]:
    orders = history.orders
    completed, last = orders.time[~orders.is_open], np.cumsum(orders.count) - 1
    longest, high = completed[last][orders.item], completed[last - (orders.count + 9) // 10][orders.item]
    enough = (orders.count > 2)[orders.item]
    if rows := _rows(history, ~orders.is_open & enough & (high > 0) & (orders.time > _OUTLYING * high)):
        yield (
            f"{rows}: the order took over {_OUTLYING} times as long as most of its item's orders, and was "
            "kept. Check it for a typing slip."
        )
    if rows := _rows(history, orders.is_open & (orders.time > _STALE * longest)):
        yield (
            f"{rows}: the order has been open over twice as long as any completed order of its item took, "
            "and lengthens the fit. Remove it if it was cancelled or never booked in."
        )


def _rows(history: History, chosen: NDArray[np.bool_]) -> str:
    rows = np.sort(history.orders.row[chosen]).tolist()
    return f"{history.label}, row {listed(rows)}" if rows else ""
