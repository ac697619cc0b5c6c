"""The smooth approximation as a function of the base stocks alone, differentiated through its equations."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import identity
from scipy.sparse.linalg import splu

from fullkit.models.arrays import Floats
from fullkit.models.network.two_moment.approximation import State
from fullkit.models.network.two_moment.equations import Equations


class Reduced:
    """The equations solved at some base stocks.

    Attributes:
        state: The moments in time units.
        moments: Every node's mean and then its sd, as the equations count them.
    """

    def __init__(self, equations: Equations, stock: Floats) -> None:
        self._equations, self.state = equations, State.at(equations.approx, stock)
        in_time = np.concatenate([self.state.mean[:-1], np.sqrt(self.state.variance[:-1])])
        self.moments = in_time / equations.approx.unit
        self._point = np.concatenate([stock, self.moments])

    @cached_property
    def _system(self) -> tuple[Any, Any]:
        """With moments = F(stock, moments): dF/dstock, and the factors of I - dF/dmoments."""
        size, count = len(self.state.stock), len(self.moments)
        jacobian = self._equations.outputs(self._point)[1].tocsr()[:count].tocsc()
        return jacobian[:, :size], splu(identity(count, format="csc") - jacobian[:, size:])

    def gradient(self, weights: Floats) -> Floats:
        """Of weights @ moments, in the base stocks."""
        by_stock, factors = self._system
        return np.asarray(factors.solve(weights, "T") @ by_stock)

    def hessian(self, weights: Floats) -> Floats:
        """Of the same."""
        by_stock, factors = self._system
        adjoint = np.append(factors.solve(weights, "T"), np.zeros(len(self._equations.targets)))
        lower = self._equations.hessian(self._point, adjoint).tocsr()
        tangents = np.vstack([np.eye(by_stock.shape[1]), factors.solve(by_stock.toarray())])
        half = tangents.T @ (lower @ tangents - lower.diagonal()[:, None] * tangents / 2)
        return np.asarray(half + half.T)
