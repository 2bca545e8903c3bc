"""The library's boundary: the rooms above use only its public names, and those cover every type that it returns."""

import ast
import inspect
import pkgutil
import sys
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import get_args, get_origin, get_type_hints

import pytest

import actuarial
from tests.support import ROOT


def is_private(dotted: str) -> bool:
    return any(part.startswith("_") for part in dotted.split("."))


LIBRARY = ["actuarial", *(found.name for found in pkgutil.walk_packages(actuarial.__path__, "actuarial."))]
PUBLIC = {name: import_module(name) for name in LIBRARY if not is_private(name)}
EXPORTS = {f"{name}.{export}": getattr(module, export) for name, module in PUBLIC.items() for export in module.__all__}


def library_names(source: str) -> set[str]:
    """What a file takes from the library, by importing it or as an attribute of an imported module."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {}  # the full name, by the name that the file uses
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
    names = set(imported.values())
    for node in nodes:
        if isinstance(node, ast.Attribute) and imported.get(owner := ast.unparse(node.value)) in PUBLIC:
            names.add(f"{imported[owner]}.{node.attr}")
    return {name for name in names if name.split(".")[0] == "actuarial"}


def unexported(source: str) -> list[str]:
    return sorted(library_names(source) - PUBLIC.keys() - EXPORTS.keys())


@pytest.mark.parametrize("package", ["assets", "pipelines"])
def test_the_pipeline_uses_only_public_names(package):
    found = [
        f"{path.relative_to(ROOT).as_posix()}: {name}"
        for path in sorted(ROOT.glob(f"{package}/**/*.py"))
        for name in unexported(path.read_text(encoding="utf-8"))
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "source",
    [
        "import actuarial._codes",
        "from actuarial.rating._design import list_terms",
        "from actuarial.rating import _design",
        "from actuarial.text import MOST_CHOICES",
        "from actuarial import losses\nlosses._study",
    ],
)
def test_each_way_round_the_boundary_is_seen(source):
    assert len(unexported(source)) == 1


def hints(annotated: object) -> dict[str, object]:
    """Annotations as objects. A name that is imported only for type checking is looked up among the exports."""
    known = {name.rpartition(".")[2]: value for name, value in EXPORTS.items()}
    return get_type_hints(annotated, localns=known | vars(sys.modules[annotated.__module__]))


def returned_by(value: object) -> Iterator[tuple[str, object]]:
    """The annotation of a function's result, or of each public field, property and method of a class."""
    if not inspect.isclass(value):
        if inspect.isfunction(inspect.unwrap(value)):
            yield "()", hints(inspect.unwrap(value)).get("return")
        return
    for owner in filter(is_of_the_library, value.__mro__):
        yield from ((f".{name}", hint) for name, hint in hints(owner).items() if not is_private(name))
        for name, member in vars(owner).items():
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property):
                member = member.func
            if inspect.isfunction(inspect.unwrap(member)) and not is_private(name):
                yield f".{name}", hints(inspect.unwrap(member)).get("return")


def is_of_the_library(kind: object) -> bool:
    return inspect.isclass(kind) and kind.__module__.split(".")[0] == "actuarial"


def classes_in(hint: object) -> Iterator[type]:
    if is_of_the_library(kind := get_origin(hint) or hint):
        yield kind
    for part in hint if isinstance(hint, list) else get_args(hint):
        yield from classes_in(part)


def home_of(kind: type) -> ModuleType:
    """The nearest public module or package around a class."""
    name = kind.__module__
    while name not in PUBLIC:
        name = name.rpartition(".")[0]
    return PUBLIC[name]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_type_that_is_returned_is_exported(name):
    found = [
        f"{name}.{export}{member} gives {kind.__module__}.{kind.__name__}"
        for export in PUBLIC[name].__all__
        for member, hint in returned_by(getattr(PUBLIC[name], export))
        for kind in classes_in(hint)
        if EXPORTS.get(f"{home_of(kind).__name__}.{kind.__name__}") is not kind
    ]
    assert not found, "\n".join(found)
