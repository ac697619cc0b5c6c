"""The one place that reads a user's model. Whatever it does not understand, it refuses by name."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct, Disjunction

from fullkit.models.errors import InputError
from fullkit.models.pyomo_tools.components import limits
from fullkit.models.pyomo_tools.statement import Instance, Statement
from fullkit.solvers.backends import inspection

LOGIC = (Disjunct, Disjunction, pyo.LogicalConstraint)
_DATA = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)
_ALGEBRA = (pyo.Var, pyo.BooleanVar, pyo.Expression, pyo.ExternalFunction, pyo.Constraint, pyo.Objective)
UNDERSTOOD = frozenset((*_DATA, *_ALGEBRA, *LOGIC, pyo.Block, pyo.Piecewise, pyo.SOSConstraint))

Place = tuple[str, Any]  # a component's name in a new model, and an index


def refusal(problem: str, remedy: str) -> InputError:
    """The error for something on a model that cannot be honoured."""
    return InputError(problem, remedy, code="unsupported")


def state_of(variable: Any) -> tuple[Any, ...]:
    """All that a user can change about a variable, apart from its value."""
    return limits(variable), variable.value if variable.fixed else None, variable.domain.get_interval()[2]


class Origin:
    """A model as it was built. It lives on the model, so a clone's refers to the clone's components."""

    def __init__(self, model: Any, instance: Instance, method: str, options: dict[str, Any]) -> None:
        self.instance, self.method, self.options = instance, method, options
        self.statement: Statement | None = getattr(model, "_statement", None)
        self.components = list(model.component_objects())
        self.variables = [(v, place, state_of(v)) for v, place in _members(model, pyo.Var)]
        active = {id(row) for row in inspection.constraints(model)}
        self.rows = [(r, place, r.expr) for r, place in _members(model, pyo.Constraint) if id(r) in active]
        same = getattr(model, "_same_as", {})  # an expression that only restates another for solvers
        self.expressions = [
            (e, same.get(place, place), e.expr) for e, place in _members(model, pyo.Expression)
        ]
        fields = {id(parameter) for _, parameter in instance.parameters}
        inner = [p for p in model.component_objects(pyo.Param) if p.mutable and id(p) not in fields]
        self.parameters = [(parameter, parameter.extract_values()) for parameter in inner]
        self.restriction: Any = None  # the block that the kind adds afterwards, which is not the user's
        goal = inspection.objective(model)
        self.costs = () if goal is None else (goal.expr, model.component("expected_cost"))


def _members(model: Any, ctype: Any) -> Iterator[tuple[Any, Place]]:
    for component in model.component_objects(ctype):
        if not component.is_reference():
            name = component.name
            yield from ((member, (name, index)) for index, member in component.items())


def origin(block: Any) -> Origin | None:
    """The record of a model that `fullkit.build` made, or None for anything else."""
    return vars(block).get("_fullkit") if isinstance(block, BlockData) else None


def built_blocks(model: Any) -> list[Any]:
    """The active blocks that `fullkit.build` made, the model itself included."""
    if not isinstance(model, BlockData):
        return []
    return [block for block in model.block_data_objects(active=True) if origin(block)]


@dataclass
class Part:
    """One problem of a model. `lifted` holds the places of its own targets that the user took away."""

    name: str
    block: Any
    origin: Origin
    lifted: list[Place] = field(default_factory=list)


@dataclass
class Reading:
    """What a model says.

    Attributes:
        model: The model that was read.
        parts: Its problems.
        rows: The active constraints that the user added or edited.
        sets: The active special ordered sets.
        objectives: The objectives that add up to the model's.
    """

    model: Any
    parts: list[Part]
    rows: list[Any]
    sets: list[Any]
    objectives: list[Any]

    @property
    def has_own_objective(self) -> bool:
        """Whether the objective is anything but the least sum of the problems' costs."""
        costs = {id(cost): part.name for part in self.parts for cost in part.origin.costs}
        found = [costs.get(id(goal.expr)) if goal.is_minimizing() else None for goal in self.objectives]
        return len(found) != len(self.parts) or set(found) != set(costs.values())

    @property
    def is_changed(self) -> bool:
        """Whether the user asks for anything that the problems themselves do not."""
        own = {id(part.origin.restriction) for part in self.parts}
        return (
            any(id(row.parent_block()) not in own for row in self.rows)
            or bool(self.sets)
            or self.has_own_objective
            or any(part.lifted for part in self.parts)
            or any(state_of(v) != built for part in self.parts for v, _, built in part.origin.variables)
        )


def check_types(model: Any) -> None:
    """Refuse an active component of a type that is not understood, or a limit from outside the model."""
    own = {id(each) for block in built_blocks(model) for each in block._fullkit.components}
    for component in model.component_objects(active=True, descend_into=(pyo.Block, Disjunct)):
        if component.ctype not in UNDERSTOOD and id(component) not in own:
            problem = f"{component.name} is a {component.ctype.__name__}, which cannot be honoured"
            raise refusal(problem, "State it with variables and constraints, or deactivate it.")
    if model.parent_block() is None:
        return
    inside = {id(block) for block in model.block_data_objects(descend_into=(pyo.Block, Disjunct))}
    types = (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint, pyo.SOSConstraint)
    for row in model.model().component_data_objects(types, active=True, descend_into=(pyo.Block, Disjunct)):
        if id(row.parent_block()) not in inside:
            used = (
                row.get_variables() if row.ctype is pyo.SOSConstraint else inspection.variables_in([row.expr])
            )
            if any(id(variable.parent_block()) in inside for variable in used):
                problem = f"{row.name} involves {model.name}, but lies outside it"
                raise refusal(problem, "Solve the whole model, or deactivate it.")


