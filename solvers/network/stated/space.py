"""The decisions of a model's networks as one vector of levels: each one's base stocks, and then its lots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.network.arrays import NetworkArrays
from fullkit.models.network.exact.lone import lone_stages
from fullkit.models.network.formulation import lot_variables
from fullkit.models.network.lots import economic_lots
from fullkit.models.network.problem import Network
from fullkit.models.pyomo_tools.components import values_of
from fullkit.solvers.network.allowed import stock_variables
from fullkit.solvers.network.search.space import Scales


@dataclass(frozen=True)
class SpaceParams:
    """The scale of a lot."""

    spread: float = 0.5  # of the lot: the cost changes over such a range
    smallest: float = 0.1  # of the economic lot, since a lot may be 0
    ample: float = 100.0  # times the lot: a search that goes further has no limit
    digits: int = 12  # kept of a real lot, so that one that is twice another stays so


PARAMS = SpaceParams()


@dataclass(frozen=True)
class Site:
    """One network of the model: its block, and the place of its first level."""

    block: Any
    problem: Network
    first: int

    @property
    def layout(self) -> NetworkArrays:
        """Under the stages' own rules."""
        return self.problem.layout

    @cached_property
    def charged(self) -> Ints:
        """The stages whose lots are decisions."""
        return np.flatnonzero(self.layout.order_cost)

    @cached_property
    def stages(self) -> Ints:
        """The stage of each of its levels."""
        return np.append(np.arange(self.layout.size), self.charged)

    @cached_property
    def lone(self) -> Bools:
        """The stages that have formulas, whatever the others need."""
        return lone_stages(self.layout.with_lots(economic_lots(self.layout)))

    @property
    def places(self) -> slice:
        """Of its levels among all."""
        return slice(self.first, self.first + len(self.stages))

    def split(self, levels: Floats) -> tuple[Floats, Floats]:
        """Its base stocks and its lots, each by stage, from all the levels."""
        stock, chosen = np.split(levels[self.places], [self.layout.size])
        lots = np.zeros(self.layout.size)
        lots[self.charged] = chosen
        return stock, lots


class Space:
    """Each attribute has an entry for every level.

    Attributes:
        step: What it must be a multiple of in the end, or 0. A search keeps lots so all along.
        least: What the stage's rules allow.
        is_lone: Whether it belongs to a stage that has formulas.
        spread: The range over which cost and service change. `rescale` sets this and the next three.
        own_spread: The same behind suppliers that never run out.
        total_demand: Over the longest lead time.
        ample: A level beyond any use.
    """

    def __init__(self, blocks: Sequence[Any]) -> None:
        self.sites, self.variables = list[Site](), list[Any]()
        columns, usual = [], []
        for block in blocks:
            site = Site(block, block._instance.problem, len(self.variables))
            layout, charged, ones = site.layout, site.charged, np.ones(site.layout.size)
            self.sites.append(site)
            self.variables += stock_variables(layout, block) + lot_variables(layout, block)
            step = np.append(ones * (not layout.per_period), layout.lot_step[charged])
            least = np.append(0 * ones, layout.least_lot[charged])
            columns.append([step, least, np.arange(len(step)) >= layout.size, site.lone[site.stages]])
            usual.append(np.append(0 * ones, economic_lots(layout)[charged]))
        step, self.least, is_lot, is_lone = np.concatenate(columns, axis=1)
        self.is_lot, self.is_lone, self._usual = is_lot > 0, is_lone > 0, np.concatenate(usual)
        self.step: Floats = np.where(self.is_lot & (step == 0), self._are_integers(), step)
        self.rescale(self._usual)

    def __len__(self) -> int:
        return len(self.variables)

    def _are_integers(self) -> Bools:
        return np.array([variable.is_integer() for variable in self.variables])

    def rescale(self, levels: Floats) -> None:
        """Suit the scales to the lots of these levels."""
        columns = []
        for site in self.sites:
            lots = site.split(levels)[1]
            scales = Scales.of(site.layout.with_lots(lots))
            lots = np.maximum(lots, PARAMS.smallest * site.split(self._usual)[1])[site.charged]
            by_stock = scales.spread, scales.own_spread, scales.total_demand, scales.ample
            by_lot = np.outer([PARAMS.spread, PARAMS.spread, PARAMS.ample, PARAMS.ample], lots)
            columns.append(np.hstack([by_stock, by_lot]))
        self.spread, self.own_spread, self.total_demand, self.ample = np.concatenate(columns, axis=1)

    @property
    def is_counted(self) -> Bools:
        """The base stocks that must end up whole."""
        return np.asarray((self.step > 0) & ~self.is_lot)

    @property
    def is_rough(self) -> Bools:
        """The lots within a network, whose cost jumps wherever one divides another."""
        return np.asarray(self.is_lot & ~self.is_lone)

    @property
    def levels(self) -> Floats:
        """Those that the model holds, without a solver's rounding error."""
        levels = np.maximum(values_of(self.variables), self.least)
        steps = np.where(self.is_lot, self.step, self._are_integers())
        levels = np.where(steps > 0, np.round(levels / np.where(steps > 0, steps, 1.0)) * steps, levels)
        levels[self.is_lot] = [float(f"{lot:.{PARAMS.digits}g}") for lot in levels[self.is_lot]]
        return np.asarray(levels + 0.0)

    def trades(self) -> Iterator[tuple[int, int]]:
        """The places of the base stocks of each stage and of a seller that it leads to."""
        for site in self.sites:
            for column, seller in enumerate(site.layout.sellers.tolist()):
                for stage in site.layout.usage[:, [column]].nonzero()[0].tolist():
                    yield site.first + stage, site.first + seller
