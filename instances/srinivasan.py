"""The random instances of Srinivasan et al. (1998), as dictionaries that `fullkit.from_dict` takes."""

from typing import Any

import numpy as np

BOM_RATIO = 8 / 50


def _shape(products: int, components: int) -> dict[str, Any]:
    """A size at the base case's BOM ratio, with demand scaled to keep each part's mean the same."""
    mean = 1000 * 50 / products
    sizes = {"products": products, "components": components}
    return {**sizes, "parts_per_product": round(BOM_RATIO * components), "mean": mean, "half_width": mean / 2}


def _density(parts: int) -> dict[str, Any]:
    """So many parts a product, with demand scaled likewise."""
    return {"parts_per_product": parts, "mean": 8000 / parts, "half_width": 4000 / parts}


# Their Tables 1 and 2: for each experiment, its title and each column's arguments to `generate`.
EXPERIMENTS: dict[int, tuple[str, dict[str, dict[str, Any]]]] = {
    1: ("Base case", {"50 × 50": {}}),
    2: ("Products × parts", {f"{n} × {n}": _shape(n, n) for n in (25, 50, 75, 100, 125)}),
    3: ("Products / parts", {f"{p}/{c}": _shape(p, c) for p, c in ((100, 25), (60, 42), (50, 50), (42, 60))}),
    4: ("BOM ratio", {f"{m}/50": _density(m) for m in (8, 12, 16, 20, 24)}),
    5: ("Spread of mean demand", {f"±{d}": {"mean_spread": d} for d in (0, 100, 200, 300, 400)}),
    6: ("Half-width of demand", {f"±{w}": {"half_width": w} for w in (170, 340, 500, 670, 840)}),
    7: ("Service level", {f"{x:.0%}": {"service_level": x} for x in (0.82, 0.86, 0.9, 0.94, 0.98)}),
}


def generate(
    products: int = 50,
    components: int = 50,
    parts_per_product: int = 8,
    *,
    seed: int = 1,
    mean: float = 1000,
    mean_spread: float = 0,
    half_width: float = 500,
    service_level: float = 0.9,
    fraction: float = 0.95,
    periods: int = 1,
) -> dict[str, Any]:
    """Make up an instance by the paper's recipe. The defaults are its base case.

    Prices are uniform on 1 to 1,000, a product takes one of each of its parts, and demand is a trapezoid.

    Args:
        products: How many products.
        components: How many parts.
        parts_per_product: A product's mean number of parts, which is uniform from 1 to twice this less 1.
        seed: Fixes the bill of materials, the prices and the mean demands.
        mean: The centre of the products' mean demands in a period.
        mean_spread: Each product's mean is uniform within this distance of `mean`.
        half_width: How far demand can be from its mean.
        service_level: The chance that every product is served, in each period.
        fraction: The share of a period's demand that must be met in that period.
        periods: How many periods, all with the same distributions.

    Returns:
        The instance's fields, for `fullkit.from_dict`, which validates them.
    """
    rng = np.random.default_rng(seed)
    counts = np.minimum(rng.integers(1, 2 * parts_per_product, products), components)
    parts = [np.sort(rng.choice(components, count, replace=False)) for count in counts]
    prices = rng.uniform(1, 1000, components).round(2)
    means = (mean + mean_spread * rng.uniform(-1, 1, products)).round(2)
    demands = [{"dist": "trapezoid", "mean": own, "half_width": half_width} for own in means.tolist()]
    return {
        "kind": "common-components",
        "name": f"{products} products, {components} parts",
        "service_level": service_level if periods == 1 else [service_level] * periods,
        "components": [{"name": f"C{i + 1}", "price": price} for i, price in enumerate(prices.tolist())],
        "products": [{"name": f"P{j}", "demand": d, "fraction": fraction} for j, d in enumerate(demands, 1)],
        "bom": [
            {"product": f"P{j + 1}", "component": f"C{i + 1}"} for j, own in enumerate(parts) for i in own
        ],
    }
