"""The random instances of Srinivasan et al. (1998), as dictionaries that `fullkit.from_dict` takes."""

from __future__ import annotations

from typing import Any

import numpy as np

BOM_RATIO = 8 / 50


def _shape(products: int, components: int) -> dict[str, Any]:
    """A size at the base case's BOM ratio, with demand scaled to keep each part's mean the same."""
    mean = 1000 * 50 / products
    sizes = {
        "products": products,
        "components": components,
        "parts_per_product": round(BOM_RATIO * components),
    }
    return {**sizes, "mean": mean, "half_width": mean / 2}


# Their Tables 1 and 2: for each experiment, its title and each column's arguments to `generate`.
EXPERIMENTS: dict[int, tuple[str, dict[str, dict[str, Any]]]] = {
    1: ("Base case", {"50 × 50": {}}),
    2: ("Products × parts", {f"{n} × {n}": _shape(n, n) for n in (25, 50, 75, 100, 125)}),
    3: ("Products / parts", {f"{p}/{c}": _shape(p, c) for p, c in ((100, 25), (60, 42), (50, 50), (42, 60))}),
    4: (
        "BOM ratio",
        {
            f"{m}/50": {"parts_per_product": m, "mean": 8000 / m, "half_width": 4000 / m}
            for m in (8, 12, 16, 20, 24)
        },
    ),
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
    """The defaults are the paper's base case.

    A product has 1 to 2 × `parts_per_product` - 1 parts, uniformly, and takes one of each. Prices are uniform
    on 1 to 1,000. Demand is a trapezoid whose mean is uniform within `mean_spread` of `mean`.
    """
    rng = np.random.default_rng(seed)
    counts = np.minimum(rng.integers(1, 2 * parts_per_product, products), components)
    parts = [np.sort(rng.choice(components, count, replace=False)) for count in counts]
    prices = rng.uniform(1, 1000, components).round(2)
    means = (mean + mean_spread * rng.uniform(-1, 1, products)).round(2)
    return {
        "kind": "common-components",
        "name": f"{products} products, {components} parts",
        "service_level": service_level if periods == 1 else [service_level] * periods,
        "components": [{"name": f"C{i + 1}", "price": price} for i, price in enumerate(prices.tolist())],
        "products": [
            {
                "name": f"P{j + 1}",
                "demand": {"dist": "trapezoid", "mean": own_mean, "half_width": half_width},
                "fraction": fraction,
            }
            for j, own_mean in enumerate(means.tolist())
        ],
        "bom": [
            {"product": f"P{j + 1}", "component": f"C{i + 1}"} for j, own in enumerate(parts) for i in own
        ],
    }
