"""The `common-components` problem: how much of each shared part to buy for many products."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from fullkit.models.common_components import rows
from fullkit.models.common_components.bill import Bill, grouped
from fullkit.models.common_components.copula import MOST_FAULTS, Copula, read_copula
from fullkit.models.common_components.explosion import explode
from fullkit.models.common_components.forecast import Forecast, read_forecast
from fullkit.models.common_components.rows import Correlation, Line, Part, Product
from fullkit.models.errors import Fault, InputError, listed, shown, suggest
from fullkit.models.outcome import Policy
from fullkit.models.policy import amount, read_each
from fullkit.models.problem import Problem, raise_faults, twin_names

if TYPE_CHECKING:
    import networkx as nx

MOST_ROWS = 50_000
MOST_LINES = 500_000
NEGATIVE_SHARE_WARNED = 0.01
_ROUNDING = 1e-9  # relative: a running total may seem to fall by this much

_Pairs = Annotated[tuple[Correlation, ...], Field(max_length=MOST_LINES)]
_PAIRS: TypeAdapter[tuple[Correlation, ...]] = TypeAdapter(_Pairs)


def _number_or_pairs(value: Any) -> Any:
    """Choose the form first, so that an error speaks only of the one that was meant."""
    if isinstance(value, list | tuple | Mapping):
        return _PAIRS.validate_python(value)
    return None if value is None else rows.as_correlation(value)


class CommonComponents(Problem):
    """How much of each shared part to buy, so that all products are served at once with a given chance.

    A list of rows may also be given as a DataFrame or a table's path.

    Attributes:
        service_level: The chance that every product is served in a period: one number, or one a period.
        components: The parts, each with a `name`, a `price` and optionally stock `on_hand`, which is a
            backlog if negative.
        products: Each has a `name`, a `demand`, and optionally the `fraction` of it that must be met in its
            own period. Either may be a list by period; or give a row for each `period`.
        bom: The bill of materials: rows of `product`, `component` and optionally `quantity` and `scrap`.
            A component that has lines of its own is replaced by their parts.
        correlation: Between products' demands in a period: one number for all pairs, or rows of `product`,
            `other` and `correlation`. None means independent.

    Raises:
        InputError: If a field is bad, or the rows disagree with each other. It lists the faults found.
    """

    kind: Literal["common-components"] = "common-components"
    service_level: rows.ServiceLevel
    components: tuple[Part, ...] = Field(min_length=1, max_length=MOST_ROWS)
    products: tuple[Product, ...] = Field(min_length=1, max_length=MOST_ROWS)
    bom: tuple[Line, ...] = Field(min_length=1, max_length=MOST_LINES)
    correlation: Annotated[rows.Coefficient | _Pairs | None, BeforeValidator(_number_or_pairs)] = None

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return len(self.forecast.demand)

    @property
    def graph(self) -> nx.DiGraph:
        """A new graph on every call, with an edge from each bought part to each product that needs it.

        A node's `role` is "component" or "product". A product that has the name of a part is the node
        `("product", name)`.
        """
        import networkx as nx

        graph, forecast = nx.DiGraph(), self.forecast
        graph.add_nodes_from((part.name, {"role": "component", **dict(part)}) for part in self.components)
        node = {name: ("product", name) if name in graph else name for name in forecast.products}
        for j, name in enumerate(forecast.products):
            demand, fraction = [period[j] for period in forecast.demand], forecast.fraction[:, j].tolist()
            graph.add_node(node[name], role="product", name=name, demand=demand, fraction=fraction)
        edges = ((part, node[name], units) for name in node for part, units in self._usage[name].items())
        graph.add_weighted_edges_from(edges, "quantity")
        return graph

    @cached_property
    def assemblies(self) -> frozenset[str]:
        """The components that are made from their own lines. A product listed as a part is bought."""
        sold = {product.name for product in self.products}
        both = {line.product for line in self.bom} & {line.component for line in self.bom}
        return frozenset(both - {part.name for part in self.components if part.name in sold})

    @cached_property
    def _usage(self) -> dict[str, dict[str, float]]:
        return explode(self.bom, self.assemblies)

    @cached_property
    def forecast(self) -> Forecast:
        """Every product's demand and fraction, and the service level, for each period."""
        return read_forecast(self.products, self.service_level)

    @cached_property
    def copula(self) -> Copula:
        """The dependence between products that `correlation` states."""
        return read_copula(self.correlation, self.forecast.products)

    @cached_property
    def bill(self) -> Bill:
        """The instance as the arrays that the models work on."""
        from networkx.algorithms.bipartite import biadjacency_matrix

        graph, parts = self.graph, [part.name for part in self.components]
        products = [node for node, role in graph.nodes(data="role") if role == "product"]
        usage = biadjacency_matrix(graph, parts, products, dtype=float, weight="quantity")
        price = np.array([part.price for part in self.components])
        on_hand = np.array([part.on_hand for part in self.components])
        return grouped(parts, price, on_hand, usage, self.forecast, self.copula)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        twins = twin_names("components", [part.name for part in self.components])
        raise_faults([*twins, *islice(self._bom_faults(), MOST_FAULTS)])
        raise_faults(self._certainty_faults())
        _ = self.copula, self._usage
        return self

    def _bom_faults(self) -> Iterator[Fault]:
        known = {
            "product": dict.fromkeys(product.name for product in self.products),
            "component": dict.fromkeys(part.name for part in self.components),
        }
        for row, line in enumerate(self.bom):
            for field, name in (("product", line.product), ("component", line.component)):
                if name not in known[field] and name not in self.assemblies:
                    remedy, path = suggest(name, known[field]), ("bom", row, field)
                    yield Fault(f"is not among the {field}s", remedy, path, shown(name), code="unknown-name")
        seen = {line.product for line in self.bom}
        for row, product in enumerate(self.products):
            if product.name not in seen:
                seen.add(product.name)
                remedy = "Add its lines to bom, or remove it."
                yield Fault("has no parts", remedy, ("products", row), code="inconsistent")

    def _certainty_faults(self) -> Iterator[Fault]:
        forecast = self.forecast
        certain = forecast.service_level == 1
        if certain.any():
            unbounded = np.isinf(forecast.required(forecast.highest)[certain]).any(axis=0)
            if names := [forecast.products[j] for j in np.flatnonzero(unbounded)]:
                problem = f"no stock gives a level of 1, since the demand for {listed(names)} is unbounded"
                remedy = "Use a level such as 0.99, or a bounded demand such as a trapezoid."
                yield Fault(problem, remedy, ("service_level",), code="inconsistent")

    def oddities(self) -> list[str]:
        """Find what is usable but may be a mistake.

        Returns:
            Any warnings of repeated lines, unused parts and demands that are often negative.
        """
        lines = Counter((line.product, line.component) for line in self.bom)
        used = {component for _, component in lines}
        with_parts = {product for product, component in lines if product != component}
        made = [part for part in self.components if part.name in self.assemblies]
        forecast = self.forecast
        negative = {
            name: None
            for period in forecast.demand
            for name, demand in zip(forecast.products, period, strict=True)
            if demand.support[0] < 0 and demand.chance_negative > NEGATIVE_SHARE_WARNED
        }
        notes = {
            "The bill repeats the lines for {}: their quantities were added up.": [
                f"{component} in {product}" for (product, component), count in lines.items() if count > 1
            ],
            "No product uses {}, so none is needed.": [
                part.name for part in self.components if part.name not in used and part.on_hand >= 0
            ],
            "The bill gives parts for {}, so those are bought in its place.": [part.name for part in made],
            "The stock of {} is not counted, since only bought parts are stocked. Add it to its parts'.": [
                part.name for part in made if part.on_hand > 0
            ],
            "Other products take {} as a bought part. To make it from its own, remove it from components.": [
                part.name
                for part in self.components
                if part.name in with_parts and part.name in used and part.name not in self.assemblies
            ],
            "Over 1% of the demand for {} is negative, and counts as returns. Try a gamma.": list(negative),
        }
        return [note.format(listed(names)) for note, names in notes.items() if names]


def read_orders(problem: CommonComponents, policy: Mapping[str, Any]) -> Policy:
    """Validate a policy that a user supplies.

    Args:
        problem: The instance that it is for.
        policy: `{"cumulative_order": {part: [total by period]}}`. With one period, a number will do.

    Returns:
        The policy, with a list of floats for every part.

    Raises:
        InputError: If a part is missing or unknown, or its totals are negative, fall or miscount the periods.
    """

    def read(value: Any) -> list[float]:
        found = rows.by_period(amount)(value)
        orders = list(found) if isinstance(found, tuple) else [found]
        if len(orders) != problem.periods:
            wrong = f"must have one number for each period, and the instance has {problem.periods}"
            remedy = "List the total ordered up to each period."
            raise InputError(wrong, remedy, code="inconsistent", found=shown(value))
        for period, (before, order) in enumerate(pairwise(orders), 2):
            if order < before * (1 - _ROUNDING):
                remedy = "Give running totals, not each period's own order."
                raise InputError(f"falls in period {period}", remedy, code="inconsistent", found=shown(value))
        return orders

    names = [part.name for part in problem.components]
    return {"cumulative_order": read_each(policy, "cumulative_order", names, read)}
