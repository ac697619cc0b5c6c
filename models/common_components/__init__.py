"""Shared parts for many products under a joint service level (Srinivasan et al., 1998).

- The instance is `problem`, with `rows`, `forecast` and `copula`. `bill` has it as arrays.
- `evaluation` gives a plan's true cost and service on `scenarios`, and `simulation` checks them.
- `formulation` has what the Pyomo models share. They are `joint`, `by_product` and `by_component`.
- `production` is the model that shares out the parts once demand is known.

Equation numbers are the paper's. Words used throughout:

- *requirement*: what must be met by a period, which is all earlier demand and a fraction of the new.
- *group*: parts that every product uses in the same proportion, so that they have one demand.
- *cover*: the greatest requirement of a group that its stock can meet.
- *risk*: the chance that some part is short in a period, or 1 - service.
- *safety*: -ln(-ln F), the Gumbel reduced variate of the chance F that a stock is enough.
- *need*: the stock that a safety takes, in standard deviations above the mean requirement.
"""
