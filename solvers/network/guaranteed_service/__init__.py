"""`guaranteed-service`: the service times that need the cheapest safety stock.

`graph` restates the model as costs on differences of times, and `labels` lists the values that each time may
take. `messages` eliminates the trees by dynamic programming, and bounds and prunes the rest, which `levels`
hands to a MIP solver. `search` runs these in turn. `constrained` reads a user's changes, and
where the search cannot keep them it solves the whole MILP, which `program` writes.
"""
