"""The JSON that stockpyl's `save_instance` or `SupplyChainNetwork.to_dict` writes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, NonNegativeFloat, ValidationError, model_validator

from fullkit.files.text.conventions import Conventions
from fullkit.files.text.documents import read_document
from fullkit.models.errors import InputError, listed, shown, suggest

_REMEDY = "Save the network with stockpyl.instances.save_instance."


class _Saved(BaseModel):
    """stockpyl writes some keys with a leading underscore, and null for whatever is not set."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _set_keys(cls, saved: Any) -> Any:
        if not isinstance(saved, dict):
            return saved
        return {key.lstrip("_"): value for key, value in saved.items() if value is not None}


class _Holder(_Saved):
    """A node or a product. Either may carry the settings of the product at the node."""

    index: int
    name: str | None = None


class Product(_Holder):
    """A product, with the quantity of each part, by index, that one of it needs."""

    bill_of_materials: dict[int, NonNegativeFloat] = {}


class Node(_Holder):
    """A place in the network, with its products and its suppliers."""

    product_indices: list[int] = []
    predecessor_indices: list[int]


class SavedNetwork(_Saved):
    """The whole network."""

    nodes: list[Node]
    products: list[Product] = []


class Demand(_Saved):
    """stockpyl's `DemandSource`. Its `type` says which parameters count."""

    type: str | None = None
    mean: NonNegativeFloat | None = None
    standard_deviation: NonNegativeFloat | None = None
    demand_list: list[NonNegativeFloat] | NonNegativeFloat | None = None
    probabilities: list[NonNegativeFloat] | None = None
    lo: NonNegativeFloat | None = None
    hi: NonNegativeFloat | None = None
    n: NonNegativeFloat | None = None
    p: NonNegativeFloat | None = None


class OrderRule(_Saved):
    """stockpyl's `Policy`."""

    type: str | None = None
    base_stock_level: float | None = None


class Disruptions(_Saved):
    """stockpyl's `DisruptionProcess`, read only to warn that it is left out."""

    random_process_type: str | None = None


class Settings(_Saved):
    """The costs, times and demand of one product at one node."""

    local_holding_cost: NonNegativeFloat | None = None
    echelon_holding_cost: NonNegativeFloat | None = None
    stockout_cost: NonNegativeFloat = 0.0
    shipment_lead_time: NonNegativeFloat | None = None
    order_lead_time: NonNegativeFloat = 0.0
    processing_time: NonNegativeFloat = 0.0
    external_inbound_cst: NonNegativeFloat = 0.0
    external_outbound_cst: NonNegativeFloat = 0.0
    demand_bound_constant: float | None = None
    demand_source: Demand = Demand()
    inventory_policy: OrderRule = OrderRule()
    disruption_process: Disruptions = Disruptions()


@dataclass(frozen=True)
class Item:
    """One product at one node, which becomes a stage."""

    node: Node
    product: Product
    settings: Settings


def read_items(
    source: str, conventions: Conventions, warnings: list[str]
) -> tuple[str, str | None, list[Item]]:
    """The file, the network's name and its items. "FILE#NAME" picks one network of several."""
    has_name = "#" in source and not os.path.exists(source)
    file, name = source.rsplit("#", 1) if has_name else (source, "")
    document = read_document(file, conventions, warnings)
    try:
        title, saved = _pick(document, name, file)
        return file, title, list(_items(SavedNetwork.model_validate(saved)))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its content"
        problem = f"is not a stockpyl network that can be read ({place}: {first['msg'].lower()})"
        raise InputError(problem, _REMEDY, file=file, code="malformed") from None
    except InputError as error:
        raise error.in_file(file) from None


def _pick(document: Any, name: str, file: str) -> tuple[str | None, Any]:
    if not isinstance(document, dict) or not isinstance(document.get("instances"), list):
        return None, document
    entries = [entry for entry in document["instances"] if isinstance(entry, dict)]
    networks = {
        str(entry.get("name") or ""): entry.get("data") for entry in entries if entry.get("type") != "dict"
    }
    if not networks:
        raise InputError("holds no network", _REMEDY, code="missing")
    if not name and len(networks) > 1:
        remedy = f'Name one, as in "{os.path.basename(file)}#{next(iter(networks))}".'
        raise InputError(f"holds the networks {listed(list(networks), 30)}", remedy, code="ambiguous")
    if name and name not in networks:
        remedy = suggest(name, networks)
        raise InputError("has no such network", remedy, found=shown(name), code="unknown-name")
    name = name or next(iter(networks))
    return name, networks[name]


def _items(network: SavedNetwork) -> Iterator[Item]:
    products = {product.index: product for product in network.products}
    known = {node.index for node in network.nodes}
    if len(known) < len(network.nodes):
        raise InputError("two nodes have the same index", _REMEDY, code="duplicate")
    for node in network.nodes:
        if unknown := set(node.predecessor_indices) - known:
            problem = f"node {node.index} has the unknown predecessor {min(unknown)}"
            raise InputError(problem, _REMEDY, code="unknown-name")
        for index in node.product_indices or [-1 - node.index]:
            product = products.get(index) or Product(index=index)
            try:
                yield Item(node, product, Settings.model_validate(_settings(node, product)))
            except ValidationError as error:
                first = error.errors()[0]
                problem = f"node {node.index}, {'.'.join(map(str, first['loc'][:2]))}: {first['msg'].lower()}"
                remedy = "Correct it in stockpyl."
                raise InputError(problem, remedy, found=shown(first["input"]), code="malformed") from None


def _settings(node: Node, product: Product) -> dict[str, Any]:
    """As in stockpyl, the product's own value counts only where the node has none."""
    settings = dict(product.model_extra or {})
    for key, value in (node.model_extra or {}).items():
        if _is_by_product(value):
            value = value.get(str(product.index))
        is_blank = isinstance(value, dict) and not (value.get("type") or value.get("random_process_type"))
        if value is not None and not is_blank:
            settings[key] = value
    return settings


def _is_by_product(value: Any) -> bool:
    return isinstance(value, dict) and all(key == "dict_type" or key.lstrip("-").isdigit() for key in value)
