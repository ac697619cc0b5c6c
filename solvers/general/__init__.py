"""Solve any stated model, whatever its kind, objective and constraints.

`lifting` makes it linear apart from a list of functions, such as the `elementary` ones of a user's algebra.
`subproblems` solves its LPs and NLPs. `branch_and_bound` proves an optimum where the functions give planes,
and `local_search` serves where they do not. `solve` chooses, and holds an approximation to the true values.
"""
