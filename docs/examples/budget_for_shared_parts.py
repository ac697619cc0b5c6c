"""Cap the purchase of a part that two made-up bicycles share, and see what the other parts must make up."""

import pyomo.environ as pyo

import fullkit

problem = fullkit.CommonComponents(
    service_level=0.9,
    components=[
        {"name": name, "price": price} for name, price in {"Road": 300, "City": 120, "Wheel": 60}.items()
    ],
    products=[
        {"name": "Road bike", "demand": {"mean": 80, "sd": 25}},
        {"name": "City bike", "demand": {"mean": 200, "sd": 40}},
    ],
    bom=[
        {"product": f"{frame} bike", "component": part, "quantity": quantity}
        for frame in ("Road", "City")
        for part, quantity in ((frame, 1), ("Wheel", 2))
    ],
)
free = fullkit.solve(problem, check=False)

(wheels,) = free.policy["cumulative_order"]["Wheel"]
model = fullkit.build(problem)
model.supplier_cap = pyo.Constraint(expr=model.cumulative_order["Wheel", 1] <= 0.96 * wheels)
capped = fullkit.solve(model, check=False)

print(f"With 4% fewer wheels, the cost goes from {free.cost:,.0f} to {capped.cost:,.0f}.")
print(free.policy, capped.policy, sep="\n")
