"""Two of the HP workstation's parts must be ordered together. What does that cost?"""

import pyomo.environ as pyo

import fullkit

problem = fullkit.load("hp-gamma")
free = fullkit.solve(problem, check=False)

model = fullkit.build(problem)
model.together = pyo.Constraint(expr=model.postponement["CPU"] == model.postponement["Memory"])
tied = fullkit.solve(model)

print(f"Free: {free.cost:.2f} a day. Tied: {tied.cost:.2f} a day ({tied.status}).")
print(f"Letting the CPU follow a day later would save about {-tied.duals['together']:.2f} a day.")
