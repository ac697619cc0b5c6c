"""A product that needs all of its components."""

from __future__ import annotations

import datetime
import math
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import Date, Name, NonNegative, Positive, Random
from fullkit.models.problem import Problem, Record, raise_faults, twin_names

if TYPE_CHECKING:
    import networkx as nx

NEGATIVE_SHARE = 0.01  # more of a distribution than this below zero earns a warning
_DAY_TOLERANCE = 1e-6  # a solver's rounding must not cost a whole day
DAY_NAMES = ("d", "day", "days", "calendar day", "calendar days")


class Component(Record):
    """One part of a kit.

    Attributes:
        name: A name that no other part has.
        holding_cost: The cost of holding one unit for one unit of time.
        lead_time: The time from order to arrival: a number or a distribution.
        quantity: The units in one product.

    Raises:
        InputError: If a field is missing or out of range.
    """

    name: Name
    holding_cost: NonNegative
    lead_time: Random
    quantity: Positive = 1.0

    @field_validator("lead_time")
    @classmethod
    def _not_negative(cls, lead_time: Distribution) -> Distribution:
        if lead_time.mean < 0:
            found = shown(lead_time.mean)
            raise InputError("must be 0 or more on average", "Correct it.", found=found, code="out-of-range")
        return lead_time


class KitProblem(Problem):
    """One product that needs all of its components.

    Attributes:
        components: The parts, whose lead times are independent.
        whole_periods: Whether plans must be in whole time units.
    """

    components: tuple[Component, ...] = Field(min_length=1, max_length=50_000)
    whole_periods: bool = False

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        raise_faults(twin_names("components", self.names))
        return self

    @property
    def names(self) -> list[str]:
        """The parts' names, in the order that every array follows."""
        return [part.name for part in self.components]

    @property
    def lead_times(self) -> list[Distribution]:
        """Each part's lead-time distribution."""
        return [part.lead_time for part in self.components]

    @property
    def mean_lead_times(self) -> Floats:
        """Each part's mean lead time."""
        return np.array([part.lead_time.mean for part in self.components])

    @property
    def holding_costs(self) -> Floats:
        """The cost per time of holding one product's worth of each part."""
        return np.array([part.holding_cost * part.quantity for part in self.components])

    @property
    def whole_times(self) -> bool:
        """Whether plans are in whole time units."""
        return self.whole_periods

    @property
    def product(self) -> str:
        """The finished product's node in `graph`."""
        name, taken = "product", set(self.names)
        while name in taken:
            name = f"finished {name}"
        return name

    @property
    def graph(self) -> nx.DiGraph:
        """The bill of materials, with an edge from each part to `product` that carries its `quantity`."""
        import networkx as nx

        graph, product = nx.DiGraph(), self.product
        for part in self.components:
            graph.add_node(part.name, holding_cost=part.holding_cost, lead_time=part.lead_time)
        graph.add_edges_from((part.name, product, {"quantity": part.quantity}) for part in self.components)
        return graph

    def by_name(self, values: Floats) -> dict[str, float]:
        """Turn an array into a policy's entry.

        Args:
            values: A number for each part, in the order of `names`.

        Returns:
            The numbers by name, as integers if all are whole and plans are in whole time units.
        """
        numbers = np.asarray(values, dtype=float).tolist()
        if self.whole_times and all(number.is_integer() for number in numbers):
            numbers = [int(number) for number in numbers]
        return dict(zip(self.names, numbers, strict=True))

    def in_order(self, values: dict[str, float]) -> Floats:
        """Turn a policy's entry into an array.

        Args:
            values: A number for each part's name.

        Returns:
            The numbers in the order of `names`.

        Raises:
            KeyError: If a part has no number.
        """
        return np.array([values[name] for name in self.names], dtype=float)

    def rounded(self, times: Floats) -> Floats:
        """Make a formula's times fit for a plan.

        Args:
            times: A time for each part.

        Returns:
            The nearest times that are not negative, and whole if they must be.
        """
        return np.maximum(np.floor(times + 0.5) if self.whole_times else times, 0.0)

    def oddities(self) -> list[str]:
        """A warning for each lead time that is often negative."""
        return [
            f"{part.lead_time.chance_negative:.1%} of the lead time of {part.name} is negative, and is used "
            "as given. A gamma or lognormal is never negative."
            for part in self.components
            if part.lead_time.support[0] < 0 and part.lead_time.chance_negative > NEGATIVE_SHARE
        ]


class DueKitProblem(KitProblem):
    """A kit that is needed once, at a known time.

    Attributes:
        due_date: When the product is due. With it, times are in days and the plan has order dates.
        assembly_time: The time between the full kit and the due date.
    """

    due_date: Date | None = None
    assembly_time: NonNegative = 0.0

    @model_validator(mode="after")
    def _dates_count_days(self) -> Self:
        if self.due_date and self.time_unit and self.time_unit.casefold() not in DAY_NAMES:
            remedy = "Give every time and rate in calendar days, or remove due_date."
            problem, found = "must be day when there is a due_date", shown(self.time_unit)
            raise InputError(problem, remedy, path=("time_unit",), found=found, code="inconsistent")
        return self

    @property
    def whole_times(self) -> bool:
        """Whether plans are in whole time units, by request or because every lead time is whole."""
        # With whole lead times the cost bends only at whole numbers, so nothing is lost.
        return self.whole_periods or all(lead_time.is_whole for lead_time in self.lead_times)

    def order_date(self, planned_lead_time: float) -> datetime.date | None:
        """The last day on which a part can be ordered.

        Args:
            planned_lead_time: The days to allow before assembly starts.

        Returns:
            The date, or None if there is no due date or the calendar has no such day.
        """
        days = math.ceil(planned_lead_time + self.assembly_time - _DAY_TOLERANCE)
        if self.due_date is None or days >= self.due_date.toordinal():
            return None
        return self.due_date - datetime.timedelta(days)
