"""The source keeps its layout, and its imports point one way."""

import ast
from pathlib import Path

import networkx as nx
import pytest

from fullkit.solvers.registry import KINDS

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {"models": {"models"}, "solvers": {"models", "solvers"}, "instances": {"models", "instances"}}
# A generator returns its problems as users get them.
PROBLEM_CLASSES = [[kind.title().replace("-", "")] for kind in KINDS]


def folders_imported(source, folder=None):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                if package == "fullkit" and folder == "instances" and rest in PROBLEM_CLASSES:
                    yield "models"
                elif package == "fullkit":
                    yield rest[0] if rest and rest[0] in MAY_IMPORT else "runner"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    found = {
        (path.name, other)
        for path in (ROOT / folder).rglob("*.py")
        for other in folders_imported(path.read_text("utf-8"), folder)
    }
    assert found
    assert not {(name, other) for name, other in found if other not in MAY_IMPORT[folder]}


def test_every_form_of_import_is_seen():
    source = "import fullkit\nfrom fullkit import solvers\ndef f():\n    from fullkit.files.text import x"
    assert list(folders_imported(source)) == ["runner", "solvers", "runner"]


def source_modules():
    for folder in ("models", "solvers", "instances", "runner"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield ".".join(["fullkit", *(part for part in parts if part not in ("runner", "__init__"))]), path


def circles(sources):
    """The groups of modules that import each other, at any depth of nesting."""
    graph = nx.DiGraph()
    for module, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = getattr(node, "module", None)
                for name in (f"{package}.{alias.name}" if package else alias.name for alias in node.names):
                    graph.add_edge(module, name if name in sources else package or name)
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


def test_no_import_runs_in_a_circle():
    assert circles({module: path.read_text("utf-8") for module, path in source_modules()}) == []


def test_a_circle_through_a_type_import_and_a_function_is_seen():
    sources = {
        "p.a": "if TYPE_CHECKING:\n    from p.b import B",
        "p.b": "def f():\n    from p import c",
        "p.c": "import p.a",
    }
    assert circles(sources) == [["p.a", "p.b", "p.c"]]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_the_same_modules(kind):
    modules, package = dict(source_modules()), kind.replace("-", "_")
    wanted = [f"models.{package}.{name}" for name in ("problem", "formulation", "evaluation", "simulation")]
    wanted += [f"solvers.{package}.{name}" for name in ("kind", "report")]
    assert [name for name in wanted if f"fullkit.{name}" not in modules] == []
