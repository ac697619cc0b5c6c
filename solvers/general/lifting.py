"""A model as linear rows over more variables, each new one the value of a function of earlier ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_array

from fullkit.models.arrays import Bools, Floats, Ints
from fullkit.models.numbers import WHOLE_TOLERANCE
from fullkit.models.pyomo_tools.components import bounds_of, limits, values_of
from fullkit.models.pyomo_tools.functions import Box, Function
from fullkit.models.pyomo_tools.statement import Call
from fullkit.solvers.backends import inspection
from fullkit.solvers.general.elementary import CURVES, Affine, Algebra, Product, power
from fullkit.solvers.user_constraints.changes import changes_to
from fullkit.solvers.user_constraints.transfer import add_row


@dataclass(frozen=True)
class LiftingParams:
    """The tolerances of the lifted model."""

    feasibility: float = 3e-7  # of a row's size: under the final check's, and over a solver's file format
    digits: float = 5e-8  # of a row's terms, which may cancel: CBC answers in eight digits
    passes: int = 4  # of bound tightening, each of which crosses one more function
    safety: float = 1e-11  # of a row's terms: what rounding may have cost an implied bound
    far: float = 1e9  # times a variable's size: a bound further out only harms a solver


PARAMS = LiftingParams()


@dataclass(frozen=True)
class Link:
    """The last of `columns` is the function's value at the others."""

    function: Function
    columns: Ints


