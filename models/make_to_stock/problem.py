"""The make-to-stock problem."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from fullkit.models.errors import InputError, shown
from fullkit.models.fields import NonNegative, Positive
from fullkit.models.kit.problem import KitProblem

MOST_ON_ORDER = 1e11  # beyond this, floating point no longer tells one base stock from the next


class MakeToStock(KitProblem):
    """One product with Poisson demand, built to a base stock. `backorder_cost` is per unit and time.

    With `assembly="synchronized"` a product takes only the parts that one demand ordered. With `"fcfs"` it
    takes whichever are on the shelf.
    """

    kind: Literal["make-to-stock"] = "make-to-stock"
    demand_rate: Positive
    backorder_cost: NonNegative
    assembly: Literal["synchronized", "fcfs"] = "synchronized"

    @model_validator(mode="after")
    def _has_an_optimum(self) -> Self:
        if not self.holding_costs.any():
            problem = "every holding_cost is 0, so more stock is always better"
            raise InputError(problem, "Give at least one part a holding cost.", path=("components",))
        if self.demand_rate * max(part.mean + part.sd for part in self.lead_times) > MOST_ON_ORDER:
            problem = f"puts more than {MOST_ON_ORDER:g} units on order"
            remedy = "Count the product in thousands."
            raise InputError(problem, remedy, path=("demand_rate",), found=shown(self.demand_rate))
        return self

    @property
    def shortage_chance(self) -> float:
        """h / (h + b): how often the best base stock leaves a backorder."""
        holding = float(self.holding_costs.sum())
        return holding / (holding + self.backorder_cost)

    @property
    def mixes_kits(self) -> bool:
        """Whether FCFS assembly differs from synchronized, which takes two parts and overtaking orders."""
        overtaking = any(not part.is_constant for part in self.lead_times)
        return self.assembly == "fcfs" and len(self.components) > 1 and overtaking
