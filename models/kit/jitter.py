"""A discrete lead time with a little uniform noise added, which makes a kit's cost smooth."""

from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution


class Jittered(Distribution):
    """`discrete` plus noise that is uniform on ±width / 2, which makes a kit's cost smooth."""

    def __init__(self, discrete: Distribution, width: float) -> None:
        values, chances = discrete.atoms()
        self._discrete, self._half = discrete, width / 2
        corners = np.concatenate([values - self._half, values + self._half])
        order = np.argsort(corners, kind="stable")
        self._corners = corners[order]
        # Side k lies before corner k. Summing from the top keeps the tail accurate.
        changes = np.concatenate([-chances, chances])[order] / width
        inside = np.cumsum(np.sign(changes)[::-1])[::-1] > 0
        self._density = np.append(np.where(inside, np.maximum(np.cumsum(changes[::-1])[::-1], 0), 0), 0)
        areas = self._density[1:-1] * np.diff(self._corners)
        self._above = np.append(np.cumsum(areas[::-1])[::-1], 0)
        self._density /= self._above[0]
        self._above /= self._above[0]
        sd = np.sqrt(discrete.variance + width**2 / 12)
        super().__init__(discrete.mean, sd, self._corners[0], self._corners[-1])

    @property
    def kinks(self) -> Floats:
        """The ends of each value's band of noise, where the density jumps."""
        return self._corners

    def width_effect(self, x: Floats) -> Floats:
        """width × the derivative of `sf` in the width."""
        return (self._discrete.sf(x - self._half) + self._discrete.sf(x + self._half)) / 2 - self.sf(x)

    def _sf(self, x: Floats) -> Any:
        return np.interp(x, self._corners, self._above)

    def _cdf(self, x: Floats) -> Any:
        return 1 - self._sf(x)

    def _pdf(self, x: Floats) -> Any:
        return self._density[np.searchsorted(self._corners, x, side="right")]

    def _ppf(self, chance: Floats) -> Any:
        return np.interp(chance - 1, -self._above, self._corners)

    def _excess(self, x: Floats) -> Any:
        values, chances = self._discrete.atoms()
        over = values + self._half - x[..., None]
        ramp = np.clip(over, 0, 2 * self._half)
        return (ramp**2 / (4 * self._half) + np.maximum(over - 2 * self._half, 0)) @ chances
