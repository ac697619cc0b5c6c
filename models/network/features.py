"""The features that a network may use, and that an evaluator or a method may support.

A feature is a field that the user has set, such as `stages.max_delay`, or a trait of the network as a whole,
such as `ASSEMBLY`. Fields are read off the records, so a new one is declined until some code declares it.
Leave the sets below as they are, since all who declare one would claim what is added to it. Code that learns
a feature declares it beside them, as in `GENERAL | LOTS`.
"""

from collections.abc import Iterable

from fullkit.models.errors import InputError, listed
from fullkit.models.problem import Record

Features = frozenset[str]

# The traits. `NetworkArrays.features` says when each holds.
ASSEMBLY = "assembly"
LOOPS = "loops"
SEVERAL_SELLERS = "several selling stages"
RANDOM_TIMES = "random times"
FILL_RATE_TARGETS = "fill-rate targets"
PERIODIC_REVIEW = "periodic review"
UNNESTED_REVIEWS = "review periods that do not nest"
PER_PERIOD_DEMAND = "per-period demand"
FRACTIONAL_QUANTITIES = "fractional quantities"

_FIELDS = {
    "": "kind name time_unit format stages arcs holding_rate annual_holding_rate review_period demand_period",
    "stages.": "name lead_time supply_time holding_cost added_cost review_period min_stock max_stock "
    "max_delay max_delay_variance demand_rate demand_size demand_mean demand_sd fill_rate service_time "
    "backorder_cost unit_cost on_hand on_order current_reorder_point current_order_quantity",
    "arcs.": "supplier customer quantity scrap transit_time",
}
# Clark and Scarf's serial line. It takes these fields as long as they give the network none of the traits.
SERIAL = frozenset(prefix + name for prefix, names in _FIELDS.items() for name in names.split())
DISTRIBUTION = SERIAL | {SEVERAL_SELLERS, RANDOM_TIMES, FILL_RATE_TARGETS}  # trees under continuous review
WHOLE_UNITS = DISTRIBUTION | {ASSEMBLY, LOOPS, PERIODIC_REVIEW}  # Poisson orders and nested reviews
GENERAL = WHOLE_UNITS | {PER_PERIOD_DEMAND, FRACTIONAL_QUANTITIES, UNNESTED_REVIEWS}
LOTS = frozenset({"stages.min_order", "stages.order_multiple", "stages.order_cost"})


def fields_in_use(records: Iterable[Record], prefix: str = "") -> Features:
    """The fields that any of `records` sets to other than their defaults, each with `prefix` before it."""
    used: set[str] = set()
    for record in records:
        for name in record.model_fields_set - used:
            default = type(record).model_fields[name].get_default(call_default_factory=True)
            if getattr(record, name) != default:
                used.add(name)
    return frozenset(prefix + name for name in used)


def refusal(used: Features, supported: Features) -> str | None:
    """A reason that names each of the `used` features that is not `supported`, or None if all are."""
    unsupported = sorted(used - supported)
    return f"it does not support {listed(unsupported)}" if unsupported else None


def require(used: Features, supported: Features, who: str) -> None:
    """Decline a network that uses more than is supported.

    Args:
        used: The network's features.
        supported: Those that the caller declares.
        who: The caller, as the message names it.

    Raises:
        InputError: With the code `unsupported`, naming the features.
    """
    if reason := refusal(used, supported):
        raise InputError(f"{who} does not apply: {reason}", "Leave that out.", code="unsupported")
