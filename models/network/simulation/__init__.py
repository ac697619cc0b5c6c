"""Exact sample paths of a network.

A path holds one draw of every time constant and runs round a circle of demand, so it starts in steady state
and needs no warm-up. With lots it is a line, which does need one. Demand comes in slots: a slot is one
customer's order, or one period's demand.
"""
