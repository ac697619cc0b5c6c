"""Lumpy demand in a stated model: cost and service as an integer program over the lumps near a plan.

A binary says that a group's stock reaches one of its candidate levels. Scenarios that need the same levels
form a pattern, which is lost if any of them is not reached. Rare patterns are charged to each group that
could lose them, which is exact at the plan and cautious elsewhere.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats, Ints
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import ROUNDING
from fullkit.models.common_components.curves import safety_of
from fullkit.models.common_components.stored import StoredSample
from fullkit.models.pyomo_tools.piecewise import weighted_sum


@dataclass(frozen=True)
class StepParams:
    """The size of the integer program."""

    most_groups: int = 60  # × periods; with more it takes too long
    levels: int = 36  # shared between the groups and periods
    reaches: tuple[int, int] = 1, 6  # the least and most candidates on each side of a plan
    least_step: float = 0.08  # in safety, between candidates: finer lumps are passed over
    patterns: int = 300  # that are stated exactly, in all periods together
    tangents: int = 9  # of the cost, away from the candidates
    benefit: float = 1.5  # standard errors added to the service, as round chances can meet a target exactly
    tilt: float = 1e-6  # prefers smaller orders at equal cost


PARAMS = StepParams()


class Steps:
    """Adds to `block` the rows behind `cost` and `service`, about some orders.

    Attributes:
        cost: The expression of (18).
        service: An expression for each period, from 0, that has an uncertain group.
        levels: The candidates of each such period and group.
    """

    def __init__(self, block: Any, variables: list[list[Any]], sample: StoredSample, orders: Floats) -> None:
        self._block, self._variables, self._sample, self._bill = block, variables, sample, sample.bill
        bill = sample.bill
        block.reached, block.lost = pyo.VarList(domain=pyo.Binary), pyo.VarList(bounds=(0, None))
        block.leftover, block.rows = pyo.VarList(bounds=(0, None)), pyo.ConstraintList()
        self._reach = int(np.clip(PARAMS.levels // (2 * bill.uncertain.sum()), *PARAMS.reaches))
        self.levels: dict[tuple[int, int], Floats] = {}
        self._is_exact = True  # between the least and the greatest candidates
        periods = np.flatnonzero(bill.uncertain.any(axis=1)).tolist()
        self.service = {t: self._service(t, bill.cover(orders)[t]) for t in periods}
        self.cost = pyo.quicksum(self._cost(t) for t in range(bill.periods))

    def surround(self, orders: Floats) -> bool:
        """Whether the program is exact on both sides of a plan, so that another about it would add little."""
        cover = self._bill.cover(orders)
        return self._is_exact and all(
            0 < np.searchsorted(own, cover[place]) - 1 < len(own) - 1 for place, own in self.levels.items()
        )

    def _members(self, t: int, group: int) -> list[tuple[int, Any]]:
        """Each part of a group, with its stock in units of the group."""
        bill, own = self._bill, self._bill.group == group
        pairs = zip(bill.used[own].tolist(), bill.ratio[own].tolist(), strict=True)
        return [(i, (self._variables[t][i] + float(bill.on_hand[i])) / ratio) for i, ratio in pairs]

    def _candidates(self, required: Floats, cover: float) -> tuple[Floats, int]:
        """Values of a requirement on either side of the nearest to `cover`, and that one's place."""
        values, counts = np.unique(required, return_counts=True)
        distinct = np.append(np.diff(values) > ROUNDING * np.abs(values[1:]), True)
        values, safety = values[distinct], safety_of(1 - np.cumsum(counts)[distinct] / (len(required) + 1))
        centre = up = down = int(np.abs(values - cover).argmin())
        places = {centre}
        for _ in range(self._reach):
            up = min(int(np.searchsorted(safety, safety[up] + PARAMS.least_step)), len(values) - 1)
            down = max(int(np.searchsorted(safety, safety[down] - PARAMS.least_step)) - 1, 0)
            places |= {up, down}
        return values[sorted(places)], sorted(places).index(centre)

    def _service(self, t: int, cover: Floats) -> Any:
        bill, size = self._bill, self._sample.size
        groups = np.flatnonzero(bill.uncertain[t]).tolist()
        needs, centres = np.empty((size, len(groups)), np.int8), np.empty(len(groups), int)
        missed = []  # by group and need: 1 if the stock does not reach it
        for k, group in enumerate(groups):
            required = self._sample.required[t, group]
            levels, centres[k] = self._candidates(required, cover[group])
            self.levels[t, group], needs[:, k] = levels, np.searchsorted(levels, required)
            missed.append([*(1 - reached for reached in self._add_levels(t, group)), 1])
        keys, counts = np.unique(needs.view(f"V{len(groups)}"), return_counts=True)
        patterns, chances = keys.view(np.int8).reshape(len(keys), -1), counts / size
        served = float(chances[np.all(patterns <= centres, axis=1)].sum())
        is_open = np.all(patterns < [len(each) - 1 for each in missed], axis=1)
        benefit = PARAMS.benefit * math.sqrt(max(served * (1 - served), 0) / size)
        return (
            benefit
            + float(chances[is_open].sum())
            - self._losses(patterns[is_open], chances[is_open], centres, missed)
        )

    def _add_levels(self, t: int, group: int) -> list[Any]:
        bill, block, levels = self._bill, self._block, self.levels[t, group]
        reached = [block.reached.add() for _ in levels]
        for lower, higher in pairwise(reached):
            block.rows.add(higher <= lower)
        unit = float(bill.unit[t, group])
        least = min(float(bill.cover(np.zeros((1, len(bill.parts))))[0, group]) - unit, levels[0] - unit)
        for _, stock in self._members(t, group):
            block.rows.add(
                (stock - least) / unit >= weighted_sum(np.diff(levels, prepend=least) / unit, reached)
            )
        return reached

    def _losses(self, patterns: Ints, chances: Floats, centres: Ints, missed: list[list[Any]]) -> Any:
        """The chance of the patterns that are lost. `all_lost` is for a stock below every candidate."""
        block, all_lost = self._block, self._block.lost.add()
        for each in missed:
            block.rows.add(all_lost >= each[0])
        shared = np.flatnonzero(np.count_nonzero(patterns, axis=1) > 1)
        exact = shared[np.argsort(-chances[shared], kind="stable")[: PARAMS.patterns // self._bill.periods]]
        self._is_exact &= len(exact) == len(shared)
        terms = []
        for pattern, chance in zip(patterns[exact].tolist(), chances[exact].tolist(), strict=True):
            lost = block.lost.add()
            terms.append(chance * lost)
            for bound in (
                all_lost,
                *(each[need] for each, need in zip(missed, pattern, strict=True) if need),
            ):
                block.rows.add(lost >= bound)
        patterns, chances = np.delete(patterns, exact, axis=0), np.delete(chances, exact)
        is_far = np.count_nonzero(patterns > centres, axis=1) > 1
        terms.append(float(chances[is_far].sum()) + float(chances[~is_far].sum()) * all_lost)
        for each, needs in zip(missed, patterns[~is_far].T, strict=True):
            weights = np.bincount(needs, chances[~is_far], len(each)).tolist()
            terms += [
                weight * (miss - each[0])
                for weight, miss in zip(weights[1:], each[1:], strict=True)
                if weight
            ]
        return pyo.quicksum(terms)

    def _cost(self, t: int) -> Any:
        """From tangents that touch at every candidate."""
        bill, block, orders = self._bill, self._block, self._variables[t]
        left = [order + stock for order, stock in zip(orders, bill.on_hand.tolist(), strict=True)]
        for group, unit in enumerate(bill.unit[t].tolist()):
            demand = self._sample.demand[t, group]
            spread = demand[np.linspace(0, len(demand) - 1, PARAMS.tangents).astype(int)]
            stocks = np.append(spread, self.levels.get((t, group), []))
            heights, slopes = self._sample.leftover(t, group, stocks)
            lines = dict(zip(slopes.tolist(), (heights - slopes * stocks).tolist(), strict=True))
            for i, stock in self._members(t, group):
                sds = block.leftover.add()
                left[i] = float(formulation.part_unit(bill)[t, i]) * sds
                for slope, height in lines.items():
                    block.rows.add(sds >= (height + slope * stock) / unit)
        prices = formulation.model_prices(bill).tolist()
        return pyo.quicksum(
            p * (each + PARAMS.tilt * q) for p, each, q in zip(prices, left, orders, strict=True)
        )
