"""The model that a user gets from `fullkit.build`: the problem stated, with nothing of any search in it.

What a kind provides
--------------------
A method with a Pyomo model has `build`, its own formulation, and `state(instance)`, which does this:

    model = new_model(instance, [Field("backlog_cost"), RowField("holding_cost", "components")])
    model.planned_lead_time = pyo.Var(...)                      # the decisions, at a good starting point
    late = call(model, Tardiness, model.planned_lead_time.values())       # a `functions.Function`
    finish(model, cost_expression, {"on_time": expression}, Statement(policy=read_policy_from_variables))
    model.on_time = pyo.Constraint(expr=model.achieved_service["on_time"] >= model.on_time_target)

The user's model is only read. Each solve makes a new one from the problem that the Params now give, and
copies the user's changes to it, matching the variables by name:

- Limits on the decisions alone go to `build`'s formulation and the method's own search.
- Anything else goes to `state`'s model and to `solvers.general`, which minimises whatever is written there.

So the stated model must be the whole problem. It may hold further variables, algebraic constraints and grey
boxes; with a grey box, or a function that is not relaxed, it is solved to a local optimum. All of it must
pickle: use module-level functions, classes and `functools.partial`, and no closures, lambdas or rules.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.expr import ExternalFunctionExpression, NPV_ExternalFunctionExpression, SumExpression

from fullkit.models.arrays import Floats
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.models.problem import Problem
from fullkit.models.pyomo_tools.functions import Function

T = TypeVar("T")


@dataclass(frozen=True)
class Statement:
    """What the general search must know of a stated model.

    Attributes:
        policy: Reads the policy from the model's variables.
        exact: Whether the expressions hold the true cost and service. If not, each is shifted to its true
            value at the plan and the model is solved again, and nothing is called optimal.
        targets: The model's own constraints that a user may deactivate or edit. Others are refused.
        whole: Continuous variables that are made whole, unless no plan is then allowed.
        alone: Whether it is refused as one of several blocks, unless they all have its `search`.
        restatements: A generator that may rewrite the model near its variables' values. The model is solved
            at each `yield True`, and the last form is the one that is held to the true values.
        search: If `alone`, `search(model, blocks, run)` gives the `Solution` in the general search's place.
        stated_only: Decisions whose limits the method's own search does not take.
    """

    policy: Callable[[Any], Policy]
    exact: bool = True
    targets: tuple[str, ...] = ()
    whole: tuple[str, ...] = ()
    alone: bool = False
    restatements: Callable[[Any], Iterator[bool]] | None = None
    search: Callable[[Any, Any, Any], Any] | None = None
    stated_only: tuple[str, ...] = ()


@dataclass(frozen=True)
class Field:
    """A mutable Param for one of the problem's fields. A subclass serves any other shape."""

    name: str

    def read(self, problem: Any) -> Any:
        """The value, or a dictionary for an indexed Param. None means that the instance gives none."""
        return getattr(problem, self.name)

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        """The arguments of `problem.replace` that give it this value, in the shape of `read`'s."""
        return {self.name: value}


@dataclass(frozen=True)
class RowField(Field):
    """A Param by row name, for a field of each of the problem's `rows`; `field` if it is named otherwise."""

    rows: str
    field: str | None = None

    def read(self, problem: Any) -> dict[str, Any]:
        """Each row's value."""
        return {row.name: getattr(row, self.field or self.name) for row in getattr(problem, self.rows)}

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        """All the rows, as dictionaries to validate."""
        rows = getattr(problem, self.rows)
        given = ({name: getattr(row, name) for name in row.model_fields_set} for row in rows)
        return {self.rows: [row | {self.field or self.name: value[row["name"]]} for row in given]}


class Instance:
    """The problem as a model's Params now give it, and what has been computed from it.

    Attributes:
        seed: For any sample in the model.
        options: The method's own.
        parameters: Each field with its Param.
    """

    def __init__(self, problem: Problem, seed: int = 0, options: Mapping[str, Any] | None = None) -> None:
        self.seed, self.options, self._built = seed, dict(options or {}), problem
        self.parameters: list[tuple[Field, Any]] = []
        self._problem = problem
        self._values: list[Any] = []
        self._cache: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    @property
    def problem(self) -> Any:
        """The problem. A Param's value that it does not allow raises `InputError`."""
        values = [_value_of(parameter) for _, parameter in self.parameters]
        if values != self._values:
            problem, pending = self._built, dict[str, Any]()
            for (field, _), value in zip(self.parameters, values, strict=True):
                if value == field.read(self._built):
                    continue
                if pending.keys() & field.changes(problem, value).keys():
                    problem, pending = problem.replace(**pending), {}
                pending |= field.changes(problem, value)
            problem = problem.replace(**pending) if pending else problem
            problem.add_source_files(self._built.source_files)
            self._problem, self._values, self._cache = problem, values, {}
        return self._problem

    def cached(self, make: Callable[[Instance], T]) -> T:
        """`make(self)`, computed once for each problem. Functions share a sample through it."""
        _ = self.problem
        if make not in self._cache:
            self._cache[make] = make(self)
        made: T = self._cache[make]
        return made


def _value_of(parameter: Any) -> Any:
    if parameter.is_indexed():
        return {key: entry.value for key, entry in parameter.items()}
    return parameter.value


