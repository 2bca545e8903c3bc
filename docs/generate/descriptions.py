"""The description of a key: the string under its field. Python discards that, so it costs a run nothing."""

import ast
import inspect
from itertools import pairwise

from docs.generate.definitions import find, module_named, name_of


def of_field(model: type, name: str) -> str:
    """From the class that declares it. A key without one is an error."""
    owner = next(kind for kind in model.__mro__ if name in inspect.get_annotations(kind))
    declared = find(owner.__name__, module_named(owner.__module__))
    for statement, following in pairwise(declared.node.body):
        match following:
            case ast.Expr(ast.Constant(str(text))) if name_of(statement) == name:
                return text
    raise LookupError(f"The key {owner.__name__}.{name} has no description. Write a docstring under it.")
