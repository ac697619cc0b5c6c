"""Pyomo components as arrays, and changes to them that last for a while."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fullkit.models.arrays import Floats


def limits(component: Any) -> tuple[float, float]:
    """A variable's or a constraint's bounds, infinite where it has none."""
    low, high = component.lb, component.ub
    return -math.inf if low is None else low, math.inf if high is None else high


def bounds_of(variables: Iterable[Any]) -> tuple[Floats, Floats]:
    """The least and the most that each variable may be. Both are its value, if it is fixed."""
    low, high = np.array([(v.value, v.value) if v.fixed else limits(v) for v in variables], dtype=float).T
    return low, high


def values_of(variables: Iterable[Any]) -> Floats:
    """The variables' values, with 0 for one that has none."""
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


def set_values(variables: Iterable[Any], values: Floats) -> None:
    """Give each free variable its value, inside its domain or not."""
    for variable, number in zip(variables, np.asarray(values).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)


def fresh_block(model: Any, name: str) -> Any:
    """An empty block on `model`, in place of any component of that name."""
    if model.component(name) is not None:
        model.del_component(name)
    model.add_component(name, pyo.Block())
    return model.component(name)


@contextlib.contextmanager
def switched_off(components: Iterable[Any]) -> Iterator[None]:
    """Deactivate constraints, objectives or blocks for a while."""
    active = [component for component in components if component.active]
    for component in active:
        component.deactivate()
    try:
        yield
    finally:
        for component in active:
            component.activate()


@contextlib.contextmanager
def values_restored(variables: Iterable[Any]) -> Iterator[None]:
    """Put the variables' present values back afterwards."""
    before = [(variable, variable.value) for variable in variables]
    try:
        yield
    finally:
        for variable, number in before:
            variable.set_value(number, skip_validation=True)


@contextlib.contextmanager
def held(variables: Iterable[Any]) -> Iterator[None]:
    """Fix variables at their present values for a while."""
    free = [variable for variable in variables if not variable.fixed]
    for variable in free:
        variable.fixed = True
    try:
        yield
    finally:
        for variable in free:
            variable.fixed = False


@contextlib.contextmanager
def confined(variable: Any, low: float, high: float) -> Iterator[None]:
    """Hold a variable between two values for a while; it is fixed if they are equal."""
    before = variable.lower, variable.upper, variable.fixed
    if not variable.fixed:
        variable.bounds = low, (high if np.isfinite(high) else None)
        variable.set_value(min(max(variable.value or 0.0, low), high), skip_validation=True)
        variable.fixed = low == high
    try:
        yield
    finally:
        variable.lower, variable.upper, variable.fixed = before