class Node:
    """What a Pyomo expression calls to evaluate a `Function`, as it would an `ExternalFunction`."""

    def __init__(self, function: Function, name: str = "") -> None:
        self._given, self.name = function, name or type(function).__name__

    @property
    def function(self) -> Function:
        """The function."""
        return self._given

    def getname(self, *_: Any, **__: Any) -> str:
        """What Pyomo prints."""
        return self.name

    def evaluate(self, arguments: Sequence[Any]) -> float:
        """The value."""
        return float(self.function.at(np.array([pyo.value(each) for each in arguments], dtype=float))[0])

    def evaluate_fgh(self, arguments: Sequence[float], fixed: Any = None, fgh: int = 2) -> tuple[Any, ...]:
        """The value, the gradient, and the Hessian's upper triangle by columns."""
        function, inputs = self.function, np.array(arguments, dtype=float)
        value, gradient = function.at(inputs)
        hessian = function.hessian(inputs)[np.tril_indices(len(inputs))].tolist() if fgh > 1 else None
        return value, gradient.tolist(), hessian


class Call(Node):
    """A stated model's node. Its function is made when first needed, and again when a Param has changed."""

    def __init__(self, instance: Instance, make: Callable[[Instance], Function], name: str) -> None:
        self.instance, self._make, self.name = instance, make, name

    @property
    def function(self) -> Function:
        """The function, for the Params' present values."""
        return self.instance.cached(self._make)

    def evaluate(self, arguments: Sequence[Any]) -> float:
        """The value of the function `around` these arguments."""
        inputs = np.array([pyo.value(argument) for argument in arguments], dtype=float)
        return float(self.function.around(inputs).at(inputs)[0])

    def evaluate_fgh(self, arguments: Sequence[float], fixed: Any = None, fgh: int = 2) -> tuple[Any, ...]:
        """The derivatives, for a solver that was handed the model itself, unless they would mislead it."""
        if fgh and not self.function.is_smooth:
            raise self._refusal("has kinks or steps, which an NLP solver cannot follow")
        return super().evaluate_fgh(arguments, fixed, fgh)

    @property
    def _function(self) -> str:
        """What Pyomo's NL writer asks for first."""
        raise self._refusal("is computed in numpy, so it cannot be written to a file")

    def _refusal(self, reason: str) -> InputError:
        remedy = 'Pass the model to fullkit.solve, or build it with method="scenarios".'
        return InputError(f"the model's {self.name} {reason}", remedy, code="unsupported")


def call(model: Any, make: Callable[[Instance], Function], inputs: Iterable[Any], name: str = "") -> Any:
    """The expression `make(instance)(inputs)`. The inputs may be any expressions, calls included."""
    arguments = tuple(inputs)
    node = ExternalFunctionExpression if arguments else NPV_ExternalFunctionExpression
    return node(arguments, Call(model._instance, make, name or getattr(make, "__name__", "function")))


class _Present(Function):
    def __init__(self, read: Callable[[], float]) -> None:
        self._read = read

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        return self._read(), inputs


def constant_now(read: Callable[[], float], name: str) -> Any:
    """An expression that is worked out whenever it is evaluated, and that a solver takes for a constant."""
    return NPV_ExternalFunctionExpression((), Node(_Present(read), name))


class StatedModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A model whose Params, measures and objective step aside if a user takes their names."""

    def __getattr__(self, name: str) -> Any:
        if name == "cost" and "_objective" in vars(self):
            return self._objective[0]
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        present = vars(self).get(name)
        if isinstance(value, Component) and value is not present:
            self._step_aside(name, value)
        elif isinstance(value, Mapping) and isinstance(present, pyo.Param) and present.is_indexed():
            present.store_values(dict(value))
            return
        super().__setattr__(name, value)

    def add_component(self, name: str, val: Any) -> None:
        """Add a component, under a name that the model may be using."""
        self._step_aside(name, val)
        super().add_component(name, val)

    def _step_aside(self, name: str, newcomer: Any) -> None:
        own = vars(self).get("_yielding", {}).pop(name, None)
        if own is not None and own is self.component(name):
            self.del_component(name)
            if not (own.ctype is pyo.Objective and newcomer.ctype is pyo.Objective):
                self.add_component(f"fullkit_{name}", own)


def new_model(instance: Instance, fields: Sequence[Field]) -> Any:
    """An empty model with a mutable Param for each field."""
    problem = instance.problem
    model = StatedModel(name=problem.kind)
    model._instance, model._yielding = instance, {}
    for field in fields:
        value = field.read(problem)
        index = [list(value)] if isinstance(value, Mapping) else []
        parameter = pyo.Param(*index, mutable=True, within=pyo.Any)
        model.add_component(field.name, parameter)
        for key, entry in value.items() if index else [(None, value)]:
            parameter[key] = entry
        instance.parameters.append((field, parameter))
        model._yielding[field.name] = parameter
    return model


def finish(model: Any, cost: Any, service: Mapping[Any, Any], statement: Statement) -> None:
    """Add `expected_cost`, `achieved_service` and `objective`, which `model.cost` also names.

    Args:
        model: From `new_model`.
        cost: The expression of the kind's cost.
        service: An expression for each key of a result's service: its name if it is one number, a period
            from 1 if it is a list, or a name if it is a dictionary.
        statement: The rest of what a search needs.
    """
    model.expected_cost = pyo.Expression(expr=cost)
    model.achieved_service = pyo.Expression(list(service))
    for key, expression in service.items():
        model.achieved_service[key] = expression
    # In a sum, or `objective.expr += term` would add the term to `expected_cost` itself.
    model.objective = pyo.Objective(expr=SumExpression([model.expected_cost]))
    model._statement, model._objective = statement, (model.objective,)
    model._yielding |= {n: model.component(n) for n in ("expected_cost", "achieved_service", "objective")}
