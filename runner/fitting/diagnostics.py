"""What a planner should check before trusting a fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fullkit.files.tables.headings import heading_key
from fullkit.fitting.choice import Choice
from fullkit.fitting.history import History
from fullkit.fitting.moments import MOMENTS
from fullkit.models.errors import listed

_UNSEEN_SHARE = 0.1  # of orders beyond the longest completed one, so that the 90% point is too
_OUTLYING = 5  # times the item's 90% point
_STALE = 2  # times the item's longest completed order


def fit_warnings(history: History, choices: Sequence[Choice], cv: float | None) -> Iterator[str]:
    """Warnings of few orders, unseen tails, outliers and names alike. `cv` is the borrowed sd / mean."""
    pairs = sorted(zip(history.names, choices, strict=True))
    if few := [name for name, choice in pairs if choice.borrowed]:
        start = f"Fewer than {MOMENTS.few_orders} completed orders for {listed(few)}"
        if cv and len(pairs) > 1:
            yield f"{start}: the spread is borrowed from the other items (an sd of {cv:.0%} of the mean)."
        else:
            yield f"{start}, and no other item shows a spread to borrow: the true sd may be much larger."
    unseen = history.orders.survival[history.orders.end - 1] > _UNSEEN_SHARE
    tails = zip(history.names, choices, unseen, strict=True)
    if guessed := [name for name, choice, is_unseen in tails if is_unseen or not choice.converged]:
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
