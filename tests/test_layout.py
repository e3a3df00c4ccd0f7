"""A package is used through its front."""

import ast
from pathlib import Path

import markovinv

ROOT = Path(markovinv.__file__).parent
LOAD_SYMPY = {"markovinv._numbers.exact", "markovinv._numbers.expressions"}


def reaches_inside(importer, module):
    """Whether the import names anything within a package that the importer is not part of."""
    own, parts = importer.relative_to(ROOT.parent).parts[:-1], tuple(module.split("."))
    return parts[:-1] != own[: len(parts) - 1]


def test_no_module_reaches_inside_another_package():
    imports = [
        (path, node.module)
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("markovinv.")
    ]
    assert len(imports) > 500
    assert [pair for pair in imports if reaches_inside(*pair) and pair[1] not in LOAD_SYMPY] == []
    assert reaches_inside(ROOT / "cli" / "_chain.py", "markovinv.chain._matrices")
