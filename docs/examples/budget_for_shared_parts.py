"""Cap the purchase of one shared part, and see what the other parts must make up."""

import pyomo.environ as pyo

import fullkit

problem = fullkit.load("common-small")
free = fullkit.solve(problem, check=False)

part = max(problem.components, key=lambda component: component.price).name
orders = free.policy["cumulative_order"][part]
model = fullkit.build(problem)
model.supplier_cap = pyo.Constraint(expr=model.cumulative_order[part, len(orders)] <= 0.99 * orders[-1])
capped = fullkit.solve(model, check=False)

print(f"With 1% less of {part}: {capped.status}. {capped.message}")
if capped.cost is not None:
    print(f"The cost goes from {free.cost:,.0f} to {capped.cost:,.0f}.")
