"""Disjunctions, logical constraints, special ordered sets and stepped domains, as algebra over integers.

A switch is written as a product with a binary. That needs no big M, which a decision without an upper bound
could not give.
"""

from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.gdp import Disjunct

from fullkit.solvers.user_constraints.reading import LOGIC, refusal

NewVariable = Callable[[Any], Any]  # from a domain
_EVERYWHERE = (pyo.Block, Disjunct)


class Algebraic:
    """A user's model without logic: the model itself, or else a copy that Pyomo has transformed."""

    def __init__(self, model: Any) -> None:
        self.model, self._original = model, model
        self._twins: list[tuple[Any, Any]] = []
        found = list(model.component_objects(LOGIC, active=True))
        names = [each.name for each in found if each.ctype is not Disjunct] or [each.name for each in found]
        if not names:
            return
        self.model = model.clone()
        for ctype in (pyo.Var, pyo.BooleanVar):
            members = (m.component_data_objects(ctype, descend_into=_EVERYWHERE) for m in (model, self.model))
            self._twins += zip(*members, strict=True)
        before = {id(row): row for row in self.model.component_data_objects(pyo.Constraint)}
        try:
            for transformation in ("contrib.logical_to_disjunctive", "gdp.binary_multiplication"):
                pyo.TransformationFactory(transformation).apply_to(self.model)
        except (PyomoException, ValueError, TypeError, NotImplementedError) as error:
            problem = f"Pyomo could not turn {', '.join(names)} into algebra ({error})"
            raise refusal(problem, "State it with binary variables and constraints.") from None
        for left in self.model.component_data_objects(LOGIC, active=True):
            raise refusal(f"{left.name} belongs to no active disjunction", "Put it in one, or deactivate it.")
        made = (row for row in self.model.component_data_objects(pyo.Constraint) if id(row) not in before)
        self.model._sources = dict.fromkeys(map(id, made), " or ".join(names))

    def write_back(self) -> None:
        """Give the user's variables the values of the copy's."""
        for own, twin in self._twins:
            if own.fixed:
                continue
            if own.ctype is pyo.Var:
                own.set_value(twin.value, skip_validation=True)
            elif (binary := twin.get_associated_binary()) is not None and binary.value is not None:
                own.set_value(bool(round(binary.value)))


def name_of(row: Any) -> str:
    """A constraint's name, or else the names of the logic that it was made from."""
    return str(vars(row.model()).get("_sources", {}).get(id(row), row.name))


def ordered_set_rows(members: list[Any], level: int, new: NewVariable) -> Iterator[Any]:
    """At most `level` neighbouring members are not 0: a binary picks where they start."""
    starts = [new(pyo.Binary) for _ in range(max(len(members) - level + 1, 1))]
    yield sum(starts) == 1
    for place, member in enumerate(members):
        yield member * (1 - sum(starts[max(place - level + 1, 0) : place + 1])) == 0


def is_plain(domain: Any) -> bool:
    """Whether a domain is an interval of the reals or of the whole numbers."""
    low, _, step = domain.get_interval()
    return bool(step == 0 or (step == 1 and (low is None or low % 1 == 0)))


def domain_rows(variable: Any, twin: Any, new: NewVariable) -> Iterator[Any]:
    """Hold `twin` to a variable's domain that has steps or gaps."""
    low, _, step = variable.domain.get_interval()
    if step and low is not None:
        yield twin == low + step * new(pyo.NonNegativeIntegers)
    elif variable.domain.isfinite():
        picks = {value: new(pyo.Binary) for value in variable.domain}
        yield sum(picks.values()) == 1
        yield twin == sum(value * pick for value, pick in picks.items())
    else:
        problem = f"the domain of {variable.name} is neither an interval nor a list of values"
        raise refusal(problem, "Use a RangeSet, or a Set of numbers.")
