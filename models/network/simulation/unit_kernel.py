"""Zhao's backward analysis, unit by unit, for orders of whole units.

For the unit u of a stage, which it orders at o[u]:

    start[u]     = max(o[u] + supply time, max(o[u], available_i[the last unit that u needs]) + transit_i)
    available[u] = start[u - base stock] + lead time
"""

import math

from fullkit.models.arrays import Floats, Ints
from fullkit.models.network.simulation import kernel_data
from fullkit.models.network.simulation.kernel_data import KernelNetwork, Path, Totals, kernel, step
from fullkit.models.network.simulation.sampling import Paths


@kernel
def run_units(
    net: KernelNetwork,
    paths: Paths,
    stock: Floats,
    path: Path,
    first_unit: Ints,
    buffer: Floats,
    sums: Totals,
) -> bool:
    """Add every path to `sums`, unless `buffer` is too small for the units of one."""
    stages = len(stock)
    for number in range(len(paths.times)):
        kernel_data.unroll(net, paths, number, path)
        clocks = paths.clocks[:, paths.first_slot[number] : paths.first_slot[number + 1]]
        slots = clocks.shape[1]
        first_unit[0] = 0
        for stage in range(stages):
            clock, asked = clocks[net.interval[stage]], path.asked[stage]
            units = int(asked[slots])
            first_unit[stage + 1] = first_unit[stage] + units
            if first_unit[stage + 1] + units > len(buffer):
                return False
            if units == 0:
                continue
            available, start = buffer[first_unit[stage] :], buffer[first_unit[stage + 1] :]
            for n in range(slots):
                for unit in range(int(asked[n]), int(asked[n + 1])):
                    start[unit] = clock[n] + path.times[stages + stage]
            for arc in range(net.first_arc[stage], net.first_arc[stage + 1]):
                _await_part(net, path, arc, clock, buffer[first_unit[net.supplier[arc]] :], start, sums)
            laps, ahead = divmod(int(stock[stage]), units)
            starts, lead = 0.0, path.times[stage] - laps * net.length
            for unit in range(units):
                starts += start[unit]
                if unit + ahead < units:
                    available[unit + ahead] = start[unit] + lead
                else:
                    available[unit + ahead - units] = start[unit] + lead - net.length
            kernel_data.record_orders(net, path, stage, clocks, starts, sums)
            if net.seller[stage] >= 0:
                _serve_customers(net, path, stage, clock, available, sums)
    return True


@step
def _await_part(
    net: KernelNetwork, path: Path, arc: int, clock: Floats, available: Floats, start: Floats, sums: Totals
) -> None:
    """Hold each unit until the arc's part is there. Paths that share a supplier share its units pro rata."""
    asked, supplied = path.asked[net.customer[arc]], path.asked[net.supplier[arc]]
    transit, delays, squares = path.times[2 * len(net.seller) + arc], 0.0, 0.0
    for n in range(len(clock)):
        first, units = int(asked[n]), int(asked[n + 1] - asked[n])
        if units == 0:
            continue
        first_part, parts = int(supplied[n]), int(supplied[n + 1] - supplied[n])
        for unit in range(units):
            last = unit if parts == units else math.ceil((unit + 1) * parts / units) - 1
            arrival = max(clock[n], available[first_part + last]) + transit
            start[first + unit] = max(start[first + unit], arrival)
        if available[first_part + parts - 1] > clock[n]:
            share = net.quantity[arc] * units / parts
            for part in range(first_part, first_part + parts):
                delay = max(available[part] - clock[n], 0.0)
                delays += share * delay
                squares += share * delay * delay
    sums.arc_delay[arc] += delays
    sums.arc_square[arc] += squares


@step
def _serve_customers(
    net: KernelNetwork, path: Path, stage: int, clock: Floats, available: Floats, sums: Totals
) -> None:
    asked, sold = path.asked[stage], path.sold[net.seller[stage]]
    late, delays, squares = 0, 0.0, 0.0
    for n in range(len(clock)):
        for unit in range(int(asked[n]), int(asked[n] + sold[n + 1] - sold[n])):
            delay = max(available[unit] - clock[n], 0.0)
            if delay > net.service_time[stage] + net.instant:
                late += 1
            delays += delay
            squares += delay * delay
    sums.late[stage] += late
    sums.sold_delay[stage] += delays
    sums.sold_square[stage] += squares
