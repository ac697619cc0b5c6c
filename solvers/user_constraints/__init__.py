"""What a user changed on a built model: one mechanism for all five kinds.

`changes` reads them, once, and holds every returned policy against them. The other modules serve a search
that leaves the solver: `projection` finds the nearest point that they allow, `linearization` states them as
rows of numbers, and `conflicts` says which of them cannot hold together.
"""
