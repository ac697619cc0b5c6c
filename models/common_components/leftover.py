"""A smooth E[(stock - demand)+] for the models' objectives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fullkit.models.arrays import Floats, Ints
from fullkit.models.distributions.continuous import normal_density

# Narrow in the upper tail, which is where stock ends up.
_BIN_EDGES = special.ndtr(np.concatenate([[-np.inf, -2, -1.4, -0.9], np.arange(-0.5, 3.3, 0.2), [np.inf]]))
_OVERLAP = 1.5  # neighbouring bins must overlap for the density to come out even
_SHARPEST = 0.01  # of a row's unit; a known demand would put a kink in the cost


@dataclass(frozen=True)
class Leftover:
    """Each row's demand as a mixture of normals; the rows share the `weights`."""

    weights: Floats
    means: Floats
    sds: Floats

    @classmethod
    def normal(cls, mean: Floats, sd: Floats, unit: Floats) -> Leftover:
        """One normal for each row. `unit` is each row's scale, for when its sd is 0."""
        return cls(np.ones(1), mean[:, None], np.maximum(sd, _SHARPEST * unit)[:, None])

    @classmethod
    def of_sample(cls, ascending: Floats, unit: Floats) -> Leftover:
        """One normal for each slice of a sorted sample, so that skew and lumps carry over."""
        edges = np.unique(np.round(_BIN_EDGES * ascending.shape[1]).astype(int))
        bins = np.split(ascending, edges[1:-1], axis=1)
        means, sds = (np.transpose([moment(each, axis=1) for each in bins]) for moment in (np.mean, np.std))
        return cls(np.diff(edges) / edges[-1], means, np.maximum(_OVERLAP * sds, _SHARPEST * unit[:, None]))

    def at(self, rows: Ints, stock: Floats) -> tuple[Floats, ...]:
        """The expected leftover, its slope and its curvature."""
        sds = self.sds[rows]
        z = (stock[..., None] - self.means[rows]) / sds
        below, density = special.ndtr(z), normal_density(z)
        terms = sds * (z * below + density), below, density / sds
        return tuple((each * self.weights).sum(axis=-1) for each in terms)
