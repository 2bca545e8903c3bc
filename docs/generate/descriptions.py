"""The string that stands under an assignment in the source. Python discards it, so it costs a run nothing."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType


def of_names(body: list[ast.stmt]) -> dict[str, str]:
    """For each name that a class or module assigns, the string that follows it."""
    found = {}
    for statement, following in pairwise(body):
        match statement, following:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = text
    return found


@cache
def _tree(file: str) -> ast.Module:
    return ast.parse(Path(file).read_text(encoding="utf-8"))


def module_tree(module: ModuleType) -> ast.Module:
    return _tree(inspect.getfile(module))


def class_tree(kind: type) -> ast.ClassDef:
    body = _tree(inspect.getfile(kind)).body
    return next(node for node in body if isinstance(node, ast.ClassDef) and node.name == kind.__name__)


def of_field(model: type, name: str) -> str:
    """The description of a key, from the class that declares it. A key without one is an error."""
    owner = next(kind for kind in model.__mro__ if name in inspect.get_annotations(kind))
    description = of_names(class_tree(owner).body).get(name)
    if not description:
        raise LookupError(f"The key {owner.__name__}.{name} has no description. Write a docstring under it.")
    return description