class Lifted:
    """min costs @ z + constant  with  row_low <= matrix @ z <= row_high,  low <= z <= high  and `links`.

    The model gains the block `_lifted`, whose rows and objective stand in for its nonlinear ones.

    Attributes:
        sign: −1 if the model's objective is maximised, and so negated here.
        opaque: The model's own grey boxes and nonlinear algebra, which only an NLP solver sees.
        stand_ins: The linear rows that stand for the other nonlinear constraints.
        definitions: The rows that give each `Affine` link its value.
        size: A typical magnitude of each variable.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.variables, self.links = model, list[Any](), list[Link]()
        self._column: dict[int, int] = {}
        self._sizes: list[float] = []
        self._done: dict[int, tuple[Any, Any]] = {}
        self._named: dict[Any, Any] = {}
        self._owner = "the objective"
        self.stand_ins, self.definitions = list[Any](), list[Any]()
        rows, goal = list(inspection.constraints(model)), inspection.objective(model)
        assert goal is not None
        self.block = model._lifted = pyo.Block()
        self.block.results = pyo.VarList()
        self.sign = int(goal.sense)
        self.replaced, self.opaque = [goal], inspection.grey_boxes(model)
        self.block.goal = pyo.Objective(expr=self.sign * self._linear(goal.expr))
        added = {id(row) for row in changes_to(model).constraints}
        for row in (row for row in rows if not inspection.is_linear(row.body)):
            if id(row) in added or has_call(row.body):
                self._owner = f"the constraint {row.name}"
                self._replace(row)
            else:
                self.opaque.append(row)
        for component in self.replaced:
            component.deactivate()
        self._assemble()

    def restore(self) -> None:
        """Put the model back as it was, apart from its variables' values."""
        self.model.del_component(self.block)
        for component in self.replaced:
            component.activate()

    def _replace(self, row: Any) -> None:
        body = self._linear(row.body)
        body = self._variable(body) if _is_number(body) else body
        relation = (body, row.ub) if row.equality else (row.lb, body, row.ub)
        self.stand_ins.append(add_row(self.block, row.name, relation))
        self.replaced.append(row)

    def _linear(self, node: Any) -> Any:
        """A number or a linear expression that stands for a node."""
        if _is_number(node) or not node.is_potentially_variable():
            return pyo.value(node)
        if node.is_variable_type():
            return node.value if node.fixed else node
        if id(node) not in self._done:
            self._done[id(node)] = node, self._lift(node, [self._linear(each) for each in node.args])
        return self._done[id(node)][1]

    def _lift(self, node: Any, arguments: list[Any]) -> Any:
        constant = [_is_number(argument) for argument in arguments]
        if node.is_named_expression_type():
            return arguments[0]
        if all(constant):
            return node._apply_operation(arguments)
        if isinstance(getattr(node, "_fcn", None), Call):
            inputs = [self._variable(argument) for argument in arguments]
            return self._link(node._fcn.function.around(values_of(inputs)), inputs)
        if isinstance(node, nodes.SumExpression):
            return pyo.quicksum(arguments)
        if isinstance(node, nodes.NegationExpression):
            return -arguments[0]
        if isinstance(node, nodes.ProductExpression):
            return self._product(*arguments)
        if isinstance(node, nodes.DivisionExpression):
            return self._product(arguments[0], self._power(arguments[1], -1))
        if isinstance(node, nodes.PowExpression) and constant[1]:
            return self._power(*arguments)
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in CURVES:
            return self._link(CURVES[node.getname()], [self._variable(arguments[0])])
        rebuilt = node.create_node_with_local_data(tuple(arguments))
        if not node.is_numeric_type():
            return rebuilt
        algebra = Algebra(rebuilt, self._owner)
        return self._link(algebra, algebra.variables)

    def _product(self, first: Any, second: Any) -> Any:
        if _is_number(first) or _is_number(second):
            return first * second if not any(_is_number(f) and f == 0 for f in (first, second)) else 0.0
        (a, x, b), (c, y, d) = self._factor(first), self._factor(second)
        key = frozenset((id(x), id(y)))
        if key not in self._named:
            self._named[key] = self._power(x, 2) if x is y else self._link(Product(), [x, y])
        return a * c * self._named[key] + a * d * x + b * c * y + b * d

    def _factor(self, expression: Any) -> tuple[float, Any, float]:
        """a, x and b in a × x + b. A product of the variables themselves shares their ranges."""
        parts = generate_standard_repn(expression, quadratic=False)
        if len(parts.linear_vars) == 1:
            return parts.linear_coefs[0], parts.linear_vars[0], parts.constant
        return 1.0, self._variable(expression), 0.0

    def _power(self, base: Any, exponent: float) -> Any:
        if _is_number(base) or exponent in (0, 1):
            return base**exponent
        return self._link(power(exponent), [self._variable(base)])

    def _variable(self, expression: Any) -> Any:
        """A variable that equals a number or a linear expression."""
        if not _is_number(expression) and expression.is_variable_type():
            return expression
        parts = generate_standard_repn(expression, quadratic=False)
        key = (parts.constant, *parts.linear_coefs, *map(id, parts.linear_vars))
        if key not in self._named:
            numbers = (parts.constant, *parts.linear_coefs)
            whole = all(v.is_integer() for v in parts.linear_vars) and all(n % 1 == 0 for n in numbers)
            function = Affine(np.array(parts.linear_coefs, dtype=float), parts.constant, whole)
            value = self._named[key] = self._link(function, list(parts.linear_vars))
            self.definitions.append(add_row(self.block, f"a term of {self._owner}", value - expression == 0))
        return self._named[key]

    def _link(self, function: Function, inputs: list[Any]) -> Any:
        columns = [self._column_of(variable) for variable in inputs]
        number, gradient = function.at(values_of(inputs))
        size = abs(number) + float(np.abs(gradient) @ np.array([self._sizes[k] for k in columns]))
        value = self.block.results.add()
        value.set_value(number if math.isfinite(number) else 0.0)
        if function.is_whole:
            value.domain = pyo.Integers
        columns.append(self._column_of(value, size if 0 < size < math.inf else 1.0))
        self.links.append(Link(function, np.array(columns)))
        return value

    def _column_of(self, variable: Any, size: float | None = None) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
            if not variable.fixed:
                start = float(np.clip(variable.value or 0.0, *limits(variable)))
                variable.set_value(start, skip_validation=True)
            factor = inspection.scale(self.model, variable)
            self._sizes.append(size or (1 / factor if factor != 1 else max(abs(variable.value), 1.0)))
        return self._column[id(variable)]

    def _assemble(self) -> None:
        opaque = {id(part) for part in self.opaque}
        self.rows = [row for row in inspection.constraints(self.model) if id(row) not in opaque]
        bodies = [self.block.goal.expr, *(row.body for row in self.rows)]
        parts = [generate_standard_repn(body, quadratic=False) for body in bodies]
        columns = [self._column_of(variable) for each in parts for variable in each.linear_vars]
        if self.opaque:
            for variable in self.model.component_data_objects(pyo.Var, active=True):
                self._column_of(variable)
        rows = np.repeat(np.arange(len(parts)), [len(each.linear_vars) for each in parts])
        entries = np.array([weight for each in parts for weight in each.linear_coefs], dtype=float)
        # The objective is row 0, with no limits until a search has a plan to beat.
        self._entries = coo_array(
            (entries, (rows, np.array(columns, int))), (len(parts), len(self.variables))
        )
        self._entries.eliminate_zeros()
        self._matrix = self._entries.tocsr()
        self._constants = np.array([each.constant for each in parts], dtype=float)
        self._limits = np.array([(-math.inf, math.inf), *map(limits, self.rows)], dtype=float).T
        self.size = np.array(self._sizes)
        self.whole: Bools = np.array([variable.is_integer() for variable in self.variables], bool)
        self.low: Floats
        self.high: Floats
        self.low, self.high = bounds_of(self.variables) if self.variables else (np.zeros(0), np.zeros(0))
        self.derived: Bools = np.zeros(len(self.variables), bool)
        self.derived[[link.columns[-1] for link in self.links]] = True
        self.row_size = abs(self._matrix) @ self.size
        self.cost_size = float(self.row_size[0]) or 1.0

    def box(self, link: Link, low: Floats, high: Floats) -> Box:
        """A copy of one link's part of the bounds."""
        return Box(low[link.columns], high[link.columns], self.whole[link.columns])

    def completed(self, point: Floats) -> Floats:
        """The point with each function's true value."""
        point = point.copy()
        for link in self.links:
            point[link.columns[-1]] = link.function.at(point[link.columns[:-1]])[0]
        return point

    def cost(self, point: Floats) -> float:
        """The objective that is minimised."""
        return float((self._matrix @ point)[0] + self._constants[0])

    def broken(self, point: Floats) -> Floats:
        """For each row, 1 if it is above its limit, −1 if below, and otherwise 0."""
        values = self._matrix @ point + self._constants
        size = np.minimum(np.maximum(np.abs(values), 1), np.maximum(self.row_size, np.abs(values)))
        slack = PARAMS.feasibility * size + PARAMS.digits * (abs(self._matrix) @ np.abs(point))
        return np.where(
            values > self._limits[1] + slack, 1.0, np.where(values < self._limits[0] - slack, -1, 0)
        )

    def adjoints(self, point: Floats) -> Floats:
        """The slope in each variable of the cost plus a penalty on the rows that a completed point breaks."""
        weights = (
            self.broken(np.nan_to_num(point)) * self.cost_size / np.where(self.row_size, self.row_size, 1)
        )
        weights[0] = 1
        slopes = np.asarray(weights @ self._matrix)
        for link in reversed(self.links):
            gradient = np.nan_to_num(link.function.at(point[link.columns[:-1]])[1])
            np.add.at(slopes, link.columns[:-1], slopes[link.columns[-1]] * gradient)
        return slopes

    def tightened(
        self, low: Floats, high: Floats, cutoff: float = math.inf, by_rows: bool = True
    ) -> tuple[Floats, Floats] | None:
        """Bounds that hold every allowed point costing at most `cutoff`, or None if there is none."""
        low, high = low.copy(), high.copy()
        for _ in range(PARAMS.passes):
            before = low.copy(), high.copy()
            if by_rows:
                self._propagate(low, high, cutoff)
            for link in self.links:
                if not self._round_bounds(low, high):
                    return None
                link.function.tighten(box := self.box(link, low, high))
                low[link.columns], high[link.columns] = box.low, box.high
            if not self._round_bounds(low, high):
                return None
            if np.array_equal(low, before[0]) and np.array_equal(high, before[1]):
                break
        return low, high

    def _round_bounds(self, low: Floats, high: Floats) -> bool:
        """Round the bounds of whole variables, close those that barely cross, and say if room is left."""
        low[self.whole] = np.ceil(low[self.whole] - WHOLE_TOLERANCE)
        high[self.whole] = np.floor(high[self.whole] + WHOLE_TOLERANCE)
        if np.any(low > high + PARAMS.safety * self.size) or np.any(self.whole & (low > high)):
            return False
        np.maximum(high, low, out=high)
        return True

    def _propagate(self, low: Floats, high: Floats, cutoff: float) -> None:
        """Bound each variable by what the rest of each row leaves for it."""
        rows, columns, count = self._entries.row, self._entries.col, len(self._constants)
        for side, limit in ((1, np.append(cutoff, self._limits[1, 1:])), (-1, self._limits[0])):
            weights = side * self._entries.data
            least = weights * np.where(weights > 0, low[columns], high[columns])
            endless = ~np.isfinite(least)
            least[endless] = 0
            room = side * (limit - self._constants) - np.bincount(rows, least, count)
            room += PARAMS.safety * np.bincount(rows, np.abs(least), count)
            implied = (room[rows] + least) / weights
            known = (np.bincount(rows, endless, count)[rows] == endless) & (
                np.abs(implied) < PARAMS.far * self.size[columns]
            )
            np.minimum.at(high, columns[known & (weights > 0)], implied[known & (weights > 0)])
            np.maximum.at(low, columns[known & (weights < 0)], implied[known & (weights < 0)])


def _is_number(node: Any) -> bool:
    return not hasattr(node, "is_potentially_variable")


def has_call(node: Any) -> bool:
    """Whether an expression calls one of a kind's functions."""
    if _is_number(node) or not node.is_expression_type():
        return False
    return isinstance(getattr(node, "_fcn", None), Call) or any(map(has_call, node.args))
