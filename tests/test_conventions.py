"""Rules of the source that no linter checks."""

import ast
import typing
from pathlib import Path

from fullkit.models.errors import Code

ROOT = Path(__file__).parent.parent
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for folder in ("models", "solvers", "instances", "runner")
    for path in (ROOT / folder).rglob("*.py")
}


def test_every_fault_is_given_a_code():
    def lacks_code(call):
        name = getattr(call.func, "id", None)
        makes_fault = name == "Fault" or (name == "InputError" and len(call.args) > 1)
        from_text = name == "InputError" and isinstance(call.args[0], ast.Constant | ast.JoinedStr)
        return (makes_fault or from_text) and "code" not in [keyword.arg for keyword in call.keywords]

    calls = [(file, n) for file, tree in TREES.items() for n in ast.walk(tree) if isinstance(n, ast.Call)]
    assert [f"{file}:{call.lineno}" for file, call in calls if lacks_code(call)] == []


def test_the_manual_explains_every_code():
    manual = (ROOT / "docs" / "python-api.md").read_text("utf-8")
    assert [code for code in typing.get_args(Code) if f"| `{code}` |" not in manual] == []


def test_every_public_function_and_class_has_a_docstring():
    public = [
        (file, node)
        for file, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")
    ]
    assert [f"{file}: {node.name}" for file, node in public if not ast.get_docstring(node)] == []
