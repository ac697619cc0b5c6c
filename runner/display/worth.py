"""What a plan costs, and what it saves against its baseline, in words that claim no more than is known."""

import math
from dataclasses import dataclass
from functools import cached_property

from fullkit.display.service import Level, levels_of, overall, service_levels
from fullkit.models.outcome import apart
from fullkit.models.time_units import in_a_year
from fullkit.solvers.presentation import KeyFigure, Wording, figure, in_words, percent, singular
from fullkit.solvers.registry import kind_named
from fullkit.solvers.result import Baseline, Result

_SAME_COST = 1e-4  # of the cost: no solve is proved closer to its optimum than this


@dataclass(frozen=True)
class Worth:
    """A result that has a plan, beside its baseline if it has one."""

    result: Result
    baseline: Baseline | None
    wording: Wording

    @cached_property
    def unit(self) -> str | None:
        """The unit of time that the cost is for, if it is a rate."""
        return singular(self.result.problem.time_unit or "time unit") if self.wording.is_rate else None

    @cached_property
    def in_a_year(self) -> float | None:
        """How many of those make a year, where that is known."""
        return in_a_year(self.unit)

    @cached_property
    def own_levels(self) -> list[Level]:
        """The plan's service."""
        return self._levels_of(self.result)

    @cached_property
    def levels(self) -> list[Level]:
        """The baseline's service."""
        return [] if self.baseline is None else self._levels_of(self.baseline)

    def _levels_of(self, plan: Result | Baseline) -> list[Level]:
        """A place with no weight has no demand, so its service says nothing."""
        targets = kind_named(self.result.kind).targets(self.result.problem)
        weighed = service_levels(self.wording.weights)
        levels = levels_of(plan.service, plan.service_half_width, targets)
        return [level for level in levels if level.place in weighed or not weighed]

    @cached_property
    def difference(self) -> float:
        """The baseline's cost less the plan's, or 0 if that may be chance or rounding."""
        if self.baseline is None or self.baseline.cost is None or self.result.cost is None:
            return 0.0
        difference = self.baseline.cost - self.result.cost
        least = max(self.half_width, _SAME_COST * abs(self.baseline.cost))
        return difference if abs(difference) > least else 0.0

    @cached_property
    def half_width(self) -> float:
        """Of the difference, as if the two samples were independent."""
        other = self.baseline.cost_half_width if self.baseline else None
        return math.hypot(self.result.cost_half_width or 0.0, other or 0.0)

    @property
    def no_claim(self) -> str:
        """Why a lower cost would be no saving, if there is such a reason."""
        if self.result.status == "target-missed":
            return "No saving is claimed for a plan that misses its own target."
        if self.result.conditions.model_changed:
            return "That takes no account of your changes to the model, so the difference is no saving."
        if self.baseline is not None and self.baseline.is_hurried and self.difference >= 0:
            return "The rule was set in haste and may do better, so no saving is claimed."
        return ""

    def sentences(self) -> list[str]:
        """The plan's cost, and then the comparison."""
        cost = self.result.cost or 0.0
        also = f" ({figure(abs(cost))} per {self.unit})" if self.in_a_year not in (None, 1.0) else ""
        own = [f"This plan is expected to {self._costs(cost)}{also}."] if cost else []
        if self.baseline is None:
            return [*own, "It is the plain rule itself, so there is no saving to show."]
        compared = "" if self.baseline.cost is None else self._compared(self.baseline, self.baseline.cost)
        return [*own, *filter(None, [f"{compared} {self.baseline.note}".strip()])]

    def figures(self) -> list[KeyFigure]:
        """The cost, and the saving or else what stands in its place."""
        cost, baseline = self.result.cost or 0.0, self.baseline
        own = KeyFigure(self.wording.cost_name, self._scaled(abs(cost)), "money", self._period.strip())
        if baseline is None or baseline.cost is None or baseline.cost == cost == 0:
            return [own]
        level = overall(self.levels, self.wording.weights)
        missing = f"missing {self._missed}" if baseline.misses_target else ""
        if self.difference > 0 and not self.no_claim:
            note = f"{self._period} against {baseline.name}".strip()
            note += f" ({percent(level or 0.0)} service, {missing})" if missing else ""
            return [own, KeyFigure(self.wording.saving_name, self._rounded_difference, "money", note)]
        if missing and level is not None:
            note = f"service, {missing}; would {self._costs(baseline.cost)}"
            return [own, KeyFigure(in_words(baseline.name), level, "percent", note)]
        note = f"would {self._costs(baseline.cost)}" if baseline.cost * cost < 0 else self._period.strip()
        return [own, KeyFigure(in_words(baseline.name), self._scaled(abs(baseline.cost)), "money", note)]

    def _compared(self, baseline: Baseline, cost: float) -> str:
        if not (cost or self.result.cost or baseline.misses_target):
            return f"There is nothing to save against {baseline.name}."
        would = f"would {self._costs(cost)}{self._service}"
        if baseline.misses_target:
            would = f"would miss {self._missed}{self._service}, and {self._costs(cost)}"
        name, amount = in_words(baseline.name), self._difference_in_words(cost)
        if self.no_claim:
            return f"{name} {would}. {self.no_claim}"
        if self.difference > 0:
            return f"It {self.wording.saves} {amount} against {baseline.name}, which {would}."
        if self.difference < 0 and baseline.misses_target:
            return f"{name} {would}. This plan misses none, for {amount} more."
        if self.difference < 0:
            return f"{name} {would}. That is better than this plan by {amount}."
        within = ", to within sampling error" if self.half_width else ""
        return f"{name} {would}. The two cost the same{within}."

    @property
    def _missed(self) -> str:
        targeted = [level for level in self.levels if level.target is not None]
        short = sum(level.shortfall > 0 for level in targeted)
        if not short:
            return "a limit on its service"
        if len(targeted) > 1:
            return f"{short:,} of the {len(targeted):,} targets"
        return f"the target of {apart(targeted[0].value, targeted[0].target or 0.0)[1]}"

    @property
    def _service(self) -> str:
        level = overall(self.levels, self.wording.weights)
        if level is None:
            return ""
        worst = max(self.levels, key=lambda each: each.shortfall)
        is_hidden = worst.shortfall > 0 and worst.value != level and len(self.levels) > 1
        at_worst = f" ({percent(worst.value)} {worst.place})" if is_hidden else ""
        return f", with {self.wording.service.format(percent(level))}{at_worst}"

    @property
    def _period(self) -> str:
        return "" if self.unit is None else " a year" if self.in_a_year else f" per {self.unit}"

    def _scaled(self, amount: float) -> float:
        return amount * (self.in_a_year or 1.0)

    def _costs(self, cost: float) -> str:
        words = self.wording.gain if cost < 0 else self.wording.cost
        return words.format(figure(self._scaled(abs(cost))) + self._period)

    @property
    def _rounded_difference(self) -> float:
        """Without the digits that sampling error leaves unknown, and with three at most."""
        amount, width = self._scaled(abs(self.difference)), self._scaled(self.half_width)
        return round(amount, -math.floor(math.log10(max(width, amount / 100)))) if width else amount

    def _difference_in_words(self, cost: float) -> str:
        is_share = cost * (self.result.cost or 0.0) > 0 and self.difference > 0
        share = f" ({percent(self.difference / abs(cost))})" if is_share else ""
        return f"{'about ' if self.half_width else ''}{figure(self._rounded_difference)}{self._period}{share}"
