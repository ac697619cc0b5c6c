"""First-come assembly, event by event."""

import numpy as np

from fullkit.models.arrays import Floats, Ints
from fullkit.models.compiled import compiled


@compiled
def run_shelf(
    times: Floats, owners: Ints, length: float, shelf: Ints, net_stock: int, holding_costs: Floats
) -> tuple[float, float, float, float]:
    """Play the events in order: part `owners[e]` arrives, or a customer does if that is −1.

    Returns the time averages of the shelf's holding cost, the finished stock, the backorders, and of there
    being stock to sell. Some part's shelf starts empty.
    """
    shelf_rate, empty = np.sum(shelf * holding_costs), np.sum(shelf == 0)
    kit_rate = holding_costs.sum()
    shelf_cost = finished = backorders = in_stock = before = 0.0
    for event in range(len(times) + 1):
        now = times[event] if event < len(times) else length
        span, before = now - before, now
        shelf_cost += span * shelf_rate
        finished += span * max(net_stock, 0)
        backorders += span * max(-net_stock, 0)
        if net_stock > 0:
            in_stock += span
        if event == len(times):
            break
        part = owners[event]
        if part < 0:
            net_stock -= 1
            continue
        if shelf[part] == 0:
            empty -= 1
        shelf[part] += 1
        shelf_rate += holding_costs[part]
        if empty == 0:
            for each in range(len(shelf)):
                shelf[each] -= 1
                if shelf[each] == 0:
                    empty += 1
            shelf_rate -= kit_rate
            net_stock += 1
    return shelf_cost / length, finished / length, backorders / length, in_stock / length
