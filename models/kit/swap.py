"""How E[max_i(L_i + shift_i)] changes when one part is swapped for another, for many parts in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats
from fullkit.models.distributions import Distribution

ChanceLast = Callable[[Distribution, float], float]  # of a lead time and its shift


@dataclass(frozen=True)
class SwapParams:
    """The grid of a swap's integral."""

    most_points: int = 3000  # keeps the work for a whole kit linear in its parts
    least_quantiles: int = 61  # of each part, however many parts there are
    log_odds: int = 21  # of the outermost quantiles: about one in a billion
    least_chance: float = 1e-100  # keeps a log finite, so that one part's can be taken out of the sum


PARAMS = SwapParams()


class Swaps:
    """With G the others' distribution function, the change is the integral of (F_old − F_new) G.

    The part's own functions are integrated exactly between the points of a grid that follows every part's
    quantiles, and G is taken at the midpoints. With `floor` the maximum includes 0.
    """

    def __init__(self, parts: Sequence[Distribution], shifts: Floats, floor: bool) -> None:
        self._parts = [part.shifted(shift) for part, shift in zip(parts, shifts, strict=True)]
        count = max(2 * PARAMS.most_points // len(parts), PARAMS.least_quantiles)
        chances = special.expit(np.linspace(-PARAMS.log_odds, PARAMS.log_odds, count))
        quantiles = np.array([part.ppf(chances) for part in self._parts])
        starts = np.sort([*quantiles[:, 0], 0.0, 0.0] if floor else quantiles[:, 0])
        start = starts[-2:][0]  # before it two parts are surely missing, so no one swap matters
        points = np.unique(np.maximum([start, *quantiles.ravel()], start))
        self._points = points[np.unique(np.linspace(0, len(points) - 1, PARAMS.most_points).astype(int))]
        self._middles = (self._points[1:] + self._points[:-1]) / 2
        self._is_alone = len(parts) == 1 and not floor
        self._log_all = sum(map(self._log_cdf, self._parts))

    def change(self, index: int, part: Distribution, shift: float) -> float:
        """How much the expected maximum rises when `part`, at `shift`, replaces the part at `index`."""
        old, new = self._parts[index], part.shifted(shift)
        if self._is_alone:
            return new.mean - old.mean
        beyond = np.append(new.excess(self._points) - old.excess(self._points), 0.0)
        return float(self._others(index) @ -np.diff(beyond))

    def chance_last(self, index: int) -> ChanceLast:
        """The chance of being last, as a function of a continuous part and shift put in at `index`."""
        others = self._others(index)
        return lambda part, shift: float(others @ -np.diff(part.sf(self._points - shift), append=0.0))

    def _others(self, index: int) -> Floats:
        return np.append(np.exp(self._log_all - self._log_cdf(self._parts[index])), 1.0)

    def _log_cdf(self, part: Distribution) -> Floats:
        return np.asarray(np.log(np.maximum(part.cdf(self._middles), PARAMS.least_chance)))
