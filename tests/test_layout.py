"""The package keeps to the layout in docs/architecture.md."""

import ast
import graphlib
import re

import pytest

from tests.support import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
LAYERS = re.findall(r"^\| `(\w+)` \|", PAGE.split("\n## ")[1], re.MULTILINE)
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in (ROOT / "matchgym").rglob("*.py")
}
INNER = [name for name in TREES if name not in ("matchgym", "matchgym.__main__")]


def package(module):
    return module.split(".")[1]


def imports(tree):
    """Every module named by an import anywhere in the tree, or by a call to import_module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for full in (f"{node.module}.{alias.name}" for alias in node.names):
                yield full if full in TREES else node.module
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield getattr(node.args[0], "value", "")


def check_no_circle(trees):
    """Importing a module of another package runs that package's __init__ too."""
    graph = {}
    for module, tree in trees.items():
        named = {name for name in imports(tree) if name in trees}
        graph[module] = named | {
            f"matchgym.{package(name)}" for name in named if package(name) != package(module)
        }
    graphlib.TopologicalSorter(graph).prepare()


def test_the_page_lists_every_package():
    folders = {path.parent.name for path in (ROOT / "matchgym").glob("*/__init__.py")}
    assert folders <= set(LAYERS) <= set(map(package, INNER))


def test_a_package_imports_only_from_those_above_it():
    for module in INNER:
        own = package(module)
        rank = LAYERS.index(own) if own in LAYERS else -1
        for name in imports(TREES[module]):
            top, layer, *_ = f"{name}.".split(".")
            assert name != "matchgym", module  # it would reach every package
            assert top != "matchgym" or layer not in LAYERS[rank + 1 :], module
            assert top != "gymnasium" or rank >= LAYERS.index("_views"), module
            assert top not in ("torch", "stable_baselines3", "sb3_contrib") or own == "sb3", module


def test_no_modules_import_each_other_in_a_circle():
    trees = {name: TREES[name] for name in INNER}
    check_no_circle(trees)
    for late in ("import matchgym.cli", "importlib.import_module('matchgym.cli')"):
        with pytest.raises(graphlib.CycleError):
            check_no_circle(trees | {"matchgym._errors": ast.parse(f"def f(): {late}")})


def test_no_package_reaches_into_anothers_private_attributes():
    owners, reaches = {}, []
    for module in INNER:
        for node in ast.walk(TREES[module]):
            if isinstance(node, ast.FunctionDef):
                owners.setdefault(node.name, set()).add(package(module))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                owners.setdefault(node.id, set()).add(package(module))
            elif isinstance(node, ast.Attribute) and re.match(
                "_(?!replace|asdict)[a-z]", node.attr
            ):
                if ast.unparse(node.value) in ("self", "super()"):
                    owners.setdefault(node.attr, set()).add(package(module))
                else:
                    reaches.append((module, node.attr))
    assert reaches
    assert not [(m, a) for m, a in reaches if a in owners and package(m) not in owners[a]]
