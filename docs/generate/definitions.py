"""Where a name of the library is defined, and its declaration as the source spells it."""

import ast
import textwrap
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path


@dataclass(frozen=True, eq=False)
class Module:
    name: str
    lines: list[str]
    tree: ast.Module

    def text(self, first: int, last: int) -> str:
        """Of these lines, counted from 1, with their comments."""
        return textwrap.dedent("\n".join(self.lines[first - 1 : last])).strip()


@dataclass(frozen=True)
class Definition:
    name: str
    module: Module
    node: ast.stmt

    @property
    def docstring(self) -> str:
        return docstring_of(self.node)

    @property
    def declaration(self) -> str:
        """A whole assignment; or a function or class up to its body."""
        if isinstance(self.node, ast.FunctionDef | ast.ClassDef):
            body = self.node.body[0]
            starts = min(each.lineno for each in [body, *getattr(body, "decorator_list", [])])
            return self.module.text(self.node.lineno, max(starts - 1, self.node.lineno)).removesuffix(":")
        return self.module.text(self.node.lineno, self.node.end_lineno)


def docstring_of(node: ast.AST) -> str:
    """Less its own margin only. `inspect.cleandoc` would also unindent a formula that has no prose after it."""
    if not isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
        return ""
    lines = (ast.get_docstring(node, clean=False) or "").splitlines()
    return "\n".join(line.removeprefix(" " * node.body[0].col_offset) for line in lines).strip()


@cache
def module_named(name: str) -> Module:
    source = Path(find_spec(name).origin).read_text(encoding="utf-8")
    return Module(name, source.splitlines(), ast.parse(source))


def name_of(node: ast.stmt) -> str | None:
    """The name that a statement defines."""
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]):
            return name
    return None


def find(name: str, module: Module) -> Definition | None:
    """Through any imports within the library. Of a function's overloads, it is the last."""
    for node in reversed(module.tree.body):
        if name_of(node) == name:
            return Definition(name, module, node)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("actuarial"):
            for imported in node.names:
                if (imported.asname or imported.name) == name:
                    return find(imported.name, module_named(node.module))
    return None
