"""The single-product kinds beside what an analyst would write, and at scale. Times are CPU seconds.

python benchmarks/kit_speed.py [quadrature] [scenarios] [scale]
"""

import functools
import resource
import sys
import time

import numpy as np
import pyomo.environ as pyo
from made_up_kits import kit, parts
from scipy import integrate, optimize, special, stats

import fullkit

KINDS = ("order-timing", "contract-assembly", "make-to-stock")


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def by_quad_in_minimize(problem, gamma_cdf):
    """Every base stock from the deterministic plan's to the closed form's, each started from the last."""
    holding, means = problem.holding_costs, problem.mean_lead_times
    scales = np.array([part.variance / part.mean for part in problem.lead_times])
    rate, backorder_cost = problem.demand_rate, problem.backorder_cost

    def cost(delays, stock):
        def late(time):
            return 1 - gamma_cdf(np.maximum(time - delays, 0) / scales, means / scales).prod()

        kit_time = integrate.quad(late, 0, 400)[0]
        counts = np.arange(stock)
        finished = (stock - counts) @ stats.poisson.pmf(counts, rate * kit_time)
        backorders = finished - stock + rate * kit_time
        return (
            rate * holding @ (kit_time - means - delays)
            + holding.sum() * finished
            + backorder_cost * backorders
        )

    low, high = (
        fullkit.solve(problem, m, check=False).policy["base_stock"] for m in ("deterministic", "gumbel")
    )
    delays, plans = means.max() - means, []
    for stock in range(low, high + 1):
        found = optimize.minimize(cost, delays, args=(stock,), bounds=[(0, None)] * len(means))
        delays = found.x
        plans.append((found.fun, {"base_stock": stock, "postponement": problem.by_name(delays)}))
    return min(plans, key=lambda plan: plan[0])[1]


def by_scenario_lp(problem, count=10_000):
    rng, means = np.random.default_rng(0), problem.mean_lead_times
    draws = np.array([part.sample(rng, count) for part in problem.lead_times]).tolist()
    model = pyo.ConcreteModel()
    model.time = pyo.Var(range(len(means)), bounds=(0, None))
    model.late = pyo.Var(range(count), bounds=(0, None))
    model.waits = pyo.Constraint(
        range(len(means)),
        range(count),
        rule=lambda m, part, row: m.late[row] >= draws[part][row] - m.time[part],
    )
    lateness_cost = (problem.backlog_cost + problem.holding_costs.sum()) / count
    holding = sum(cost * model.time[part] for part, cost in enumerate(problem.holding_costs.tolist()))
    model.cost = pyo.Objective(expr=holding + lateness_cost * sum(model.late.values()))
    pyo.SolverFactory("highs").solve(model)
    return {"planned_lead_time": problem.by_name([max(time.value, 0) for time in model.time.values()])}


def side_by_side(label, problem, rival):
    fullkit.solve(problem, check=False)  # imports
    ours, our_seconds = timed(fullkit.solve, problem, check=False)
    policy, seconds = timed(rival, problem)
    cost = fullkit.evaluate(problem, policy, check=False).cost
    print(
        f"{label}: {seconds:.1f} s for a true cost of {cost:.7f}; optimal takes {our_seconds:.3f} s for "
        f"{ours.cost:.7f} (gap {ours.gap:.0e}), {seconds / our_seconds:.0f} times faster"
    )


def at_scale():
    fullkit.solve(fullkit.load("hp-gamma"), check=False)
    print("| instance | status | proved gap | seconds |\n|---|---|---|---|")
    cases = {
        **{
            f"HP, {rate:g} a day": fullkit.load("hp-gamma").replace(demand_rate=rate)
            for rate in (0.01, 1, 100, 1e5)
        },
        **{f"{kind}, 20 histories": kit(kind, parts(20, 30)) for kind in KINDS},
        **{f"{kind}, 200 histories": kit(kind, parts(200, 100), lateness=1) for kind in KINDS},
        **{f"{kind}, 1,000 gammas": kit(kind, parts(1000)) for kind in KINDS},
    }
    for label, problem in cases.items():
        result, seconds = timed(fullkit.solve, problem, check=False)
        print(f"| {label} | {result.status} | {result.gap:.0e} | {seconds:.2f} |", flush=True)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["scale", "quadrature", "scenarios"]
    if "scale" in chosen:
        at_scale()
    if "quadrature" in chosen:
        for name, cdf in (
            ("scipy.stats", stats.gamma.cdf),
            ("scipy.special", lambda x, a: special.gammainc(a, x)),
        ):
            rival = functools.partial(by_quad_in_minimize, gamma_cdf=cdf)
            side_by_side(f"HP by quad inside minimize, on {name}", fullkit.load("hp-gamma"), rival)
    if "scenarios" in chosen:
        side_by_side(
            "20 histories by a 10,000-scenario LP", kit("order-timing", parts(20, 30), 1), by_scenario_lp
        )
