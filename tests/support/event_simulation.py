"""A plain event-by-event simulation of a network, against which the evaluators are tested.

It shares no code with them. Goods move between shelves, and stocks are integrated over time, where the
evaluators use a recursion and Little's law. Each run holds one draw of every time constant.
"""

import heapq
import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

CRUMB = 1e-9
OUTSIDE = None  # stands for a stage's own customers, and for its outside suppliers


@dataclass(slots=True)
class Lot:
    """What reaches a stage at one instant with one priority, or what it orders then."""

    stage: str
    size: float
    claims: list = ()  # (the customer's lot or OUTSIDE, the amount, when it is asked for)
    unserved: float = 0.0
    received: dict = field(default_factory=dict)
    started: float = 0.0


class Run:
    def __init__(self, problem, base_stock, times, horizon):
        self.problem, self.times = problem, times
        self.stages = {stage.name: stage for stage in problem.stages}
        self.per_period = problem.per_period
        self.periods = {name: self.period(name) for name in self.stages}
        self.parts = {name: {} for name in self.stages}
        for arc in problem.arcs:
            self.parts[arc.customer][arc.supplier] = arc.quantity / (1 - arc.scrap)
        graph = problem.graph
        self.downstream_first = list(nx.topological_sort(graph))[::-1]
        self.whole = dict.fromkeys(self.stages, not problem.per_period)
        for name in self.downstream_first:
            for part, quantity in self.parts[name].items():
                self.whole[part] &= self.whole[name] and quantity % 1 == 0
        self.due = {}  # by (instant, priority): each stage's sales, and what it has left to order
        # A base-stock network forgets its start once the slowest path has been travelled.
        made_by = {}
        for name in reversed(self.downstream_first):
            inputs = [made_by[part] + times[part, name] for part in self.parts[name]]
            made_by[name] = max([*inputs, times[OUTSIDE, name]]) + times[name] + self.periods[name]
        longest_period = max(self.periods.values()) or 1
        self.opens = longest_period * math.ceil(max(made_by.values()) / longest_period + 1)
        self.closes, self.horizon = self.opens + horizon, horizon
        self.now, self.events, self.tickets = 0.0, [], itertools.count()
        self.share_left = 1.0  # of the measured window
        self.free, self.queue = dict(base_stock), defaultdict(deque)
        self.sums = defaultdict(float)
        for name, stock in base_stock.items():
            self.change(("on_hand", name), stock)

    def period(self, name):
        stage = self.stages[name]
        default = self.problem.layout.demand_period if self.problem.per_period and stage.has_customers else 0
        return stage.review_period or self.problem.review_period or default

    def at(self, time, action, *arguments, priority=0):
        heapq.heappush(self.events, (time, priority, next(self.tickets), action, arguments))

    def due_at(self, time, period, priority):
        """What happens at the first multiple of `period` from `time` on."""
        key = round(period * math.ceil(time / period - 10 * CRUMB) if period else time, 10), priority
        if key not in self.due:
            self.due[key] = defaultdict(float), defaultdict(float)
            self.at(key[0], self.demand, *key, priority=priority)
        return self.due[key]

    def change(self, level, amount):
        """A level's time average gains the amount for what is left of the measured window."""
        self.sums[level] += amount * self.share_left

    def play(self, rng):
        for name, stage in self.stages.items():
            period = self.problem.layout.demand_period if self.periods[name] else 0
            for time, amount in self.sales(stage, rng):
                self.due_at(time, period, 0 if self.per_period else time)[0][name] += amount
        while self.events:
            self.now, _, _, action, arguments = heapq.heappop(self.events)
            self.share_left = max(self.closes - max(self.now, self.opens), 0) / self.horizon
            action(*arguments)
        return self.sums

    def sales(self, stage, rng):
        if not stage.has_customers:
            return []
        if not self.problem.per_period:
            count = rng.poisson(stage.demand_rate * self.closes)
            sizes = stage.order_size.sample(rng, count)
            return zip(rng.uniform(0, self.closes, count).tolist(), sizes.tolist(), strict=True)
        period = self.problem.layout.demand_period
        ends = period * np.arange(1, math.ceil(self.closes / period) + 1)
        mean, variance = (period * moment for moment in stage.sales_moments)
        sizes = (
            rng.gamma(mean**2 / variance, variance / mean, len(ends))
            if variance
            else np.full(len(ends), mean)
        )
        return zip(ends.tolist(), sizes.tolist(), strict=True)

    def demand(self, now, priority):
        """From customers up to suppliers, each stage queues what it is asked for, and orders if it may."""
        (sales, to_order), claims = self.due[now, priority], defaultdict(list)
        for name in self.downstream_first:
            if sales[name] > CRUMB:
                claims[name].append((OUTSIDE, sales[name], now))
                self.change(("owed", name), sales[name])
            if size := claims[name] and sum([amount for _, amount, _ in claims[name]]):
                self.queue[name].append(Lot(name, size, claims[name], size))
                self.commit(name)
                self.due_at(now, self.periods[name], priority)[1][name] += size
            if to_order[name]:
                lot = Lot(name, to_order[name])
                for part, quantity in self.parts[name].items():
                    claims[part].append((lot, quantity * lot.size, now))
                self.at(now + self.times[OUTSIDE, name], self.receive, lot, OUTSIDE, lot.size)
        del self.due[now, priority]

    def commit(self, name):
        queue = self.queue[name]
        while queue and self.free[name] > 0:
            lot = queue[0]
            taken = min(self.free[name], lot.unserved)
            self.free[name] -= taken
            lot.unserved -= taken
            for customer, amount, asked in lot.claims:
                self.ship(name, customer, amount * taken / lot.size, asked)
            if lot.unserved < CRUMB:
                queue.popleft()

    def ship(self, name, customer, amount, asked):
        self.change(("on_hand", name), -amount)
        delay = self.now - asked
        if self.opens + CRUMB < asked <= self.closes + CRUMB:
            for power in range(3 if delay else 1):
                self.sums["delay", power, name] += amount * delay**power
            if customer is OUTSIDE:
                self.sums["sold", name] += amount
                self.sums["in_time", name] += amount * (delay <= self.stages[name].service_time + CRUMB)
        if customer is OUTSIDE:
            self.change(("owed", name), -amount)
        else:
            self.at(self.now + self.times[name, customer.stage], self.receive, customer, name, amount)

    def receive(self, lot, source, amount):
        name, parts = lot.stage, self.parts[lot.stage]
        received = lot.received
        received[source] = received.get(source, 0.0) + amount
        if source is not OUTSIDE:
            self.change(("waiting", source, name), amount)
        if len(received) <= len(parts):  # nothing yet from one of the parts, or from outside
            return
        kits = received[OUTSIDE]
        for part, quantity in parts.items():
            kits = min(kits, received[part] / quantity)
        new = (math.floor(kits + CRUMB) if self.whole[name] else kits) - lot.started
        if new > 0:
            lot.started += new
            for part, quantity in parts.items():
                self.change(("waiting", part, name), -quantity * new)
            self.at(self.now + self.times[name], self.finish, name, new)

    def finish(self, name, amount):
        self.change(("on_hand", name), amount)
        self.free[name] += amount
        self.commit(name)


