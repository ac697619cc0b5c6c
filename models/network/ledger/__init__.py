"""A plain simulator that keeps stock, orders and backlogs as a planner's ledger would.

It shares no kernel, sampling or calendar with `simulation`, so that it can check it. `books` runs given
demand through a network, `demand` and `starts` make up that demand and the first positions, `survey` learns
how the stages order, and `audit` averages many runs. `history` and `replay` do the same with real demand.
"""
