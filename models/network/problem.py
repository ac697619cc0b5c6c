"""The `network` problem: base stocks across any acyclic supply network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fullkit.models.errors import Fault, InputError, listed, shown
from fullkit.models.fields import NonNegative, Positive
from fullkit.models.network import topology
from fullkit.models.network.arrays import NetworkArrays, to_arrays
from fullkit.models.network.features import Features, fields_in_use
from fullkit.models.network.plausibility import cost_warnings, lot_warnings
from fullkit.models.network.reviews import common_cycle
from fullkit.models.network.rows import Arc, Stage
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.problem import Problem, raise_faults, twin_names
from fullkit.models.time_units import DAYS_IN, days_in

if TYPE_CHECKING:
    import networkx as nx


MOST_STAGES = 50_000
MOST_ARCS = 500_000
NEGATIVE_SHARE_WARNED = 0.01


class Network(Problem):
    """Stages, and arcs that form a bill of materials between them.

    Attributes:
        stages: A `Stage` or a dict for each, a DataFrame, or a table's path.
        arcs: The same for each `Arc`. They may not form a cycle.
        holding_rate: The cost of holding one unit of money for one time unit.
        annual_holding_rate: The same for one year. `added_cost` and `unit_cost` need one of the two.
        review_period: The time between orders at every stage that has none of its own.
        demand_period: The demand of one such period arrives together at its end. By default the shortest of
            one time unit, one day and the selling stages' review periods.
        name: A title for reports.
        time_unit: What reports call one unit of time.

    Raises:
        InputError: With every fault found in the fields.
    """

    kind: Literal["network"] = "network"
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=MOST_STAGES)
    arcs: tuple[Arc, ...] = Field(default=(), max_length=MOST_ARCS)
    holding_rate: NonNegative | None = None
    annual_holding_rate: NonNegative | None = None
    review_period: Positive | None = None
    demand_period: Positive | None = None

    @classmethod
    def from_graph(cls, graph: nx.DiGraph, **settings: Any) -> Self:
        """Make a network from a networkx graph.

        An attribute that is no field, such as a drawing position, is ignored and listed in the warnings.

        Args:
            graph: Nodes are stages and edges run from supplier to customer, with their fields as attributes.
            **settings: Top-level fields, which override those in `graph.graph`.

        Returns:
            The validated network.

        Raises:
            InputError: If the graph is not directed, or does not describe a valid network.
        """
        import networkx as nx

        if not isinstance(graph, nx.DiGraph):
            remedy = "Pass a networkx.DiGraph with edges from supplier to customer."
            found = type(graph).__name__
            raise InputError("a network needs a directed graph", remedy, found=found, code="wrong-type")
        ignored: dict[str, None] = {}

        def known(attributes: dict[Any, Any], fields: set[str]) -> dict[str, Any]:
            ignored.update((str(key), None) for key in attributes if key not in fields)
            return {key: value for key, value in attributes.items() if key in fields}

        stage_fields, arc_fields = set(Stage.field_names()), set(Arc.field_names())
        stages = [{**known(data, stage_fields), "name": node} for node, data in graph.nodes(data=True)]
        arcs = [{**known(data, arc_fields), "from": i, "to": k} for i, k, data in graph.edges(data=True)]
        top = known(graph.graph, set(cls.field_names()))
        network = cls(**{**top, **settings, "stages": stages, "arcs": arcs})
        if ignored:
            network.add_source_warnings([f"Ignored the graph's attributes {listed(list(ignored))}."])
        return network

    @property
    def graph(self) -> nx.DiGraph:
        """A new graph on every call, which `from_graph` takes back."""
        import networkx as nx

        graph = nx.DiGraph(**_given(self, "kind", "format", "stages", "arcs"))
        graph.add_nodes_from((stage.name, _given(stage, "name")) for stage in self.stages)
        for arc in self.arcs:
            graph.add_edge(arc.supplier, arc.customer, **_given(arc, "supplier", "customer"))
        return graph

    @property
    def names(self) -> list[str]:
        """The stages' names, in the instance's order."""
        return [stage.name for stage in self.stages]

    @property
    def per_period(self) -> bool:
        """Whether demand is a quantity each period, with real base stocks, rather than orders for units."""
        return any(stage.demand_mean is not None for stage in self.stages)

    @cached_property
    def layout(self) -> NetworkArrays:
        """The stages that lead to demand, as arrays in supply order."""
        stages, arcs = self.stages, self.arcs
        fields = fields_in_use([self]) | fields_in_use(stages, "stages.") | fields_in_use(arcs, "arcs.")
        periods = self.review_period, self.demand_period or self._usual_demand_period()
        return to_arrays(stages, arcs, self._rate(), *periods, self.per_period, fields)

    def _rate(self) -> float | None:
        if self.annual_holding_rate is None:
            return self.holding_rate
        return self.annual_holding_rate * (days_in(self.time_unit) or math.nan) / DAYS_IN["year"]

    def with_lots(self, lots: Mapping[str, float]) -> Self:
        """A copy whose stages order in multiples of `lots`, by name, in place of their own rules.

        Args:
            lots: Order quantities. A stage with none, or with 0, keeps its rules.

        Returns:
            The network as a policy with these order quantities runs it.
        """
        if not any(lots.values()):
            return self
        stages = [
            stage.model_copy(update={"min_order": None, "order_multiple": float(lots[stage.name])})
            if lots.get(stage.name)
            else stage
            for stage in self.stages
        ]
        return self.replace(stages=stages)

    def _usual_demand_period(self) -> float:
        reviews = (s.review_period or self.review_period for s in self.stages if s.sales_moments[0] > 0)
        return min(1.0, 1 / (days_in(self.time_unit) or 1.0), *filter(None, reviews))

    @property
    def features(self) -> Features:
        """The fields that are set, such as `stages.max_delay`, and traits such as `assembly`.

        A method or an evaluator declines a network with a feature that it does not support.
        """
        return self.layout.features

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        raise_faults(list(self._faults()))
        raise_faults(list(self._lot_faults(self.layout)))  # making the layout finds cycles
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from twin_names("stages", self.names)
        yield from topology.arc_faults(self.stages, self.arcs)
        yield from self._rate_faults()
        if not any(stage.sales_moments[0] > 0 for stage in self.stages):
            remedy = "Give at least one a demand_rate, or a demand_mean and demand_sd."
            yield Fault("no stage has any demand", remedy, ("stages",), code="missing")
        if not self.per_period:
            yield from self._whole_unit_faults()

    def _rate_faults(self) -> Iterator[Fault]:
        yearly, place = self.annual_holding_rate, ("annual_holding_rate",)
        if yearly is None and self.holding_rate is None:
            if any(stage.holding_cost is None for stage in self.stages):
                remedy = (
                    "Stages with added_cost or unit_cost need it: the cost of holding one unit of money for "
                    "one time unit. Or give annual_holding_rate, such as 0.25, with a time_unit."
                )
                yield Fault("is missing", remedy, ("holding_rate",), code="missing")
        elif yearly is not None and self.holding_rate is not None:
            yield Fault("cannot go with holding_rate", "Keep one of the two.", place, code="inconsistent")
        elif yearly is not None and days_in(self.time_unit) is None:
            remedy = f"Set time_unit to one of {listed(list(DAYS_IN))}, or give holding_rate instead."
            yield Fault("needs a time_unit of known length", remedy, place, code="inconsistent")

    def _lot_faults(self, layout: NetworkArrays) -> Iterator[Fault]:
        for row, stage in enumerate(self.stages):
            at = layout.index.get(stage.name)
            is_whole = not layout.per_period if at is None else layout.is_whole[at]
            for field in ("order_multiple", "current_order_quantity"):
                if is_whole and (lot := getattr(stage, field) or 0) % 1:
                    problem = "must be a whole number, since this stage is asked for whole units"
                    remedy = "Round it. For a continuous quantity give demand_mean and demand_sd."
                    yield Fault(problem, remedy, ("stages", row, field), shown(lot), code="out-of-range")
            if stage.order_cost and at is not None and not layout.holding_cost[at]:
                problem = "needs a holding cost above 0, or else a larger order is always cheaper"
                remedy = "Give the stage its cost, or give an order_multiple in place of the order_cost."
                yield Fault(problem, remedy, ("stages", row, "order_cost"), code="inconsistent")

    def _whole_unit_faults(self) -> Iterator[Fault]:
        for row, stage in enumerate(self.stages):
            if stage.max_stock is not None and math.ceil(stage.min_stock or 0) > stage.max_stock:
                problem = "leaves no whole number between min_stock and itself"
                path = "stages", row, "max_stock"
                yield Fault(problem, "Widen the range.", path, shown(stage.max_stock), code="inconsistent")

    def oddities(self) -> list[str]:
        """Warnings of idle stages, negative times, and fields that mean less than they seem to."""
        times = [(f"the lead_time of {stage.name}", stage.lead_time) for stage in self.stages]
        times += [(f"the supply_time of {stage.name}", stage.supply_time) for stage in self.stages]
        times += [
            (f"the transit_time from {arc.supplier} to {arc.customer}", arc.transit_time) for arc in self.arcs
        ]
        idle = list(self.layout.idle)
        notes = {
            "No demand reaches {}: the base stock there is 0, or min_stock if that is set.": idle,
            "Over 1% of {} is negative, and is taken as 0.": [
                label
                for label, time in times
                if time.support[0] < 0 and time.chance_negative > NEGATIVE_SHARE_WARNED
            ],
            "The network has per-period demand, so the orders at {} are taken as one gamma quantity a "
            "period, with the same mean and variance.": [
                stage.name for stage in self.stages if stage.demand_rate and self.layout.per_period
            ],
            "At {}, backorder_cost runs from the demand; service_time only sets which fill rate is shown.": [
                stage.name for stage in self.stages if stage.backorder_cost is not None and stage.service_time
            ],
        }
        return [
            *(note.format(listed(names)) for note, names in notes.items() if names),
            *self._timing_notes(),
            *cost_warnings(
                self.stages, self.arcs, self.holding_rate, self.annual_holding_rate, self.time_unit
            ),
            *lot_warnings(self.layout, self.time_unit),
        ]

    def _timing_notes(self) -> Iterator[str]:
        layout = self.layout
        times = np.concatenate([layout.lead_time.mean, layout.supply_time.mean, layout.transit_time.mean])
        guessed = self.demand_period is None and days_in(self.time_unit) is None and layout.sales_period.any()
        if guessed and times.any() and np.median(times[times > 0]) < layout.demand_period:
            yield (
                f"The demand of {layout.demand_period:g} time unit is taken to arrive at once, and that is "
                "longer than most lead times here. If customers come more often, set time_unit (hour, day, "
                "week, month or year) or demand_period."
            )
        linked: dict[int, set[float]] = {}  # each piece is simulated on its own, and a lone stage not at all
        for stage in np.union1d(layout.supplier, layout.customer):
            linked.setdefault(layout.piece[stage], set()).add(float(layout.period[stage]))
        base = float(layout.sales_period.max())
        moved = [common_cycle(periods, base).moved for periods in set(map(frozenset, linked.values()))]
        if max(moved, default=0.0) > 2 * ROUNDING:
            yield (
                "The review periods seldom fall together, so the simulation moves some of them by up to "
                f"{100 * max(moved):.1g}%."
            )


def _given(record: Stage | Arc | Network, *left_out: str) -> dict[str, Any]:
    given = record.model_fields_set.difference(left_out)
    return {name: value for name, value in record if name in given and value is not None}
