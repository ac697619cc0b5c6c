"""Small common-components instances, and a plain simulation of them that uses nothing of fullkit's."""

import itertools

import numpy as np
from scipy import stats


def normal(mean, sd):
    return {"dist": "normal", "mean": mean, "sd": sd}


def gamma(mean, sd):
    return {"dist": "gamma", "mean": mean, "sd": sd}


def poisson(mean):
    return {"dist": "poisson", "mean": mean}


def discrete(chances):
    return {"dist": "discrete", "values": list(chances), "probabilities": list(chances.values())}


def instance(prices, products, level=0.9, on_hand=None, fraction=1, **more):
    """`products` maps each name to its demand and its {part: quantity}."""
    stock = on_hand or {}
    return {
        "kind": "common-components",
        "service_level": level,
        "components": [{"name": n, "price": p, "on_hand": stock.get(n, 0)} for n, p in prices.items()],
        "products": [{"name": n, "demand": d, "fraction": fraction} for n, (d, _) in products.items()],
        "bom": [
            {"product": name, "component": part, "quantity": quantity}
            for name, (_, parts) in products.items()
            for part, quantity in parts.items()
        ],
        **more,
    }


def shared_part(first, second, prices=(10, 20, 30), **more):
    """Products X and Y, with a part each (A and B) and one in common (C)."""
    products = {"X": (first, {"A": 1, "C": 1}), "Y": (second, {"B": 1, "C": 1})}
    return instance(dict(zip("ABC", prices, strict=True)), products, **more)


def _quantiles(spec, chances):
    if not isinstance(spec, dict):
        return np.full(len(chances), float(spec))
    mean, sd = spec.get("mean"), spec.get("sd")
    match spec["dist"]:
        case "normal":
            return stats.norm.ppf(chances, mean, sd)
        case "gamma":
            return stats.gamma.ppf(chances, (mean / sd) ** 2, scale=sd**2 / mean)
        case "lognormal":
            spread = 1 + (sd / mean) ** 2
            return stats.lognorm.ppf(chances, np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
        case "uniform":
            return spec["low"] + chances * (spec["high"] - spec["low"])
        case "trapezoid":  # half of it is uniform and half triangular
            inward = (np.sqrt(1 + 16 * np.minimum(chances, 1 - chances)) - 1) / 2
            return mean + np.sign(chances - 0.5) * spec["half_width"] * (1 - inward)
        case "poisson":
            return np.searchsorted(stats.poisson.cdf(np.arange(int(3 * mean) + 60), mean), chances)
    order = np.argsort(spec["values"])
    steps = np.cumsum(np.array(spec["probabilities"])[order])[:-1]
    return np.array(spec["values"])[order][np.searchsorted(steps, chances)]


def _in_period(value, period):
    return value[period] if isinstance(value, list) else value


def usage_of(fields):
    parts, products = ([row["name"] for row in fields[key]] for key in ("components", "products"))
    usage = np.zeros((len(parts), len(products)))
    for line in fields["bom"]:
        usage[parts.index(line["component"]), products.index(line["product"])] += line.get("quantity", 1)
    return usage


def _chances(fields, size, rng):
    names, given = [row["name"] for row in fields["products"]], fields.get("correlation")
    if not given:
        return rng.random((len(names), size))
    matrix = np.full((len(names), len(names)), 0.0 if isinstance(given, list) else float(given))
    for row in given if isinstance(given, list) else []:
        first, second = names.index(row["product"]), names.index(row["other"])
        matrix[first, second] = matrix[second, first] = row["correlation"]
    np.fill_diagonal(matrix, 1)
    return stats.norm.cdf(rng.multivariate_normal(np.zeros(len(names)), matrix, size).T)


def simulate(fields, policy, size=200_000, seed=12345):
    """The cost, and each period's joint service."""
    rng, usage, products = np.random.default_rng(seed), usage_of(fields), fields["products"]
    price = np.array([row["price"] for row in fields["components"]])
    orders = policy["cumulative_order"]
    stock = np.array([np.add(orders[row["name"]], row.get("on_hand", 0)) for row in fields["components"]])
    batch, cost, served = 20_000, 0.0, np.zeros(stock.shape[1])
    for _ in range(size // batch):
        total = np.zeros((len(products), batch))
        for t, held in enumerate(stock.T[..., None]):
            draws = zip(products, _chances(fields, batch, rng), strict=True)
            demand = np.array([_quantiles(_in_period(row["demand"], t), each) for row, each in draws])
            fraction = np.array([[_in_period(row.get("fraction", 1), t)] for row in products])
            served[t] += np.all(usage @ (total + fraction * demand) <= held * (1 + 1e-11), axis=0).sum()
            total += demand
            cost += price @ np.maximum(held - usage @ total, 0).sum(axis=1)
    return cost / size, served / size


def lumpy_instance(seed):
    """Three products with three possible demands each, over four parts."""
    rng = np.random.default_rng(seed)
    products = {}
    for name in "XYZ":
        values = np.sort(rng.choice(30, 3, replace=False)).tolist()
        chances = rng.dirichlet([6, 2, 1]).tolist()
        parts = rng.choice(list("ABCD"), rng.integers(1, 4), replace=False).tolist()
        lines = {part: int(rng.integers(1, 4)) for part in parts}
        products[name] = discrete(dict(zip(values, chances, strict=True))), lines
    prices = dict(zip("ABCD", rng.uniform(1, 100, 4).tolist(), strict=True))
    level = float(rng.choice([0.8, 0.9, 0.95]))
    return instance(prices, products, level, on_hand={"A": int(rng.integers(20))})


def least_cost_by_enumeration(fields):
    """Of one period of discrete demands, over every combination of stocks that can matter."""
    demands = [row["demand"] for row in fields["products"]]
    chances = np.prod(list(itertools.product(*(each["probabilities"] for each in demands))), axis=1)
    needs = usage_of(fields) @ np.transpose(list(itertools.product(*(each["values"] for each in demands))))
    costs, served = np.zeros(1), np.ones((1, len(chances)), dtype=bool)
    for part, need in zip(fields["components"], needs, strict=True):
        stocks = np.unique(np.maximum(need, part["on_hand"]))[:, None]
        costs = np.add.outer(costs, part["price"] * np.maximum(stocks - need, 0) @ chances).ravel()
        served = (served[:, None] & (need <= stocks)).reshape(len(costs), -1)
        enough = served @ chances >= fields["service_level"]
        costs, served = costs[enough], served[enough]
    return costs.min()
