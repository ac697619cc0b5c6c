"""One period's cost and service as smooth functions of its cumulative orders, for any objective."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation, joint
from fullkit.models.common_components.curves import StockCurves, safety_of
from fullkit.models.pyomo_tools.functions import Box, Function, Plane
from fullkit.models.pyomo_tools.statement import Instance


@dataclass(frozen=True)
class MeasureParams:
    """The range of each training sample, and how corners are rounded."""

    tier_ratio: float = 8.0  # between the risks that successive samples are drawn for
    reach: float = 3.0  # a sample's tails serve up to this multiple of its risk
    risks: tuple[float, float] = 1e-4, 0.6  # the least and most that one is drawn for
    risk_at_certainty: float = 0.01  # where the level is 1, and so says nothing of the range wanted
    shortages: int = 3000  # in a sample for few groups; fewer than `joint`'s, as a search solves many times
    least_size: int = 20_000  # scenarios in such a sample
    few_groups: int = 6  # with more, each has too few of those shortages
    least_safety: float = -2.5  # a stock that is enough once in 200,000 times
    tilt: float = 0.003  # sds for a unit of safety, so that a bounded demand's curve has an inverse
    softmin_width: float = 0.003  # in sds, of the least stock among parts that move together
    lumpy_tilt: float = 0.05  # a lump would otherwise be a cliff in safety
    edge: float = 4.0  # times a sample's risk: a group that is short more often than this pays a penalty
    last_edge: float = 0.98  # and so does one with this chance of running short
    least_tangent: float = 0.3  # a service below which tangents may pass under the function
    headroom: float = 4.0  # sds above the start, where the service is all but certain
    bisections: int = 12  # for the point of a tangent
    table_size: int = 200  # safeties, from which Newton's method inverts the curves
    newton_steps: int = 3  # each doubles the digits
    most_curved: int = 1000  # parts; beyond this a quasi-Newton Hessian is quicker


PARAMS = MeasureParams()


class Tiers:
    """Training samples: tier 0 for the instance's own risks, and each next for several times as much."""

    def __init__(self, instance: Instance) -> None:
        self._bill, self._seed = instance.problem.bill, instance.seed
        self._risk = np.clip(
            np.where(self._bill.risk > 0, self._bill.risk, PARAMS.risk_at_certainty), *PARAMS.risks
        )
        self._samples: dict[int, joint.TrainingSample] = {}

    def __getitem__(self, tier: int) -> joint.TrainingSample:
        if tier not in self._samples:
            level = 1 - np.clip(self._risk * PARAMS.tier_ratio**tier, *PARAMS.risks)
            bill = replace(self._bill, forecast=replace(self._bill.forecast, service_level=level))
            size = max(int(PARAMS.shortages / bill.least_risk), PARAMS.least_size)
            is_small = bill.groups <= PARAMS.few_groups and size < min(joint.PARAMS.sizes)
            sample = self._samples[tier] = joint.TrainingSample(bill, self._seed, size if is_small else 0)
            step = joint.PARAMS.grid_step
            sample.grids = {
                t: np.arange(PARAMS.least_safety, grid[-1] + step, step) for t, grid in sample.grids.items()
            }
        return self._samples[tier]

    def tier_for(self, t: int, risk: float) -> int:
        """The tier that suits a risk. Tier 0 has shortages to spare, so it serves the next below it too."""
        ratio = np.clip(risk, PARAMS.risks[0], 1) / (PARAMS.reach * self._risk[t])
        tier = math.ceil(math.log(ratio, PARAMS.tier_ratio))
        return tier + 1 if tier < 0 else tier