def simulate(problem, base_stock, horizon, seed=0, batches=12, draws=1):
    """{measure: (mean, standard error)}. A batch has `draws` runs, whose times form a Latin hypercube.

    The measures are "cost", and (what, stage) or ("waiting", supplier, customer). `horizon` is the measured
    length of one run, and should be a multiple of every review period.
    """
    rng = np.random.default_rng(seed)
    times = {stage.name: stage.lead_time for stage in problem.stages}
    times |= {(OUTSIDE, stage.name): stage.supply_time for stage in problem.stages}
    times |= {(arc.supplier, arc.customer): arc.transit_time for arc in problem.arcs}
    totals = []
    for _ in range(batches):
        drawn = {
            key: np.maximum(time.ppf((rng.permutation(draws) + rng.random(draws)) / draws), 0).tolist()
            for key, time in times.items()
        }
        totals.append(defaultdict(float))
        for draw in range(draws):
            run = Run(problem, base_stock, {key: values[draw] for key, values in drawn.items()}, horizon)
            for key, value in run.play(rng).items():
                totals[-1][key] += value / draws
    rows = [_measures(problem, sums) for sums in totals]
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return {key: (values.mean(), values.std(ddof=1) / math.sqrt(batches)) for key, values in columns.items()}


def _measures(problem, sums):
    holding = _holding_costs(problem)
    found = {"cost": 0.0}
    for stage in problem.stages:
        name = stage.name
        units = sums["delay", 0, name] or 1
        found["on_hand", name] = sums["on_hand", name]
        found["customer_backorders", name] = sums["owed", name]
        found["delay_mean", name] = sums["delay", 1, name] / units
        found["delay_variance", name] = sums["delay", 2, name] / units - found["delay_mean", name] ** 2
        found["fill_rate", name] = sums["in_time", name] / sums["sold", name] if sums["sold", name] else 1.0
        found["cost"] += (
            holding[name] * sums["on_hand", name] + (stage.backorder_cost or 0) * sums["owed", name]
        )
    for arc in problem.arcs:
        key = "waiting", arc.supplier, arc.customer
        found[key] = sums[key]
        found["cost"] += holding[arc.supplier] * sums[key]
    return found


def _holding_costs(problem):
    stages, costs = {stage.name: stage for stage in problem.stages}, {}
    for name in nx.topological_sort(problem.graph):
        costs[name] = stages[name].holding_cost
        if costs[name] is None:
            parts = sum(arc.need * costs[arc.supplier] for arc in problem.arcs if arc.customer == name)
            costs[name] = parts + problem.holding_rate * stages[name].added_cost
    return costs


def disagreements(layout, measures, simulated, errors=5.0, slack=0.003):
    """The measures that differ by more than so many standard errors, plus a share for rare events."""
    claimed = {"cost": measures.cost(layout)}
    for what in ("on_hand", "customer_backorders", "delay_mean", "delay_variance", "fill_rate"):
        claimed |= {(what, name): getattr(measures, what)[k] for k, name in enumerate(layout.names)}
    for supplier, customer, waiting in zip(layout.supplier, layout.customer, measures.waiting, strict=True):
        claimed["waiting", layout.names[supplier], layout.names[customer]] = waiting
    return {
        key: (float(value), *map(float, simulated[key]))
        for key, value in claimed.items()
        if not abs(value - simulated[key][0]) <= errors * simulated[key][1] + slack * max(abs(value), 1)
    }
