"""The make-to-stock problem."""

from typing import Literal, Self

from pydantic import model_validator

from fullkit.models.errors import InputError, shown
from fullkit.models.fields import NonNegative, Positive
from fullkit.models.kit.problem import KitProblem

MOST_ON_ORDER = 1e11  # beyond this, floating point no longer tells one base stock from the next


class MakeToStock(KitProblem):
    """One product with Poisson demand, built to a base stock.

    Attributes:
        components: The parts, each a `Component` or a dictionary of its fields.
        demand_rate: The mean demand per unit of time.
        backorder_cost: The cost of a backorder, per unit and time.
        assembly: With "synchronized" a product takes only the parts that one demand ordered. With "fcfs" it
            takes whichever are on the shelf.
        whole_periods: Whether postponements must be whole.

    Raises:
        InputError: If a field is missing or out of range, or no part has a holding cost.
    """

    kind: Literal["make-to-stock"] = "make-to-stock"
    demand_rate: Positive
    backorder_cost: NonNegative
    assembly: Literal["synchronized", "fcfs"] = "synchronized"

    @model_validator(mode="after")
    def _has_an_optimum(self) -> Self:
        if not self.holding_costs.any():
            problem = "every holding_cost is 0, so more stock is always better"
            remedy = "Give at least one part a holding cost."
            raise InputError(problem, remedy, path=("components",), code="out-of-range")
        if self.demand_rate * max(part.mean + part.sd for part in self.lead_times) > MOST_ON_ORDER:
            problem = f"puts more than {MOST_ON_ORDER:g} units on order"
            remedy, found = "Count the product in thousands.", shown(self.demand_rate)
            raise InputError(problem, remedy, path=("demand_rate",), found=found, code="too-large")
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
