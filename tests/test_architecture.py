"""The rules of docs/architecture.md, held against the source."""

import ast
import re
from collections import defaultdict
from functools import cache
from importlib.util import resolve_name

import pytest

import thiele
from support import ROOT

PACKAGES = (ROOT / "engine/thiele", ROOT / "kernels/thiele_kernels")
MODULES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for package in PACKAGES
    for path in package.rglob("*.py")
}


@cache
def nodes(kind):
    return [(name, node) for name, tree in MODULES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def imports():
    """Pairs of a module and a full name that it imports."""
    for module, node in nodes(ast.Import):
        yield from ((module, alias.name) for alias in node.names)
    for module, node in nodes(ast.ImportFrom):
        origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
        yield from ((module, f"{origin}.{alias.name}") for alias in node.names)


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def imported_by(package):
    found = {name for module, name in imports() if within(module, package)}
    assert found, f"there is no {package}"
    return found


UNDER_THE_LOOK_AHEAD = [
    "thiele.valuation.solving",
    *(f"thiele_kernels.{each}" for each in ("lanes", "markov", "sweeps")),
]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("thiele", ["numba", "llvmlite"]),
        ("thiele.valuation", ["thiele.capital", "thiele.closing", "thiele.profit_test", "thiele.economies"]),
        *((f"thiele.{job}", UNDER_THE_LOOK_AHEAD) for job in ("capital", "closing", "profit_test", "inspection")),
        ("thiele.pension", ["thiele.inspection"]),
        ("thiele_kernels", ["thiele", "polars", "pyarrow"]),
        ("thiele_kernels.markov", ["thiele_kernels.semi_markov", "thiele_kernels.sweeps"]),
    ],
)
def test_forbidden_imports(package, forbidden):
    assert not [name for name in imported_by(package) if any(within(name, each) for each in forbidden)]


@pytest.mark.parametrize(
    ("parent", "layers"),
    [
        ("thiele.valuation", ["product", "policies", "solving", "look_ahead", "results"]),
        ("thiele_kernels", ["sources", "arrays", "jit", "lanes", "integrators", "markov", "semi_markov", "sweeps"]),
    ],
)
def test_each_layer_imports_only_those_before_it(parent, layers):
    for place, layer in enumerate(layers):
        siblings = {name for name in imported_by(f"{parent}.{layer}") if within(name, parent)}
        used = {name.removeprefix(f"{parent}.").partition(".")[0] for name in siblings}
        assert used <= set(layers[: place + 1]), layer


def test_only_two_folders_touch_the_compiler():
    users = {module.split(".")[1] for module, name in imports() if within(name, "numba") or within(name, "llvmlite")}
    assert users == {"jit", "lanes"}


def test_the_engine_does_not_import_its_own_public_names():
    lazy = {"thiele", *(f"thiele.{name}" for name in thiele.__all__)}
    assert not imported_by("thiele") & lazy


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, node in nodes(ast.ClassDef):
        homes[node.name].append(module)
    assert not {name: modules for name, modules in homes.items() if len(modules) > 1}


def attributes_set_in(node):
    stores = (each for each in ast.walk(node) if isinstance(each, ast.Attribute) and isinstance(each.ctx, ast.Store))
    return {each.attr for each in stores if ast.unparse(each.value) == "self"}


def test_an_object_has_all_its_attributes_once_it_is_built():
    classes = {node.name: node for _, node in nodes(ast.ClassDef)}

    def declared(node):
        names = set().union(*(declared(classes[base]) for base in map(ast.unparse, node.bases) if base in classes))
        for member in node.body:
            if isinstance(member, ast.AnnAssign):
                names.add(member.target.id)
            elif isinstance(member, ast.FunctionDef):
                names |= attributes_set_in(member) if member.name == "__init__" else {member.name}
        return names

    assert not {name: late for name, node in classes.items() if (late := attributes_set_in(node) - declared(node))}


@pytest.mark.parametrize("page", sorted(path.name for path in (ROOT / "docs").glob("*.md")))
def test_the_files_that_a_page_names_exist(page):
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / page).read_text("utf-8"))
    assert not [name for name in named if not any((folder / name).exists() for folder in (ROOT, *PACKAGES))]
