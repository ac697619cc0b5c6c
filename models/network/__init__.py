"""Base stocks across a supply network (Zhao, 2005).

`problem` and `rows` validate an instance, `arrays` lays it out for computing, and `features` says what it
uses. `cost` defines what is charged. `evaluation` has the protocol that the evaluators in `exact`,
`two_moment` and `simulation` share. `formulation` is the Pyomo model.
"""
