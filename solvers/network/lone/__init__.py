"""The exact optimum of stages that have no arcs: their `stocks` at given lots, and their best `lots`."""
