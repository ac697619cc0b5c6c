"""A made-up supply network from a networkx graph, with a limit on the shops' shelf space."""

import networkx as nx
import pyomo.environ as pyo

import fullkit

graph = nx.DiGraph()
graph.add_node("Depot", lead_time={"mean": 6, "sd": 2}, holding_cost=1)
for shop, rate in {"North": 2, "South": 1}.items():
    graph.add_node(shop, holding_cost=2, demand_rate=rate, fill_rate=0.95)
    graph.add_edge("Depot", shop, transit_time=1)

model = fullkit.build(fullkit.Network.from_graph(graph))
model.shelves = pyo.Constraint(expr=model.base_stock["North"] + model.base_stock["South"] <= 11)
result = fullkit.solve(model, options={"effort": 0.1})  # a quick search
print(result)
