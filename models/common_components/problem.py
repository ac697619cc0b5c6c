"""The `common-components` problem: how much of each shared part to buy for many products."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from fullkit.models.common_components.bill import Bill, bill_from_graph
from fullkit.models.common_components.copula import Copula, read_copula
from fullkit.models.common_components.forecast import Forecast, read_forecast
from fullkit.models.common_components.rows import (
    Coefficient,
    Correlation,
    Line,
    Part,
    Product,
    ServiceLevel,
    as_correlation,
)
from fullkit.models.errors import Fault, listed, shown, suggest
from fullkit.models.problem import Problem, raise_faults, twin_names

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["CommonComponents", "Correlation", "Line", "Part", "Product"]

MOST_ROWS = 50_000
MOST_LINES = 500_000
NEGATIVE_SHARE_WARNED = 0.01
_MOST_FAULTS = 100

_Pairs = Annotated[tuple[Correlation, ...], Field(max_length=MOST_LINES)]
_PAIRS: TypeAdapter[tuple[Correlation, ...]] = TypeAdapter(_Pairs)


def _number_or_pairs(value: Any) -> Any:
    """Choose the form first, so that an error speaks only of the one that was meant."""
    if value is None:
        return None
    return (
        _PAIRS.validate_python(value) if isinstance(value, list | tuple | Mapping) else as_correlation(value)
    )


class CommonComponents(Problem):
    """Parts, products, and a bill of materials between them."""

    kind: Literal["common-components"] = "common-components"
    service_level: ServiceLevel
    components: tuple[Part, ...] = Field(min_length=1, max_length=MOST_ROWS)
    products: tuple[Product, ...] = Field(min_length=1, max_length=MOST_ROWS)
    bom: tuple[Line, ...] = Field(min_length=1, max_length=MOST_LINES)
    correlation: Annotated[Coefficient | _Pairs | None, BeforeValidator(_number_or_pairs)] = None

    @property
    def periods(self) -> int:
        return self.forecast.periods

    @property
    def graph(self) -> nx.DiGraph:
        """A new graph on every call, with an edge from each part to each product that needs it.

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
        totals: dict[tuple[str, str], float] = {}
        for line in self.bom:
            totals[line.component, line.product] = (
                totals.get((line.component, line.product), 0) + line.quantity
            )
        graph.add_weighted_edges_from(((i, node[j], total) for (i, j), total in totals.items()), "quantity")
        return graph

    @cached_property
    def forecast(self) -> Forecast:
        return read_forecast(self.products, self.service_level)

    @cached_property
    def copula(self) -> Copula:
        return read_copula(self.correlation, self.forecast.products)

    @cached_property
    def bill(self) -> Bill:
        return bill_from_graph(self.graph, self.forecast, self.copula)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        twins = twin_names("components", [part.name for part in self.components])
        raise_faults([*twins, *islice(self._bom_faults(), _MOST_FAULTS)])
        raise_faults(self._certainty_faults())
        _ = self.copula
        return self

    def _bom_faults(self) -> Iterator[Fault]:
        known = {
            "product": dict.fromkeys(product.name for product in self.products),
            "component": dict.fromkeys(part.name for part in self.components),
        }
        for row, line in enumerate(self.bom):
            for field, name in (("product", line.product), ("component", line.component)):
                if name not in known[field]:
                    remedy = suggest(name, known[field])
                    yield Fault(f"is not among the {field}s", remedy, ("bom", row, field), shown(name))
        seen = {line.product for line in self.bom}
        for row, product in enumerate(self.products):
            if product.name not in seen:
                seen.add(product.name)
                yield Fault("has no parts", "Add its lines to bom, or remove it.", ("products", row))

    def _certainty_faults(self) -> Iterator[Fault]:
        forecast = self.forecast
        certain = forecast.service_level == 1
        if certain.any():
            unbounded = np.isinf(forecast.required(forecast.highest)[certain]).any(axis=0)
            names = [forecast.products[j] for j in np.flatnonzero(unbounded)]
            if names:
                problem = f"no stock gives a level of 1, since the demand for {listed(names)} is unbounded"
                remedy = "Use a level such as 0.99, or a bounded demand such as a trapezoid."
                yield Fault(problem, remedy, ("service_level",))

    def oddities(self) -> list[str]:
        lines = Counter((line.product, line.component) for line in self.bom)
        used = {component for _, component in lines}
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
            "No product uses {}, so none is needed.": [p.name for p in self.components if p.name not in used],
            "Over 1% of the demand for {} is negative, and counts as returns. Try a gamma.": list(negative),
        }
        return [note.format(listed(names)) for note, names in notes.items() if names]
