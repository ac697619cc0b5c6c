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
    from fullkit.demand.api import fit_demand as fit_demand
    from fullkit.demand.result import DemandFit as DemandFit
    from fullkit.files.instances.loading import from_dict as from_dict
    from fullkit.files.instances.loading import load as load
    from fullkit.files.plans.reading import read_plan as read_plan
    from fullkit.fitting.api import fit as fit
    from fullkit.fitting.result import Fit as Fit
    from fullkit.importers.erp.api import import_erp as import_erp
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
    from fullkit.replaying.api import replay as replay
    from fullkit.replaying.result import Replay as Replay
    from fullkit.result import Result as Result
    from fullkit.studies.comparison import compare as compare
    from fullkit.studies.many import solve_many as solve_many
    from fullkit.studies.sensitivity import sensitivity as sensitivity
    from fullkit.studies.sweep import sweep as sweep

_EXPORTS = {
    "allocation": ["allocate"],
    "api": ["build", "solve", "evaluate"],
    "demand.api": ["fit_demand"],
    "demand.result": ["DemandFit"],
    "files.instances.loading": ["load", "from_dict"],
    "files.plans.reading": ["read_plan"],
    "fitting.api": ["fit"],
    "fitting.result": ["Fit"],
    "importers.erp.api": ["import_erp"],
    "models.common_components.problem": ["CommonComponents"],
    "models.contract_assembly.problem": ["ContractAssembly"],
    "models.distributions": ["distribution"],
    "models.errors": ["InputError"],
    "models.kit.problem": ["Component"],
    "models.make_to_stock.problem": ["MakeToStock"],
    "models.network.problem": ["Network"],
    "models.network.rows": ["Stage", "Arc"],
    "models.order_timing.problem": ["OrderTiming"],
    "models.problem": ["Problem"],
    "replaying.api": ["replay"],
    "replaying.result": ["Replay"],
    "result": ["Result"],
    "studies.comparison": ["compare"],
    "studies.many": ["solve_many"],
    "studies.sensitivity": ["sensitivity"],
    "studies.sweep": ["sweep"],
}
_HOMES = {name: f"fullkit.{module}" for module, names in _EXPORTS.items() for name in names}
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
