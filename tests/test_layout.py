"""A package is used through its front, no imports go in a circle, and a name has one meaning."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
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


def test_no_imports_go_in_a_circle():
    """Those inside functions and those for type checking count too."""
    modules = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in ROOT.rglob("*.py")
    }
    needs = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("markovinv."):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                needs[name] |= {one if one in modules else node.module for one in members}
    assert len(list(TopologicalSorter(needs).static_order())) == len(modules)


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []
