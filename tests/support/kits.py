"""Made-up kits, and their costs from SciPy's own distributions and quadrature, apart from fullkit's."""

import itertools
import math

import numpy as np
from scipy import integrate, optimize, special, stats

import fullkit

CONTINUOUS = ("gamma", "lognormal", "normal", "gumbel", "weibull", "uniform", "triangular", "exponential")


def frozen(spec):
    """The `scipy.stats` twin of a lead time as a file gives it."""
    if not isinstance(spec, dict):
        return stats.rv_discrete(values=([spec], [1]))
    name, mean, sd, loc = spec["dist"], spec.get("mean"), spec.get("sd"), spec.get("shift", 0)
    if name in ("discrete", "empirical"):
        values, chances = atoms(spec)
        return stats.rv_discrete(values=(values, chances))
    if name == "weibull":
        ratio = lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - (sd / mean) ** 2  # noqa: E731
        shape = optimize.brentq(ratio, 0.1, 1000, xtol=1e-13)
        return stats.weibull_min(shape, loc, mean / special.gamma(1 + 1 / shape))
    width = spec.get("high", 0) - spec.get("low", 0)
    return {
        "normal": lambda: stats.norm(mean + loc, sd),
        "gamma": lambda: stats.gamma((mean / sd) ** 2, loc, sd**2 / mean),
        "lognormal": lambda: stats.lognorm(
            math.log1p((sd / mean) ** 2) ** 0.5, loc, mean / math.hypot(1, sd / mean)
        ),
        "gumbel": lambda: stats.gumbel_r(
            mean + loc - np.euler_gamma * sd * 6**0.5 / np.pi, sd * 6**0.5 / np.pi
        ),
        "exponential": lambda: stats.expon(loc, mean),
        "erlang": lambda: stats.gamma(spec["shape"], loc, mean / spec["shape"]),
        "uniform": lambda: stats.uniform(spec["low"] + loc, width),
        "triangular": lambda: stats.triang((spec["mode"] - spec["low"]) / width, spec["low"] + loc, width),
        "poisson": lambda: stats.poisson(mean, loc),
        "negative-binomial": lambda: stats.nbinom(spec["r"], spec["p"], loc),
    }[name]()


def atoms(spec):
    if not isinstance(spec, dict):
        return np.array([spec]), np.ones(1)
    if spec["dist"] == "discrete":
        return np.array(spec["values"]), np.array(spec["probabilities"])
    values, counts = np.unique(spec["samples"], return_counts=True)
    return values, counts / counts.sum()


def expected_maximum(specs, shifts, floor=False):
    parts = [frozen(spec) for spec in specs]
    chances = [1e-13, 1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-4, 1 - 1e-7, 1 - 1e-10, 1 - 1e-14]
    marks = []
    for spec, part, shift in zip(specs, parts, shifts, strict=True):
        mode = [spec["mode"] + spec.get("shift", 0)] if isinstance(spec, dict) and "mode" in spec else []
        marks.append(np.append(part.xk if hasattr(part, "xk") else part.ppf(chances), mode) + shift)
    start = max(max(mark.min() for mark in marks), 0 if floor else -math.inf)
    edges = np.unique(np.maximum(np.concatenate(marks), start))

    def late(time):
        logs = [np.log1p(-np.minimum(p.sf(time - s), 1 - 1e-16)) for p, s in zip(parts, shifts, strict=True)]
        return -np.expm1(sum(logs))

    if len(edges) == 1:
        return start
    inset = 1e-12 * np.diff(edges)
    return (
        start
        + integrate.tanhsinh(
            late, edges[:-1] + inset, edges[1:] - inset, atol=1e-12, maxlevel=6
        ).integral.sum()
    )


def enumerated_maximum(specs, plans, floor=False):
    """The expected maximum of discrete lead times for each row of shifts, over every joint outcome."""
    values, chances = zip(*map(atoms, specs), strict=True)
    outcomes, weights = (
        np.array(list(itertools.product(*values))),
        np.prod(list(itertools.product(*chances)), axis=1),
    )
    latest = (np.asarray(plans)[:, None, :] + outcomes).max(axis=2)
    return (np.maximum(latest, 0) if floor else latest) @ weights


