"""The paper's section 5: λ-scaling or direct scaling on a sample, and then slack reduction."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fullkit.models.arrays import Floats
from fullkit.models.common_components import formulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.scenarios import Scenarios, scenario_work
from fullkit.models.errors import InputError, shown
from fullkit.solvers.backends import Outcome
from fullkit.solvers.common_components.approximations import note_stop, part_orders, solve_model
from fullkit.solvers.common_components.limits import Limits
from fullkit.solvers.common_components.reach import out_of_reach
from fullkit.solvers.common_components.regula_falsi import RegulaFalsi
from fullkit.solvers.kind import Solution
from fullkit.solvers.run import Run

logger = logging.getLogger(__name__)
OPTIONS = {"samples": 2500, "slack_reduction": True}  # the paper's
_TINY = 1e-9  # keeps a product from rounding up, and a divisor or an error from being 0


@dataclass(frozen=True)
class ScalingParams:
    """The search for λ, which runs over ln(first guess / λ), and the largest sample."""

    most_rounds: int = 40  # each solves the model
    slope: float = 0.4  # a first guess at the margin's change, in sds, for a unit step
    longest_step: float = 4  # until the root is bracketed
    widest: float = 14.0  # a millionfold from the first guess; no λ lies further
    least_bracket: float = 1e-3  # a narrower one only straddles a scenario
    close: float = 1e-4  # in sds, from the scenario that must just be served
    most_scenarios: float = 2e7  # over all periods, for memory
    most_work: float = 2e10  # `scenario_work` × scenarios, for time


PARAMS = ScalingParams()


def sample_size(bill: Bill, run: Run, least: int) -> int:
    """The option `samples`. Raises `InputError` if it is under `least`, or too many for this bill."""
    size = int(run.options["samples"])
    most = int(min(PARAMS.most_scenarios, PARAMS.most_work / scenario_work(bill)) / bill.periods)
    if not least <= size <= most:
        problem = f"the option samples must be from {least:,} to {most:,} here"
        raise InputError(problem, "Change it.", code="out-of-range", found=str(size))
    return size


def _converged(root: RegulaFalsi, last: float, following: float) -> bool:
    """Whether the last scenario wanted is served, and a smaller λ could gain no more."""
    exhausted = root.bracket < PARAMS.least_bracket or root.point > PARAMS.widest
    return last <= 0 and (following > 0 or last > -PARAMS.close or exhausted)


class _Scaler:
    """Scales an OBC or Clark model's plan on one sample. `wanted` is ⌈XN⌉ for each period."""

    def __init__(self, bill: Bill, model: Any, run: Run) -> None:
        self.bill, self.model, self.run = bill, model, run
        self.limits = Limits(model, self.bill)
        size = sample_size(self.bill, run, least=1)
        if not isinstance(given := run.options["slack_reduction"], bool | np.bool_):
            wrong = "the option slack_reduction must be true or false"
            raise InputError(wrong, "Change it.", code="wrong-type", found=shown(given))
        self.scenarios = Scenarios(self.bill, run.rng("scaling"), size, stratified=False)
        self.wanted = np.maximum(np.ceil(self.bill.forecast.service_level * size - _TINY).astype(int), 1)
        self.outcome: Outcome | None = None
        self.prices: list[float] | None = None

    def by_multiplier(self) -> Floats | None:
        """Find each period's λ at which the Lagrangian's minimum serves ⌈XN⌉ of the scenarios."""
        bill, model = self.bill, self.model
        levels = bill.forecast.service_level
        guess = formulation.cost_unit(bill) / (-3 * np.log(np.minimum(levels, 1 - 1e-12)))
        roots = {t: RegulaFalsi(PARAMS.slope, PARAMS.longest_step) for t in formulation.risky_periods(bill)}
        model.service.deactivate()
        model.overrun.fix(0.0)
        best = None
        for attempt in range(PARAMS.most_rounds):
            self.run.progress(f"Scaling λ, round {attempt + 1}")
            for t, root in roots.items():
                model.multiplier[t + 1] = float(guess[t] * math.exp(-root.point))
            outcome = solve_model(model, self.run)
            if not outcome.usable:
                self.outcome = self.outcome or outcome
                break
            orders = part_orders(self.limits)
            last, following = self._margins(orders)
            if all(last[t] <= 0 for t in roots):
                best, self.outcome = orders, outcome
                self.prices = [
                    model.multiplier[t + 1].value / x if t in roots else 0.0 for t, x in enumerate(levels)
                ]
            logger.debug("λ round %d: the last scenario to serve is %s sds short", attempt + 1, last)
            unconverged = [t for t, root in roots.items() if not _converged(root, last[t], following[t])]
            if not unconverged or self.run.expired or any(r.point < -PARAMS.widest for r in roots.values()):
                break
            for t in unconverged:  # aim between the two scenarios, but never past half the margin
                half_gap = max(following[t] - last[t], PARAMS.close) / 2
                roots[t].update(last[t] + min(half_gap, max(abs(last[t]) / 2, _TINY)))
        return best

    def directly(self, orders: Floats) -> Floats | None:
        """Multiply each period's stock by the least factor that serves ⌈XN⌉ of the scenarios."""
        bill, limits = self.bill, self.limits
        cover = np.maximum(bill.cover(orders), _TINY * bill.unit)
        least, most = bill.cover(limits.low), bill.cover(limits.high)
        needed = np.empty((bill.periods, self.scenarios.size))
        stock = np.maximum((orders + bill.on_hand)[:, bill.used] / bill.ratio, cover[:, bill.group])
        for block in self.scenarios:
            t, required = block.period, block.required
            # A part whose stock on hand is enough asks for no factor, and a capped one cannot be helped.
            spare = ((limits.low[t] + bill.on_hand)[bill.used] / bill.ratio)[:, None]
            by_part = required[bill.group]
            factors = np.where(by_part > spare, by_part / stock[t, :, None], 0)
            factors = np.where(np.any(required > least[t, :, None], axis=0), factors.max(axis=0), 0)
            factors[np.any(required > most[t, :, None], axis=0)] = np.inf
            needed[t, block.columns] = factors
        factor = np.array([np.partition(needed[t], k - 1)[k - 1] for t, k in enumerate(self.wanted)])
        if np.isinf(factor).any():
            return None
        scaled = np.zeros_like(orders)
        scaled[:, bill.used] = factor[:, None] * stock * bill.ratio
        return limits.clip(scaled - bill.on_hand)

    def without_slack(self, orders: Floats) -> tuple[Floats, list[float]]:
        """Lower each part to the most that any served scenario takes. Also the share that is served."""
        cover, taken = self.bill.cover(orders), np.full_like(self.bill.unit, -np.inf)
        served = np.zeros(self.bill.periods)
        for block in self.scenarios:
            t = block.period
            fits = np.all(block.required <= cover[t, :, None], axis=0)
            served[t] += np.count_nonzero(fits)
            taken[t] = np.maximum(taken[t], block.required.max(axis=1, where=fits, initial=-np.inf))
        return self.limits.clip(self.bill.orders_for(taken)), (served / self.scenarios.size).tolist()

    def _margins(self, orders: Floats) -> tuple[Floats, Floats]:
        """The worst shortfall, in sds, of the ⌈XN⌉-th easiest scenario and of the next."""
        cover, unit = self.bill.cover(orders), self.bill.unit
        worst = np.full((self.bill.periods, self.scenarios.size + 1), np.inf)
        for block in self.scenarios:
            t = block.period
            gaps = (block.required - cover[t, :, None]) / unit[t, :, None]
            # A known requirement is always just met, and would hide how much room the others have.
            worst[t, block.columns] = gaps.max(axis=0, where=self.bill.uncertain[t, :, None], initial=-1e9)
        pairs = [np.partition(worst[t], [k - 1, k])[k - 1 : k + 1] for t, k in enumerate(self.wanted)]
        last, following = np.transpose(pairs)
        return last, np.minimum(following, last + 1)

    def finish(self, orders: Floats | None) -> Solution:
        """The solution for scaled orders, after slack reduction; or, for None, why there is none."""
        if orders is None or self.outcome is None:
            interrupted = self.run.expired or (self.outcome is not None and self.outcome.stop == "error")
            if self.limits.changes and not interrupted:
                return out_of_reach(self.limits, self.run)
            reason = self.outcome.message if self.outcome else "no λ serves enough of the sample"
            return Solution(None, "failed", f"Scaling found no plan: {reason}")
        note_stop(self.outcome, self.run)
        reduced, served = self.without_slack(orders)
        if not self.run.options["slack_reduction"]:
            reduced = orders
        elif not self.limits.allow(reduced):
            self.run.warn("Slack reduction was left out, because it would break a constraint on the model.")
            reduced = orders
        return Solution(
            self.bill.policy(reduced),
            message=f"Scaled to the service level on {self.scenarios.size:,} scenarios.",
            method_estimate={"cost": None, "service": {"joint": served}},
            duals=self.limits.duals(self.outcome),
            details={"price_of_service": self.prices or self.limits.service_prices(self.outcome)},
        )

    def solved_and_scaled(self) -> Floats | None:
        """Direct scaling of the model's own solution, or None if that gives no allowed plan."""
        self.model.service.activate()
        self.limits.relax_service()
        for period in self.model.multiplier:
            self.model.multiplier[period] = 0.0
        self.outcome = solve_model(self.model, self.run)
        orders = self.directly(part_orders(self.limits)) if self.outcome.usable else None
        return orders if orders is not None and self.limits.allow(orders) else None


def solve_scaled(bill: Bill, model: Any, run: Run, *, direct: bool) -> Solution:
    """Scale an OBC or Clark model by λ, or `direct`ly. Each way falls back on the other.

    Raises `InputError` if an option is bad.
    """
    scaler = _Scaler(bill, model, run)
    ways = [("λ-scaling", scaler.by_multiplier), ("direct scaling", scaler.solved_and_scaled)]
    (name, first), (other, second) = reversed(ways) if direct else ways
    orders = first()
    if orders is None and not run.expired and (orders := second()) is not None:
        run.warn(f"No plan from {name} served enough of the sample, so {other} took its place.")
    return scaler.finish(orders)
