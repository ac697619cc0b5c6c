"""When and how much to order, and where to hold stock, when a product needs all of its parts.

Names load on first use, so that `import fullkit` and `fullkit --help` stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fullkit import _pyomo_hook
from fullkit.models import tables as _tables

if TYPE_CHECKING:
    from fullkit.api import build, evaluate, solve
    from fullkit.models.errors import InputError

__version__ = "1.0.0"

_HOMES = {
    "InputError": "fullkit.models.errors",
    "Result": "fullkit.result",
    "distribution": "fullkit.models.distributions",
    "Component": "fullkit.models.kit.problem",
    "OrderTiming": "fullkit.models.order_timing.problem",
    "ContractAssembly": "fullkit.models.contract_assembly.problem",
    "MakeToStock": "fullkit.models.make_to_stock.problem",
    "CommonComponents": "fullkit.models.common_components.problem",
    "Network": "fullkit.models.network.problem",
    "load": "fullkit.files.instance",
    "from_dict": "fullkit.files.instance",
    "read_plan": "fullkit.files.plans",
    "fit": "fullkit.fitting.api",
    "build": "fullkit.api",
    "solve": "fullkit.api",
    "evaluate": "fullkit.api",
    "compare": "fullkit.studies.comparison",
    "sweep": "fullkit.studies.sweeping",
    "solve_many": "fullkit.studies.many",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fullkit' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _read_tables(problem_class: Any, fields: Any) -> Any:
    from fullkit.files.instance import from_fields

    return from_fields(problem_class, fields)


_tables.reader = _read_tables
_pyomo_hook.install()
