"""The stock that is added to a seller's sampled need, so that sampling error leaves no target missed."""

from dataclasses import dataclass

import numpy as np

from fullkit.models.arrays import Floats, ratio
from fullkit.models.network.simulation import sampling
from fullkit.models.network.simulation.service_curves import ServiceCurves
from fullkit.models.network.tolerances import ROUNDING
from fullkit.models.network.two_moment.gamma import excess_moments
from fullkit.models.outcome import target_tolerance
from fullkit.solvers.network.search.space import Search


@dataclass(frozen=True)
class GuardParams:
    """The sampling error that a fill rate may carry, and when a sample cannot be trusted at all."""

    sure: float = 2.5  # standard errors: a miss about once in 100, since they are estimated too
    whole_tolerance: float = 0.002  # of a stage's fill rate at most, for orders, which are less noisy
    mean_tolerance: float = 0.004  # of the stages' mean fill rate
    most_margin: float = 0.25  # of the late share allowed: the most that is given up for that mean
    telling_lumps: float = 5.0  # late in a sample: with fewer expected, it may well show none
    most_lumps: float = 64.0  # no stage with rare lumps needs so many in stock
    halvings: int = 20  # of that range, to find a need to 0.0001 of a lump


PARAMS = GuardParams()


def tolerance(search: Search) -> Floats:
    """The shortfall in each fill rate that sampling error may cause before stock is added against it."""
    tolerated = target_tolerance(search.layout.fill_target)
    return np.minimum(tolerated, PARAMS.whole_tolerance) if search.whole else tolerated


class Guards:
    """Enough that sampling error is unlikely to leave any stage, or all of them on average, far short.

    The stages' errors do not cancel where they come from a lead time that they share. Arrays are by seller.
    """

    def __init__(self, search: Search, curves: ServiceCurves) -> None:
        layout, sellers = search.layout, search.layout.sellers
        self._curves, self._allowed = curves, search.allowed_late[sellers]
        self.need, self._error = curves.stock_for(self._allowed)
        lenient = self._allowed + tolerance(search)[sellers]
        self._lenient, self._common = curves.stock_for(lenient)[0], 0.0
        if np.any(targeted := self._allowed < 1):
            each = curves.late_share(self.need - self._error) - curves.late_share(self.need)
            self._common = min(curves.mean_late_error(self.need, targeted), float(each[targeted].mean()))
        none = np.zeros(len(sellers))
        self._late_at_none, self._error_at_none = curves.late_share(none), curves.late_error(none)
        self._room = lenient - self._late_at_none
        self._enough, self._sure = (most_needed(search, late) for late in (self._allowed, lenient))
        lumps = curves.duration * layout.sales_mean[sellers] / search.scales.lump[sellers]
        self._late_lumps = np.where(np.isfinite(self._sure), lumps * self._allowed, np.inf)

    def stock(self, times: float = 1.0) -> Floats:
        """The guarded needs, as they would be if the sample were so many `times` as large."""
        allowed, errors = self._allowed, PARAMS.sure / np.sqrt(times)
        margin = np.clip(errors * self._common - PARAMS.mean_tolerance, 0.0, PARAMS.most_margin * allowed)
        need = self._curves.stock_for(allowed - margin)[0] if margin.any() else self.need
        guarded = np.maximum(need, self._lenient + errors * self._error)
        # A need that is sampled as 0 shows no error, though the fill rate with no stock has one.
        doubt = (self._room > 0) * np.maximum(errors * self._error_at_none - self._room, 0.0)
        if doubt.any():
            late = np.maximum(self._late_at_none - doubt, self._late_at_none / 2)
            guarded = np.maximum(guarded, (doubt > 0) * self._curves.stock_for(late)[0])
        guarded[times * self._late_lumps < PARAMS.telling_lumps] = np.inf
        return np.asarray(np.minimum(guarded, np.clip(need, self._sure, self._enough)))


def most_needed(search: Search, late_share: Floats) -> Floats:
    """What an end stage with rare lumps of demand would need if no supplier held stock; elsewhere infinity.

    No unit waits longer than that, whatever the plan. With under one lump in the whole wait, the need is
    that of a single lump and hardly depends on the wait. So the bound is close just where a sample is poor.
    """
    layout, sellers = search.layout, search.layout.sellers
    most = np.full(len(sellers), np.inf)
    if not layout.per_period:
        return most
    period, deviations = layout.demand_period, sampling.PARAMS.span_sds
    mean, variance = sampling.longest_times(layout, deviations)
    overrun = mean + deviations * np.sqrt(variance) + layout.period - layout.service_time
    window = np.maximum(np.ceil(overrun[sellers] / period), 1.0)  # demand periods yet to be replaced
    shape = period * ratio(layout.sales_mean**2, layout.sales_variance)[sellers]
    rare = layout.is_end[sellers] & (late_share < 1) & (shape > 0) & (shape * window < 1)
    rare &= overrun[sellers] > layout.period[sellers]  # the others may never be late, and need nothing
    shape, totals = shape[rare], (shape * np.array([window, np.maximum(window - 1, ROUNDING)]))[:, rare]
    low, step = np.zeros(len(shape)), PARAMS.most_lumps
    for _ in range(PARAMS.halvings if rare.any() else 0):
        step /= 2
        after, before = (excess_moments(low + step, total, total)[0] for total in totals)
        low += step * (after - before > shape * late_share[rare])
    most[rare] = (low + step) * layout.sales_variance[sellers[rare]] / layout.sales_mean[sellers[rare]]
    return most
