"""The contract-assembly problem."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import field_validator, model_validator

from fullkit.models.distributions import Distribution
from fullkit.models.errors import InputError, shown
from fullkit.models.fields import NonNegative, Number, Random
from fullkit.models.kit.problem import NEGATIVE_SHARE, DueKitProblem

_RULE = "The rule is price > unit_cost > salvage_value."


class ContractAssembly(DueKitProblem):
    """One order of uncertain size. `tardiness_cost` is per unit of demand and time late."""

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
            raise InputError("must be 0 or more", "Correct the negative quantity.", found=shown(least))
        return demand

    @model_validator(mode="after")
    def _prices_in_order(self) -> Self:
        if self.price <= self.unit_cost:
            problem = f"must be above unit_cost ({self.unit_cost:g})"
            raise InputError(problem, _RULE, path=("price",), found=shown(self.price))
        if self.salvage_value >= self.unit_cost:
            problem = f"must be below unit_cost ({self.unit_cost:g})"
            raise InputError(problem, _RULE, path=("salvage_value",), found=shown(self.salvage_value))
        return self

    @property
    def delay_cost(self) -> float:
        """The expected penalty for each unit of time that the order is late."""
        return self.tardiness_cost * self.demand.mean

    def leftover(self, quantity: float) -> float:
        """E[(y − D)+]."""
        return max(quantity - self.demand.mean + float(self.demand.excess(quantity)), 0.0)

    def trading_cost(self, quantity: float) -> float:
        """Purchases less sales and salvage, their (4). It is convex."""
        margin, loss = self.price - self.unit_cost, self.price - self.salvage_value
        return loss * self.leftover(quantity) - margin * quantity

    def best_quantity(self, holding_per_unit: float) -> float:
        """Their (6). With no holding cost it is the newsvendor's quantity."""
        chance = (self.price - self.unit_cost - holding_per_unit) / (self.price - self.salvage_value)
        if not 0 < chance <= 1:
            return 0.0 if chance <= 0 else float("inf")
        return max(float(self.demand.ppf(chance)), 0.0)

    def oddities(self) -> list[str]:
        negative = self.demand.chance_negative
        note = f"{negative:.1%} of the demand is negative, and is used as given. A gamma is never negative."
        return [*super().oddities(), *([note] if negative > NEGATIVE_SHARE else [])]
