"""Copy what a user's model says on to new models, which a search may change as it likes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr import replace_expressions

from fullkit.models.errors import InputError
from fullkit.models.pyomo_tools.components import limits
from fullkit.solvers.backends import inspection
from fullkit.solvers.user_constraints import logic
from fullkit.solvers.user_constraints.changes import Restriction, changes_to, mark_as_built
from fullkit.solvers.user_constraints.reading import Part, Place, Reading, origin, refusal, state_of


class NamedRow(ScalarConstraint):  # type: ignore[misc]
    """A constraint that messages and duals know by its `doc`: the name that it has on the user's model."""

    def getname(self, fully_qualified: bool = False, *arguments: Any, **keywords: Any) -> Any:
        """The user's name, unless the one on its own block is asked for."""
        return self.doc if fully_qualified else super().getname(False, *arguments, **keywords)


def add_row(block: Any, name: str, relation: Any) -> Any:
    """Add a `NamedRow` to a block."""
    row = NamedRow(expr=relation, doc=name)
    block.add_component(f"row_{id(row)}", row)
    return row


class Transfer:
    """A user's changes on `work`, for which `changes_to` then answers.

    Args:
        reading: The user's model.
        work: The model to solve.
        blocks: A new model for each part of the reading: `work` itself, or blocks of it.
        start: Whether to start from the values on the user's model.

    Raises:
        InputError: A change cannot be honoured.
    """

    def __init__(self, reading: Reading, work: Any, blocks: Sequence[Any], start: bool) -> None:
        self._reading, self._work = reading, work
        self._twins: dict[int, Any] = {}
        self._pairs: list[tuple[Any, Any]] = []
        self._missing: set[int] = set()
        mark_as_built(work)
        self._changes = changes_to(work)
        self._changes.is_held = True
        self._block = work._added = pyo.Block()
        self._block.variables = pyo.VarList()
        for part, block in zip(reading.parts, blocks, strict=True):
            self._match(part, block, start)
        for row in reading.rows:
            low, body, high = row.to_bounded_expression(evaluate_bounds=False)
            low, high = (None if end is None else self._number(end, row) for end in (low, high))
            body = self.expression(body)
            self._add(logic.name_of(row), (body, low) if row.equality else (low, body, high))
        for group in reading.sets:
            members = [self.expression(member) for member, _ in sorted(group.get_items(), key=lambda m: m[1])]
            self._add_all(group.name, logic.ordered_set_rows(members, group.level, self._new))

    def expression(self, expression: Any) -> Any:
        """An expression of the user's, over the variables of `work`."""
        for variable in inspection.variables_in([expression]):
            if id(variable) not in self._twins:
                self._adopt(variable)
        copy = replace_expressions(expression, self._twins)
        for variable in inspection.variables_in([copy]):
            if id(variable) in self._missing:
                raise refusal(f"{variable.name} is no part of the problem as it now stands", "Leave it out.")
        return copy

    def write_back(self) -> None:
        """Give the user's variables the values of their twins."""
        for own, twin in self._pairs:
            if not own.fixed:
                own.set_value(twin.value, skip_validation=True)

    @staticmethod
    def _number(limit: Any, row: Any) -> float:
        if not pyo.is_fixed(limit):
            raise refusal(f"{row.name} has a variable as one of two limits", "Write it as two constraints.")
        return float(pyo.value(limit))

    def _match(self, part: Part, block: Any, start: bool) -> None:
        found: dict[str, Any] = {}

        def twin_at(place: Place) -> Any:
            name, index = place
            if name not in found:
                found[name] = block.find_component(name)
            return found[name][index] if found[name] is not None and index in found[name] else None

        for variable, place, built in part.origin.variables:
            twin = twin_at(place)
            self._twins[id(variable)] = variable if twin is None else twin
            if twin is None:
                self._missing.add(id(variable))
            elif not twin.is_variable_type():  # a solver's variable for what is an expression here
                if state_of(variable) != built:
                    raise refusal(f"{variable.name} follows from the decisions", "Limit it by a constraint.")
            else:
                self._pairs.append((variable, twin))
                if start and variable.value is not None and not twin.fixed:
                    twin.set_value(variable.value, skip_validation=True)
            if state_of(variable) != built or (variable.fixed and variable.value is None):
                self._restrict(variable, self.expression(variable), built)
        for expression, place, built in part.origin.expressions:
            if (twin := twin_at(place)) is not None:
                self._twins[id(expression)] = twin
                if hasattr(built, "is_expression_type") and built.is_expression_type():
                    self._twins[id(built)] = twin
        for row in filter(lambda row: row is not None, map(twin_at, part.lifted)):
            row.deactivate()

    def _restrict(self, variable: Any, twin: Any, built: tuple[Any, ...]) -> None:
        """Carry over what the user did to one of the model's own variables."""
        (built_low, built_high), built_value, built_step = built
        name, (low, high), bounds = variable.name, limits(variable), self._changes.bounds
        if built_step and variable.is_continuous():
            raise refusal(f"{name} must be a whole number", "Leave its domain as it was built.")
        if built_value is not None and not variable.fixed:
            raise refusal(f"{name} belongs to the method, and was unfixed", "Leave it fixed.")
        lifted_low, lifted_high = limits(twin)
        self._copy_domain(variable, twin)
        low = max(low, min(built_low, 0.0))
        if low != built_low:
            bounds.append(Restriction(f"the bound {name} >= {low:g}", twin, "lower", low, lifted_low))
            bounds[-1].switch(True)
        if high != built_high:
            bounds.append(Restriction(f"the bound {name} <= {high:g}", twin, "upper", high, lifted_high))
            bounds[-1].switch(True)
        if variable.fixed and _fixed_value(variable) != built_value:
            bounds.append(Restriction(f"{name} fixed at {variable.value:g}", twin, "fixed", variable.value))
            bounds[-1].switch(True)

    def _adopt(self, variable: Any) -> None:
        """Make a twin for one of the user's own variables."""
        block = variable.parent_block()
        while block is not None and origin(block) is None:
            block = block.parent_block()
        if block is not None and not any(block is part.block for part in self._reading.parts):
            problem = f"{variable.name} belongs to a built model that is not an active block of this one"
            raise refusal(problem, "Make both models blocks of one, and solve that.")
        twin = self._twins[id(variable)] = self._new(pyo.Reals)
        self._pairs.append((variable, twin))
        self._copy_domain(variable, twin)
        twin.bounds = tuple(limit if math.isfinite(limit) else None for limit in limits(variable))
        twin.set_value(_fixed_value(variable) if variable.fixed else variable.value, skip_validation=True)
        twin.fixed = variable.fixed

    def _copy_domain(self, variable: Any, twin: Any) -> None:
        if not logic.is_plain(variable.domain):
            self._add_all(f"the domain of {variable.name}", logic.domain_rows(variable, twin, self._new))
        elif variable.is_integer() and not twin.is_integer():
            twin.bounds, twin.domain = twin.bounds, pyo.Integers
            self._changes.whole.append((variable.name, twin))

    def _new(self, domain: Any) -> Any:
        variable = self._block.variables.add()
        variable.domain = domain
        return variable

    def _add(self, name: str, relation: Any) -> None:
        self._changes.constraints.append(add_row(self._block, name, relation))

    def _add_all(self, name: str, relations: Iterable[Any]) -> None:
        for relation in relations:
            self._add(name, relation)


def _fixed_value(variable: Any) -> float:
    if variable.value is None:
        remedy = "Fix it as in variable.fix(3)."
        raise InputError(f"{variable.name} is fixed but has no value", remedy, code="missing")
    return float(variable.value)
