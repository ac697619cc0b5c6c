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
from fullkit.models.kit.calendar import Dates, Week, open_days
from fullkit.models.problem import Problem, Record, raise_faults, twin_names

if TYPE_CHECKING:
    import networkx as nx

NEGATIVE_SHARE = 0.01  # more of a distribution than this below zero earns a warning
DAY_TOLERANCE = 1e-6  # a solver's rounding must not cost a whole day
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
    def longest_time(self) -> float | None:
        """The most that a plan may allow for any part, if there is a limit."""
        return None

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
        today: The first day on which an order can be placed.
        working_days: The days of the week on which one can be.
        holidays: Further days on which none can be.
    """

    due_date: Date | None = None
    assembly_time: NonNegative = 0.0
    today: Date | None = None
    working_days: Week | None = None
    holidays: Dates = ()

    @model_validator(mode="after")
    def _dates_count_days(self) -> Self:
        if self.due_date and self.time_unit and self.time_unit.casefold() not in DAY_NAMES:
            remedy = "Give every time and rate in calendar days, or remove due_date."
            problem, found = "must be day when there is a due_date", shown(self.time_unit)
            raise InputError(problem, remedy, path=("time_unit",), found=found, code="inconsistent")
        return self

    @model_validator(mode="after")
    def _leaves_a_day_to_order(self) -> Self:
        stated = next((name for name in ("today", "working_days", "holidays") if getattr(self, name)), None)
        if stated and self.due_date is None:
            raise InputError(
                "needs a due_date", f"Add one, or remove {stated}.", path=(stated,), code="inconsistent"
            )
        if stated and self.whole_periods and self.assembly_time % 1:
            problem, remedy = f"must be whole with whole_periods and {stated}", "Round it up."
            raise InputError(problem, remedy, path=("assembly_time",), code="inconsistent")
        if stated and not len(self.open_times(7 * (len(self.holidays) + 1))):
            problem = f"leaves no working day to order on before assembly starts, by {self.order_date(0)}"
            raise InputError(problem, "Move the due_date.", path=(stated,), code="inconsistent")
        return self

    @property
    def has_calendar(self) -> bool:
        """Whether `today`, `working_days` or `holidays` holds the orders to whole days that are open."""
        return bool(self.today or self.working_days or self.holidays)

    def open_times(self, most: float) -> Floats:
        """The planned lead times that put an order on a working day, from `today` on.

        Args:
            most: The longest that is of interest.

        Returns:
            The times, in rising order.
        """
        assert self.due_date is not None
        first = self.due_date - (self.today or datetime.date.min)
        days = (
            math.ceil(self.assembly_time - DAY_TOLERANCE),
            min(math.ceil(most + self.assembly_time), first.days),
        )
        before = open_days(self.due_date, *days, self.working_days, self.holidays)
        return np.asarray(np.maximum(before - self.assembly_time, 0.0))

    @property
    def longest_time(self) -> float | None:
        """The planned lead time of an order on the first working day from `today`, if that is set."""
        if self.due_date is None or self.today is None:
            return None
        return float(self.open_times((self.due_date - self.today).days)[-1])

    @property
    def whole_times(self) -> bool:
        """Whether plans are in whole time units, by request or because every lead time is whole."""
        if self.has_calendar and self.assembly_time % 1:
            return False
        # With whole lead times the cost bends only at whole numbers, so nothing is lost.
        return self.whole_periods or all(lead_time.is_whole for lead_time in self.lead_times)

    def order_date(self, planned_lead_time: float) -> datetime.date | None:
        """The last day on which a part can be ordered.

        Args:
            planned_lead_time: The days to allow before assembly starts.

        Returns:
            The date, or None if there is no due date or the calendar has no such day.
        """
        days = math.ceil(planned_lead_time + self.assembly_time - DAY_TOLERANCE)
        if self.due_date is None or days >= self.due_date.toordinal():
            return None
        return self.due_date - datetime.timedelta(days)