def read(model: Any) -> Reading:
    """Read a model whose types have been checked, and whose logic has been made algebra.

    Raises:
        InputError: A problem's own parts were changed in a way that cannot be honoured, or the objective
            is missing or ambiguous.
    """
    parts = [
        Part("" if block is model else block.getname(True, relative_to=model), block, block._fullkit)
        for block in built_blocks(model)
    ]
    active = {id(row): row for row in inspection.constraints(model)}
    searches = {part.origin.statement and part.origin.statement.search for part in parts}
    is_shared = len(searches) == 1 and None not in searches
    for part in parts:
        if (
            len(parts) > 1
            and not is_shared
            and (part.origin.statement is None or part.origin.statement.alone)
        ):
            kind = part.origin.instance.problem.kind
            problem = f"{part.name} is a {kind} model, which cannot be a block beside these others"
            raise refusal(problem, "Solve it on its own.")
        if inner := built_blocks(part.block)[1:]:
            problem = f"{inner[0].name} is a built model inside another"
            raise refusal(problem, "Make both of them blocks of a new ConcreteModel.")
        _check_own_parts(part)
        _read_own_rows(part, active)
    sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
    return Reading(model, parts, list(active.values()), sets, _objectives(model, parts))


def _check_own_parts(part: Part) -> None:
    record, again = part.origin, "Build the model again, and add components of your own."
    _check_attributes(vars(part.block), record.instance.problem)
    for component in record.components:
        is_needed = component.ctype is pyo.Var or component.ctype not in UNDERSTOOD  # the latter a grey box
        if is_needed and not _is_in_force(component, part.block):
            raise refusal(f"the model's own {component.name} was removed or deactivated", again)
    for expression, _, built in record.expressions:
        if expression.expr is not built:
            raise refusal(f"the model's own {expression.name} was changed", "Add terms to model.objective.")
    for parameter, values in record.parameters:
        if parameter.extract_values() != values:
            raise refusal(f"{parameter.name} belongs to the method, and was changed", again)


def _check_attributes(attributes: dict[str, Any], problem: Any) -> None:
    """Pyomo takes any attribute, so a field that is no Param would be set in vain."""
    for name in type(problem).model_fields.keys() & attributes.keys():
        value = attributes[name]
        if isinstance(value, numbers.Real) and value != getattr(problem, name):
            remedy = f"Build the model from problem.replace({name}={value})."
            raise refusal(f"{name} was set on the model, but is not one of its Params", remedy)


def unread_attributes(part: Part) -> Iterator[str]:
    """Warn of a row's field that is set on the model. It may be a program's own number, so is allowed."""
    problem, attributes = part.origin.instance.problem, vars(part.block)
    for rows, record in problem.row_lists().items():
        for name in sorted(
            (record.model_fields.keys() - type(problem).model_fields.keys()) & attributes.keys()
        ):
            if any(_differs(row, name, attributes[name]) for row in getattr(problem, rows) or ()):
                yield f"{name} is set on the model but is no Param, so is not read. Give it in the {rows}."


def _differs(row: Any, field: str, given: Any) -> bool:
    """Whether a number, or one by name, is not the row's own. A program may keep a copy on its model."""
    value = given.get(getattr(row, "name", None)) if isinstance(given, dict) else given
    own = getattr(row, field)
    return isinstance(value, numbers.Real) and value != (getattr(own, "mean", own) or 0)


def _is_in_force(component: Any, model: Any) -> bool:
    while component is not None and component is not model and component.active:
        component = component.parent_block()
    return component is model


def _read_own_rows(part: Part, active: dict[int, Any]) -> None:
    """Take the untouched ones out of `active`, and note the targets that are gone or edited."""
    targets = part.origin.statement.targets if part.origin.statement else ()
    for row, place, built in part.origin.rows:
        if id(row) in active and row.expr is built:
            del active[id(row)]
        elif place[0] in targets:
            part.lifted.append(place)
        else:
            name = place[0] if place[1] is None else f"{place[0]}[{place[1]}]"
            problem = f"the model's own constraint {name} was edited, removed or deactivated"
            raise refusal(problem, "Leave it as it was built, and change a Param or add a constraint.")


def _objectives(model: Any, parts: list[Part]) -> list[Any]:
    """The model's own objective if it has one, and otherwise each problem's."""
    owners = {id(block): part.name for part in parts for block in part.block.block_data_objects()}
    groups: dict[str | None, list[Any]] = {}
    for goal in model.component_data_objects(pyo.Objective, active=True):
        groups.setdefault(owners.get(id(goal.parent_block())) or None, []).append(goal)
    chosen = [groups[None]] if None in groups else list(groups.values())
    if not chosen:
        raise InputError("the model has no active objective", "Activate one, or add one.", code="missing")
    for group in chosen:
        if len(group) > 1:
            problem = f"the model has several active objectives ({', '.join(goal.name for goal in group)})"
            raise InputError(problem, "Deactivate all but one.", code="ambiguous")
    return [goal for (goal,) in chosen]
