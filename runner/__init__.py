"""When and how much to order, and where to hold stock, when a product needs all of its parts.

Names load on first use, so that `import fullkit` and `fullkit --help` stay quick.
"""

import importlib
import inspect
import logging
from typing import TYPE_CHECKING, Any

from fullkit import _pyomo_hook
from fullkit.version import __version__ as __version__

if TYPE_CHECKING:
    from fullkit.allocation import allocate as allocate
    from fullkit.api import build as build
    from fullkit.api import evaluate as evaluate
    from fullkit.api import solve as solve
    from fullkit.files.instances.loading import from_dict as from_dict
    from fullkit.files.instances.loading import load as load
    from fullkit.files.plans.reading import read_plan as read_plan
    from fullkit.fitting.api import fit as fit
    from fullkit.fitting.result import Fit as Fit
    from fullkit.models.common_components.problem import CommonComponents as CommonComponents
    from fullkit.models.contract_assembly.problem import ContractAssembly as ContractAssembly
    from fullkit.models.distributions import distribution as distribution
    from fullkit.models.errors import InputError as InputError
    from fullkit.models.kit.problem import Component as Component
    from fullkit.models.make_to_stock.problem import MakeToStock as MakeToStock
    from fullkit.models.network.problem import Network as Network
    from fullkit.models.network.rows import Arc as Arc
    from fullkit.models.network.rows import Stage as Stage
    from fullkit.models.order_timing.problem import OrderTiming as OrderTiming
    from fullkit.models.problem import Problem as Problem
    from fullkit.result import Result as Result
    from fullkit.studies.comparison import compare as compare
    from fullkit.studies.many import solve_many as solve_many
    from fullkit.studies.sensitivity import sensitivity as sensitivity
    from fullkit.studies.sweep import sweep as sweep

_HOMES = {
    "InputError": "fullkit.models.errors",
    "Result": "fullkit.result",
    "Problem": "fullkit.models.problem",
    "Fit": "fullkit.fitting.result",
    "distribution": "fullkit.models.distributions",
    "Component": "fullkit.models.kit.problem",
    "OrderTiming": "fullkit.models.order_timing.problem",
    "ContractAssembly": "fullkit.models.contract_assembly.problem",
    "MakeToStock": "fullkit.models.make_to_stock.problem",
    "CommonComponents": "fullkit.models.common_components.problem",
    "Network": "fullkit.models.network.problem",
    "Stage": "fullkit.models.network.rows",
    "Arc": "fullkit.models.network.rows",
    "load": "fullkit.files.instances.loading",
    "from_dict": "fullkit.files.instances.loading",
    "read_plan": "fullkit.files.plans.reading",
    "fit": "fullkit.fitting.api",
    "build": "fullkit.api",
    "solve": "fullkit.api",
    "evaluate": "fullkit.api",
    "compare": "fullkit.studies.comparison",
    "sweep": "fullkit.studies.sweep",
    "sensitivity": "fullkit.studies.sensitivity",
    "allocate": "fullkit.allocation",
    "solve_many": "fullkit.studies.many",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fullkit' has no attribute '{name}'")
    value = getattr(importlib.import_module(_HOMES[name]), name)
    if hasattr(value, "row_lists") and not inspect.isabstract(value):  # a kind's problem class
        from fullkit.files.instances.building import public_class

        value = public_class(value)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


logging.getLogger(__name__).addHandler(logging.NullHandler())
_pyomo_hook.install()
