"""A network's model with an objective of the user's, or constraints on its cost and service.

Program P can be far off, so `search` works on the `truth` instead. It starts from the method's own plan for
the nearest ordinary network (`reduction`), and moves it by linear programs over the user's model (`master`).
"""
