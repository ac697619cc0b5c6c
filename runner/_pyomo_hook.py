"""Make `SolverFactory("fullkit.ipopt")` work after a bare `import fullkit`, without importing Pyomo for it.

Pyomo has no entry points for solvers, and importing it takes longer than all of `fullkit --help`. So the
solver is registered at once if Pyomo is loaded, and otherwise just after Pyomo loads.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType

_TRIGGER = "pyomo.environ"
_PLUGIN = "fullkit.solvers.pyomo_plugin"


class _RegisteringLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
        importlib.import_module(_PLUGIN)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _TRIGGER:
            return None
        # This finder stays until the import happens: a spec may be asked for only to see if Pyomo is there.
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RegisteringLoader(spec.loader.name, spec.loader.path)
        return spec


def install() -> None:
    """Register the solver now if Pyomo is loaded, and otherwise when it loads."""
    if _TRIGGER in sys.modules:
        importlib.import_module(_PLUGIN)
    else:
        sys.meta_path.insert(0, _Finder())
