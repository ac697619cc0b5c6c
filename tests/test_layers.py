"""Each source folder imports only from the folders that it may."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {"models": {"models"}, "solvers": {"models", "solvers"}, "instances": {"models", "instances"}}


def folders_imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, *rest in ((prefix + alias.name).split(".") for alias in node.names):
                if package == "fullkit":
                    yield rest[0] if rest and rest[0] in MAY_IMPORT else "runner"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    found = {
        (path.name, other)
        for path in (ROOT / folder).rglob("*.py")
        for other in folders_imported(path.read_text("utf-8"))
    }
    assert found
    assert not {(name, other) for name, other in found if other not in MAY_IMPORT[folder]}


def test_every_form_of_import_is_seen():
    source = "import fullkit\nfrom fullkit import solvers\ndef f():\n    from fullkit.files.text import x"
    assert list(folders_imported(source)) == ["runner", "solvers", "runner"]