def columns(instance):
    parts = instance["components"]
    specs = [part["lead_time"] for part in parts]
    holding = np.array([part["holding_cost"] * part.get("quantity", 1) for part in parts])
    return specs, holding, np.array([frozen(spec).mean() for spec in specs])


def cost(instance, times, level=None, kit_time=None):
    """The cost of times (rows of them, if their kit times are given) at a quantity or base stock."""
    specs, holding, means = columns(instance)
    times = np.asarray(times, dtype=float)
    if instance["kind"] == "make-to-stock":
        kit_time = expected_maximum(specs, times) if kit_time is None else kit_time
        rate = instance["demand_rate"]
        mean = rate * kit_time
        finished = level * stats.poisson.cdf(level, mean) - mean * stats.poisson.cdf(level - 1, mean)
        waiting = rate * (holding.sum() * kit_time - (times + means) @ holding)
        return waiting + holding.sum() * finished + instance["backorder_cost"] * (finished - level + mean)
    late = expected_maximum(specs, -times, floor=True) if kit_time is None else kit_time
    waiting = (times - means) @ holding + holding.sum() * late
    if instance["kind"] == "order-timing":
        return waiting + instance.get("backlog_cost", 0) * late
    demand = frozen(instance["demand"])
    if hasattr(demand, "pdf") and instance["demand"]["dist"] in CONTINUOUS:
        leftover = integrate.quad(demand.cdf, demand.ppf(1e-14), level)[0]
    else:
        leftover = demand.cdf(np.arange(level)).sum()
    trading = (
        instance["unit_cost"] * level
        - instance["price"] * (level - leftover)
        - instance["salvage_value"] * leftover
    )
    return level * waiting + instance["tardiness_cost"] * demand.mean() * late + trading


def times_and_level(result):
    policy = result.policy
    times = policy.get("postponement") or policy["planned_lead_time"]
    return np.array(list(times.values())), policy.get("base_stock", policy.get("order_quantity"))


def lead_time(rng, family):
    mean = rng.uniform(5, 50)
    sd = mean * rng.uniform(0.05, 0.5)
    if family in ("whole", "fractional"):
        samples = rng.gamma((mean / sd) ** 2, sd**2 / mean, 25)
        return {"dist": "empirical", "samples": samples.round(0 if family == "whole" else 3).tolist()}
    if family == "few":
        return {
            "dist": "discrete",
            "values": sorted(rng.choice(9, 3, replace=False).tolist()),
            "probabilities": rng.dirichlet([2, 2, 1]).tolist(),
        }
    return {
        "constant": round(mean, 1),
        "uniform": {"dist": family, "low": mean - sd, "high": mean + sd},
        "triangular": {"dist": family, "low": mean - sd, "mode": mean, "high": mean + 3 * sd},
        "exponential": {"dist": family, "mean": sd, "shift": mean - sd},
    }.get(family, {"dist": family, "mean": mean, "sd": sd})


def made_up(kind, seed, families=CONTINUOUS, count=3, **changes):
    """A seeded instance, as a dictionary."""
    rng = np.random.default_rng(seed)
    parts = [
        {
            "name": f"p{i}",
            "holding_cost": rng.uniform(0.1, 3),
            "lead_time": lead_time(rng, str(rng.choice(families))),
        }
        for i in range(count)
    ]
    total = sum(part["holding_cost"] for part in parts)
    late = total * 10 ** rng.uniform(-0.3, 1.3)
    fields = {
        "order-timing": {"backlog_cost": late},
        "make-to-stock": {"backorder_cost": late, "demand_rate": 10 ** rng.uniform(-1, 0.5)},
        "contract-assembly": {
            "demand": {"dist": "poisson", "mean": 12},
            "price": total * rng.uniform(130, 200),
            "unit_cost": 70 * total,
            "salvage_value": 50 * total,
            "tardiness_cost": late,
        },
    }[kind]
    if "on_time_target" in changes:
        fields = {}
    return {"kind": kind, "components": parts, **fields, **changes}


def solved(instance, **options):
    return fullkit.solve(fullkit.from_dict(instance), **{"check": False, **options})


def hp_parts():
    return fullkit.load("hp-gamma").to_dict()["components"]
