"""The contract-assembly problem."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import NonNegative, Number, Random
from fullkit.models.kit.problem import NEGATIVE_SHARE, DueKitProblem

_RULE = "The rule is price > unit_cost > salvage_value."


class ContractAssembly(DueKitProblem):
    """When and how much to order for one customer order of uncertain size.

    Attributes:
        components: The parts, each a `Component` or a dictionary of its fields.
        demand: The size of the order: a number or a distribution.
        price: The revenue from each unit sold.
        unit_cost: The cost of one product's parts and assembly.
        salvage_value: The revenue from each unit left over.
        tardiness_cost: The penalty for each unit of demand and of time late.
        due_date: When the order is due. With it, times are in days and the plan has order dates.
        assembly_time: The time between the full kit and the due date.
        today: The first day on which an order can be placed.
        working_days: The days of the week on which one can be.
        holidays: Further days on which none can be.
        whole_periods: Whether plans must be in whole time units.

    Raises:
        InputError: If a field is missing or out of range, or price > unit_cost > salvage_value fails.
    """

    kind: Literal["contract-assembly"] = "contract-assembly"
    demand: Random
    price: NonNegative
    unit_cost: NonNegative
    salvage_value: Number
    tardiness_cost: NonNegative

    @field_validator("demand")
    @classmethod
    def _not_negative(cls, demand: Distribution) -> Distribution:
        least = demand.support[0] if demand.is_discrete else demand.mean
        if least < 0:
            remedy = "Correct the negative quantity."
            raise InputError("must be 0 or more", remedy, found=shown(least), code="out-of-range")
        return demand

    @model_validator(mode="after")
    def _prices_in_order(self) -> Self:
        if self.price <= self.unit_cost:
            problem = f"must be above unit_cost ({self.unit_cost:g})"
            raise InputError(problem, _RULE, path=("price",), found=shown(self.price), code="inconsistent")
        if self.salvage_value >= self.unit_cost:
            problem, found = f"must be below unit_cost ({self.unit_cost:g})", shown(self.salvage_value)
            raise InputError(problem, _RULE, path=("salvage_value",), found=found, code="inconsistent")
        return self

    @property
    def delay_cost(self) -> float:
        """The expected penalty for each unit of time that the order is late."""
        return self.tardiness_cost * self.demand.mean

    def leftover(self, quantity: float) -> float:
        """The units that are expected to be left over.

        Args:
            quantity: The order quantity y.

        Returns:
            E[(y − D)+], with D the demand.
        """
        return max(quantity - self.demand.mean + float(self.demand.excess(quantity)), 0.0)

    def trading_cost(self, quantity: float) -> float:
        """Purchases less sales and salvage: Song, Yano and Lerssrisuriya's (4).

        Args:
            quantity: The order quantity.

        Returns:
            The expected amount, which is convex in the quantity.
        """
        margin, loss = self.price - self.unit_cost, self.price - self.salvage_value
        return loss * self.leftover(quantity) - margin * quantity

    def best_quantity(self, holding_per_unit: float) -> float:
        """The best order quantity for given times: Song, Yano and Lerssrisuriya's (6).

        Args:
            holding_per_unit: The expected cost of holding the parts of one product.

        Returns:
            The demand's critical fractile, or 0 if no unit pays. With no holding cost it is the newsvendor's.
        """
        chance = (self.price - self.unit_cost - holding_per_unit) / (self.price - self.salvage_value)
        if not 0 < chance <= 1:
            return 0.0 if chance <= 0 else float("inf")
        return max(float(self.demand.ppf(chance)), 0.0)

    def oddities(self) -> list[str]:
        """A warning for each lead time, and the demand, that is often negative."""
        negative = self.demand.chance_negative
        note = f"{negative:.1%} of the demand is negative, and is used as given. A gamma is never negative."
        return [*super().oddities(), *([note] if negative > NEGATIVE_SHARE else [])]
