"""The `common-components` kind."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fullkit.models.common_components import evaluation, kernels, simulation
from fullkit.models.common_components.bill import Bill
from fullkit.models.common_components.by_component import build_clark, build_obc
from fullkit.models.common_components.by_product import build_obp
from fullkit.models.common_components.joint import build_joint
from fullkit.models.common_components.problem import CommonComponents, read_orders
from fullkit.models.common_components.scenarios import scenario_work
from fullkit.models.common_components.statement import state
from fullkit.models.compiled import needs_compiling
from fullkit.models.errors import InputError
from fullkit.models.notice import Notice
from fullkit.models.outcome import Check, Evaluation, Policy, Service
from fullkit.solvers.common_components import report, scenarios
from fullkit.solvers.common_components.approximations import (
    orders_by_product,
    solve_by_component,
    solve_by_product,
)
from fullkit.solvers.common_components.joint import LEAST_RISK, solve_joint
from fullkit.solvers.common_components.limits import Solve, with_integers_rounded
from fullkit.solvers.common_components.scaling import OPTIONS, solve_scaled
from fullkit.solvers.general.scenarios import scenario_method
from fullkit.solvers.kind import Kind, Method, PlainRule, PolicyField, Solution
from fullkit.solvers.run import Run

MOST_ORDERS = 60_000  # parts × periods
MOST_WORK = 150_000  # periods × `scenario_work`
MOST_CLARK_PAIRS = 2.5e7  # periods × parts²
_FEW_BINARIES = 12  # with more, a limited depth-first search is slower than rounding, and no surer


def _too_large(problem: CommonComponents) -> str | None:
    remedy = "Plan fewer periods at a time, or split the products into families that share no parts."
    if (orders := len(problem.components) * problem.periods) > MOST_ORDERS:
        return f"{orders:,} parts × periods are over the limit of {MOST_ORDERS:,}. {remedy}"
    if (size := scenario_work(problem.bill) * problem.periods) > MOST_WORK:
        measure = "periods × (products + parts / 4 + lines / 40)"
        return f"{measure} is {size:,.0f}, over the limit of {MOST_WORK:,} for sampling. {remedy}"
    return None


def _joint_refusal(problem: CommonComponents) -> str | None:
    risk = problem.bill.risk
    if np.any((risk > 0) & (risk < LEAST_RISK * 0.999)):
        return f"sampling cannot measure a service level above {1 - LEAST_RISK}. Lower it, or use obp or obc."
    return _too_large(problem)


def _scenarios_refusal(problem: CommonComponents) -> str | None:
    return scenarios.too_many_orders(problem) or _joint_refusal(problem)


def _clark_refusal(problem: CommonComponents) -> str | None:
    if problem.periods * len(problem.bill.used) ** 2 > MOST_CLARK_PAIRS:
        return f"periods × parts² is over its limit of {MOST_CLARK_PAIRS:,.0f}. Use joint."
    return _too_large(problem)


def _announce_compiling(run: Run) -> None:
    if needs_compiling(kernels.multiply):
        run.progress(Notice("Compiling the sampler, once only"))


@cache  # methods can solve each other's models only if they have the very same builder
def _from_problem(build: Callable[[Bill], Any]) -> Callable[[CommonComponents], Any]:
    return lambda problem: build(problem.bill)


def _method(
    name: str,
    description: str,
    solve: Solve,
    build: Callable[[Bill], Any],
    refusal: Callable[[CommonComponents], str | None] = _too_large,
    **options: Any,
) -> Method[CommonComponents]:
    def announced(problem: CommonComponents, model: Any, run: Run) -> Solution:
        _announce_compiling(run)
        return with_integers_rounded(solve, problem.bill, model, run)

    method = Method(name, description, announced, _from_problem(build), refusal, options)
    if build is build_joint:
        return replace(method, state=partial(state, is_heuristic=False), few_binaries=_FEW_BINARIES)
    return replace(method, state=partial(state, is_heuristic=True))


def _with_scaling(
    name: str, description: str, build: Callable[..., Any], refusal: Callable[..., str | None]
) -> Iterator[Method[CommonComponents]]:
    """An approximation by component, and then its two scaled forms."""
    yield _method(name, description, solve_by_component, build, refusal)
    for suffix, scaling, direct in (("lambda", "λ-scaling", False), ("direct", "direct scaling", True)):
        summary, solve = (f"{name} with {scaling} and slack reduction", partial(solve_scaled, direct=direct))
        yield _method(f"{name}-{suffix}", summary, solve, build, refusal, **OPTIONS)


def _by_product(problem: CommonComponents, model: None, run: Run) -> Solution:
    """`obp`, by the short cut that keeps a long bill quick."""
    orders = orders_by_product(problem.bill, run)
    return Solution(None, "failed") if orders is None else Solution(problem.bill.policy(orders))


class CommonComponentsKind(Kind[CommonComponents]):
    """The methods, evaluation and report of `common-components`."""

    name = "common-components"
    problem_class = CommonComponents
    policy_fields = (PolicyField("cumulative_order", per="component", by_period=True),)
    read_policy = staticmethod(read_orders)
    summary = staticmethod(report.summary)
    charts = staticmethod(report.charts)
    methods = (
        _method(
            "joint",
            "the joint service level itself, on a smoothed sample",
            solve_joint,
            build_joint,
            _joint_refusal,
            samples=0,
        ),
        _method("obp", "order by product: no pooling", solve_by_product, build_obp),
        *_with_scaling("obc", "order by component: parts taken as independent", build_obc, _too_large),
        *_with_scaling(
            "clark", "Clark's normal approximation of the worst part", build_clark, _clark_refusal
        ),
        scenario_method(scenarios.state, _scenarios_refusal),
    )

    def evaluate(self, problem: CommonComponents, policy: Policy, run: Run) -> Evaluation:
        """The cost and service on a stratified sample. Raises `InputError` if the instance is too large."""
        if reason := _too_large(problem):
            raise InputError(reason, code="too-large")
        _announce_compiling(run)
        return evaluation.evaluate(problem.bill, problem.bill.orders(policy), run.rng("evaluate"))

    def check(self, problem: CommonComponents, policy: Policy, run: Run) -> Check:
        """The same by a separate, plain simulation."""
        return simulation.simulate(problem.bill, problem.bill.orders(policy), run.rng("check"))

    def plain_rule(self, problem: CommonComponents) -> PlainRule[CommonComponents]:
        """No pooling of the parts that products share."""
        method = replace(self.method("obp"), solve=_by_product, build=None)
        return PlainRule("ordering for each product by itself", method)

    def targets(self, problem: CommonComponents) -> Service:
        """Each period's service level."""
        return {"joint": problem.bill.forecast.service_level.tolist()}


KIND = CommonComponentsKind()