class SmoothCost(Function):
    """The period's term of (18)."""

    def __init__(self, t: int, instance: Instance) -> None:
        self._bill, self._leftover = instance.problem.bill, instance.cached(Tiers)[0].leftover(t)

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """The tangent, as the cost is convex."""
        return [Plane.under(point[:-1], *self.at(point[:-1]))]

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The cost and its gradient."""
        value, slope, _ = formulation.leftover_cost(self._bill, self._leftover, inputs)
        return float(value.sum()), slope

    def has_hessian(self, count: int) -> bool:
        """Whether a dense one is affordable."""
        return count <= PARAMS.most_curved

    def hessian(self, inputs: Floats) -> Floats:
        """A diagonal, as each part has its own term."""
        return np.diag(formulation.leftover_cost(self._bill, self._leftover, inputs)[2])


class _Safeties:
    """The inverse of `StockCurves`, tilted about `centre`. It goes straight on above their range."""

    def __init__(self, curves: StockCurves, centre: Floats, tilt: Floats) -> None:
        self._curves, self._centre, self._tilt = curves, centre, tilt
        self._grid = np.linspace(*curves.bounds, PARAMS.table_size)
        self._table = np.array([self.stock(np.full(len(centre), safety))[0] for safety in self._grid])

    def stock(self, safety: Floats) -> tuple[Floats, Floats, Floats]:
        value, slope, curvature = self._curves.at(safety)
        return value + self._tilt * (safety - self._centre), slope + self._tilt, curvature

    def at(self, stock: Floats) -> tuple[Floats, Floats, Floats]:
        above = np.count_nonzero(self._table < stock, axis=0).clip(1, len(self._grid) - 1)
        low, high = self._grid[above - 1], self._grid[above]
        safety = (low + high) / 2
        for _ in range(PARAMS.newton_steps):
            value, slope, _ = self.stock(safety)
            safety = np.clip(safety + (stock - value) / slope, low, high)
        _, slope, curvature = self.stock(safety)
        beyond, below = np.maximum(stock - self._table[-1], 0), stock < self._table[0]
        bend = np.where(below | (beyond > 0), 0, -curvature / slope**3)
        return safety + beyond / slope, np.where(below, 0, 1 / slope), bend


class SmoothService(Function):
    """1 less `SmoothedRisk`, at the safety of each uncertain group's scarcest part.

    Far below the sample's range the true service is flat at 0, which would trap a solver. There this one
    keeps falling, by up to 1 for each sd.
    """

    def __init__(self, t: int, tier: int, instance: Instance) -> None:
        sample = instance.cached(Tiers)[tier]
        bill, groups = sample.bill, sample.groups[t]
        tilt = np.where(bill.lumpy[groups], PARAMS.lumpy_tilt, PARAMS.tilt)
        self._risk, self._safeties = (
            sample.fits[t].risk,
            _Safeties(sample.fits[t].curves, sample.start[t], tilt),
        )
        edge = safety_of(min(PARAMS.edge * bill.risk[t], PARAMS.last_edge))
        self._edge = self._safeties.stock(np.full(len(groups), edge))[0]
        members = bill.uncertain[t, bill.group]
        self._parts, self._row = bill.used[members], np.searchsorted(groups, bill.group[members])
        self._unit = formulation.part_unit(bill)[t, self._parts]
        self._mean = (bill.for_parts(bill.mean_required[t]) - bill.on_hand)[self._parts]
        self._count = len(groups)
        self.start = np.full(bill.groups, -np.inf)  # the cover that shares out the tier's risk by price
        need = self._safeties.stock(sample.start[t])[0]
        self.start[groups] = bill.mean_required[t, groups] + bill.unit[t, groups] * need
        self._ample = self._mean + self._unit * (need[self._row] + PARAMS.headroom)

    def _scarcest(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Each group's soft least stock, in sds above its mean, and each part's share in that."""
        stock, least = (inputs[self._parts] - self._mean) / self._unit, np.full(self._count, np.inf)
        np.minimum.at(least, self._row, stock)
        weights = np.exp((least[self._row] - stock) / PARAMS.softmin_width)
        total = np.bincount(self._row, weights)
        return least - PARAMS.softmin_width * np.log(total), weights / total[self._row]

    def at(self, inputs: Floats) -> tuple[float, Floats]:
        """The service and its gradient."""
        stock, shares = self._scarcest(inputs)
        safety, rise, _ = self._safeties.at(stock)
        risk, slopes = self._risk(safety)
        penalty, relief, _ = self._penalty(stock)
        gradient = np.zeros(len(inputs))
        gradient[self._parts] = (relief - slopes * rise)[self._row] * shares / self._unit
        return 1 - risk - penalty, gradient

    def _penalty(self, stock: Floats) -> tuple[float, Floats, Floats]:
        """For stocks below the edge: its sum, its fall for each sd of stock, and its curvature."""
        deficit = np.maximum(self._edge - stock, 0)
        root = np.hypot(1, deficit)
        return float(np.sum(root - 1)), deficit / root, np.where(deficit > 0, root**-3, 0)

    def planes(self, point: Floats, box: Box) -> list[Plane]:
        """The tangent where the service, on the way to ample stock, first reaches its floor."""
        level, short = max(box.low[-1], PARAMS.least_tangent), point[:-1]
        enough = short.copy()
        if self.at(short)[0] < level:
            enough[self._parts] = np.maximum(short[self._parts], self._ample)
            for _ in range(PARAMS.bisections):
                middle = (short + enough) / 2
                short, enough = (middle, enough) if self.at(middle)[0] < level else (short, middle)
        return [Plane.over(enough, *self.at(enough))]

    def has_hessian(self, count: int) -> bool:
        """Whether a dense one is affordable."""
        return count <= PARAMS.most_curved

    def hessian(self, inputs: Floats) -> Floats:
        """By the chain rule, through the safeties and then the soft minimum."""
        (stock, shares), row = self._scarcest(inputs), self._row
        safety, rise, bend = self._safeties.at(stock)
        slopes, lower = self._risk(safety)[1], self._risk.hessian(safety).toarray()
        _, relief, curvature = self._penalty(stock)
        sharpness = (relief - slopes * rise) / PARAMS.softmin_width
        by_group = np.diag(sharpness - slopes * bend - curvature)
        by_group -= (lower + np.tril(lower, -1).T) * np.outer(rise, rise)
        by_part = by_group[np.ix_(row, row)] * np.outer(shares, shares) - np.diag(sharpness[row] * shares)
        hessian = np.zeros((len(inputs), len(inputs)))
        hessian[np.ix_(self._parts, self._parts)] = by_part / np.outer(self._unit, self._unit)
        return hessian
