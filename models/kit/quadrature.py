"""Adaptive Gauss quadrature over the latest of several continuous lead times.

With G = ∏ F_i, a panel is accepted when the quadrature of G's density equals G's exact rise over it. So a
spike or an infinite density between the nodes cannot go unseen.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fullkit.models.arrays import Bools, Floats
from fullkit.models.distributions import Distribution
from fullkit.models.distributions.continuous import Polygon
from fullkit.models.kit.jitter import Jittered

Curve = Callable[[Floats], Floats]  # a function of time

NEGLIGIBLE = 1e-14  # a tail with less chance than this is not integrated
BELOW_ONE = 1 - 1e-16  # the largest chance whose complement has a finite log
TINY = 1e-300  # stands in for 0 under a division or a log
_LOW_CHANCES = np.array([NEGLIGIBLE, 1e-7, 1e-3, 0.1, 0.5])
_HIGH_CHANCES = np.array([0.1, 1e-3, 1e-6, 1e-10, NEGLIGIBLE])
_GRADED = np.append(0, 4.0 ** np.arange(-9, 1))  # towards an infinite density at the start
_THIRDS = np.linspace(0, 1, 4)


@dataclass(frozen=True)
class QuadratureParams:
    """The accuracy and the work of one integration."""

    tolerance: float = 1e-11  # of the chance in one panel: far below any solver's tolerance
    relative_tolerance: float = 1e-12  # of a panel's rise: the accuracy of SciPy's distribution functions
    rounding: float = 1e-15  # of a time, which matters in a narrow panel far from 0
    nodes: int = 10  # per panel: most pass at the first try
    narrow_nodes: int = 3  # per panel, where there are many
    many_panels: int = 200  # more than this come from kinks, and are narrow
    panel_budget: int = 3000  # only noise in a distribution's own functions exhausts it
    splits_per_panel: int = 20  # added to the budget for each first panel
    most_numbers: int = 1_000_000  # in one array, to bound memory
    least_width: float = 1e-10  # of a panel's distance from 0: the nodes of a thinner one run together
    least_size: float = 1e-6  # of the largest sd: the least that this distance counts for
    heavy_tail: float = 1e-12  # sds of expected excess beyond the grid that must be added back
    near: float = 1e-3  # of a panel or an sd: points this close count as one


PARAMS = QuadratureParams()


@functools.cache
def gauss_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@dataclass
class Integrals:
    """With D the chance that the kit's other parts have arrived, and r_i = F_i' / F_i."""

    gradient: Floats  # ∫ D G r_i
    late: float = 0.0  # ∫ 1 − D G
    jitter_bias: float = 0.0  # what jitter adds to `late`, to first order
    roots: list[Floats] = field(default_factory=list)  # root @ root.T, summed, is ∫ D G r_i r_j
    edges: list[Floats] = field(default_factory=list)


class ContinuousParts:
    """The continuous lead times of a kit. Each method takes the shifts of these parts only."""

    def __init__(self, parts: Sequence[Distribution]) -> None:
        self.parts = list(parts)
        self._scale = max(part.sd for part in parts)
        quantiles = [_quantile_grid(part) for part in parts]
        self._bottom, self._top = np.array([(grid[0], grid[-1]) for grid, _ in quantiles]).T
        self._quantiles, self._spacing = (np.concatenate(column) for column in zip(*quantiles, strict=True))
        self._quantile_owner = np.repeat(np.arange(len(parts)), [len(grid) for grid, _ in quantiles])
        self._kinks = np.concatenate([part.kinks for part in parts])
        self._kink_owner = np.repeat(np.arange(len(parts)), [len(part.kinks) for part in parts])
        tails = [part.excess(top) / part.sd for part, top in zip(parts, self._top, strict=True)]
        self._heavy = np.flatnonzero(np.array(tails) > PARAMS.heavy_tail)

    def span(self, shifts: Floats) -> tuple[float, float]:
        """The times between which the last of these parts all but surely arrives."""
        start = float(np.max(self._bottom + shifts))
        # Just before it, since rounding at the very start of an infinite density hides a lot of chance.
        return start - NEGLIGIBLE * (abs(start) + np.abs(shifts).max()), float(np.max(self._top + shifts))

    def beyond(self, shifts: Floats, end: float) -> float:
        """E[(last arrival − end)+], for an `end` so late that two parts are never both later."""
        return float(sum(self.parts[part].excess(end - shifts[part]) for part in self._heavy))

    def breakpoints(self, shifts: Floats, start: float) -> Floats:
        """Every kink, and quantiles snapped to powers of two so that similar parts share theirs."""
        offsets = self._quantiles + shifts[self._quantile_owner] - start
        snapped = np.round(offsets / self._spacing) * self._spacing
        return np.concatenate([start + snapped, self._kinks + shifts[self._kink_owner]])

    def log_arrived(self, shifts: Floats, times: Floats) -> Floats:
        """log F_i at each time, in a row for each part."""
        late = np.array([part.sf(times - shift) for part, shift in zip(self.parts, shifts, strict=True)])
        return np.asarray(np.log1p(-np.minimum(late, BELOW_ONE)))

    def all_arrived(self, shifts: Floats, times: Floats) -> Floats:
        """The chance that every part has arrived, at each time."""
        chance = np.ones(len(times))
        for part, shift in zip(self.parts, shifts, strict=True):
            chance *= part.cdf(times - shift)
        return chance

    def rates(self, shifts: Floats, times: Floats, log_arrived: Floats) -> Floats:
        """The reversed hazard rate F_i' / F_i at each time, in a row for each part."""
        densities = [part.pdf(times - shift) for part, shift in zip(self.parts, shifts, strict=True)]
        return np.asarray(np.array(densities) * np.exp(-log_arrived))

    def integrate(self, shifts: Floats, edges: Floats, log_others: Curve) -> Integrals:
        """Between `edges`, inside each of whose panels `log_others`, the log of D, is constant."""
        found = Integrals(np.zeros(len(self.parts)))
        order = PARAMS.nodes
        if len(edges) > PARAMS.many_panels:
            order = PARAMS.narrow_nodes
            probes = edges[:: len(edges) // 40]
            first = probes[max(int(np.sum(self.all_arrived(shifts, probes) < NEGLIGIBLE)) - 1, 0)]
            found.late, edges = float(first - edges[0]), edges[edges >= first]
        panels = np.stack([edges[:-1], edges[1:]], axis=1)
        budget = PARAMS.panel_budget + PARAMS.splits_per_panel * len(panels)
        batch = max(PARAMS.most_numbers // (len(self.parts) * (order + 2)), 8)
        while len(panels):
            taken, panels = panels[:batch], panels[batch:]
            budget -= len(taken)
            failed = taken[~self._add(found, shifts, taken, order, log_others, budget < len(panels))]
            at_start = failed[:, 0] - edges[0] < PARAMS.near * (failed[:, 1] - failed[:, 0])
            pieces = _split(failed[at_start], _GRADED), _split(failed[~at_start], _THIRDS)
            panels = np.concatenate([panels, *pieces])
        return found

    def _add(
        self, found: Integrals, shifts: Floats, panels: Floats, order: int, log_others: Curve, take_all: bool
    ) -> Bools:
        """Add the panels that are accurate enough, or too thin to split, and say which they are."""
        nodes, unit_weights = gauss_rule(order)
        width = panels[:, 1] - panels[:, 0]
        times = panels[:, :1] + width[:, None] * nodes
        logs = self.log_arrived(shifts, np.concatenate([times, panels], axis=1))
        inner, ends = logs[..., :-2], logs[..., -2:]
        rates = self.rates(shifts, times, inner)
        others = log_others(panels.mean(axis=1))[:, None]
        log_all = inner.sum(axis=0) + others
        weights = width[:, None] * unit_weights
        mass = np.exp(log_all) * weights
        gradient = np.einsum("ipn,pn->ip", rates, mass)
        rise = np.diff(np.expm1(ends.sum(axis=0) + others))[:, 0]

        size = np.abs(panels).max(axis=1) + np.abs(shifts).max()
        noise = rise * (PARAMS.relative_tolerance + PARAMS.rounding * size / width)
        allowed = PARAMS.tolerance / np.maximum(width / self._scale, 1) + noise
        accurate = np.abs(gradient.sum(axis=0) - rise) <= allowed
        thinnest = PARAMS.least_width * np.maximum(size, PARAMS.least_size * self._scale)
        sliver = ~accurate & (take_all | (width <= thinnest))
        growth = np.maximum(ends[:, sliver, 1] - ends[:, sliver, 0], TINY)
        gradient[:, sliver] = rise[sliver] * growth / growth.sum(axis=0)
        done: Bools = accurate | sliver

        found.gradient += gradient[:, done].sum(axis=1)
        found.late -= float(np.sum(np.expm1(log_all[done]) * weights[done]))
        found.roots.append((rates[:, accurate] * np.sqrt(mass[accurate])).reshape(len(self.parts), -1))
        found.edges.append(panels[done].ravel())
        for part, shift, log in zip(self.parts, shifts, inner, strict=True):
            if isinstance(part, Jittered):
                effect = part.width_effect(times - shift)
                found.jitter_bias += float(np.sum((effect * np.exp(-log) * mass)[done]))
        return done


def _quantile_grid(part: Distribution) -> tuple[Floats, Floats]:
    """Quantiles from tail to tail, each with the power of two that it may be snapped to."""
    if isinstance(part, Polygon | Jittered):  # straight between kinks, so the ends are enough
        return np.array(part.support), np.full(2, 2.0 ** np.ceil(np.log2(8 * part.sd)))
    quantiles = np.concatenate([part.ppf(_LOW_CHANCES), part.isf(_HIGH_CHANCES)])
    quantiles = np.sort(quantiles[np.isfinite(quantiles)])
    gaps = np.maximum(np.diff(quantiles), PARAMS.near * part.sd)
    return quantiles, 2.0 ** np.floor(np.log2(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))))


def _split(panels: Floats, fractions: Floats) -> Floats:
    edges = panels[:, :1] * (1 - fractions) + panels[:, 1:] * fractions
    pieces = np.stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()], axis=1)
    return np.asarray(pieces[pieces[:, 1] > pieces[:, 0]])
