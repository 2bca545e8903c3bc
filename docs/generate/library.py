"""library.md and library/: every public name of `actuarial`, with its signature and docstring."""

import ast
import pkgutil
from collections.abc import Iterator
from importlib import import_module

import actuarial
from docs.generate.definitions import Definition, Module, docstring_of, find, module_named, name_of
from docs.generate.docstrings import as_markdown
from docs.generate.markdown import alternatives, anchor, fenced, one_line, page, table

INTRODUCTION = """
The package `actuarial` holds all the mathematics of quarterend, and works without a book: NumPy arrays and Polars
frames go in, and frozen results come out. Programs may rely on the names in these pages. Every other name is private,
and may change.
"""
PUBLIC_METHODS = ("__init__", "__new__", "__call__")
LONGEST_CONSTANT = 4  # lines


def public_modules() -> list[str]:
    found = pkgutil.iter_modules(actuarial.__path__)
    return [f"actuarial.{module.name}" for module in found if not module.name.startswith("_")]


def _definitions(package: str) -> list[Definition]:
    return [find(name, module_named(package)) for name in sorted(import_module(package).__all__, key=str.lower)]


def _kind(definition: Definition) -> str:
    return {ast.FunctionDef: "Functions", ast.ClassDef: "Classes"}.get(type(definition.node), "Constants and types")


def _heading(definition: Definition) -> str:
    """A class and a function may differ only in case, which an anchor does not keep."""
    return f"class {definition.name}" if isinstance(definition.node, ast.ClassDef) else definition.name


def _link(definition: Definition) -> str:
    return f"[`{definition.name}`](#{anchor(_heading(definition))})"


def _members(definition: Definition, public: set[str]) -> dict[str, Definition]:
    """Of a class, with those that it inherits from a class that has no entry."""
    members = {}
    for base in definition.node.bases:
        parent = find(base.id, definition.module) if isinstance(base, ast.Name) else None
        if parent and parent.name not in public:
            members |= _members(parent, public)
    for node in definition.node.body:
        name = name_of(node) or "_"
        if (not name.startswith("_") and name != "model_config") or name in PUBLIC_METHODS:
            members[name] = Definition(name, definition.module, node)
    return members


def _decorators(function: Definition) -> list[str]:
    return [f"@{ast.unparse(mark)}" for mark in function.node.decorator_list]


def _property(function: Definition) -> list[str]:
    kind = ast.unparse(function.node.returns).strip("'").replace(" | ", "` or `")
    return [f"`{function.name}`", f"`{kind}`", as_markdown(one_line(function.docstring))]


def _class(definition: Definition, public: set[str]) -> Iterator[str]:
    members = _members(definition, public).values()
    fields = [member for member in members if not isinstance(member.node, ast.FunctionDef)]
    lines = [f"    {line}" for field in fields for line in field.declaration.splitlines()]
    yield fenced("py", "\n".join([definition.declaration + (":" if lines else ""), *lines]))
    yield as_markdown(definition.docstring)
    functions = [member for member in members if member not in fields]
    properties = [member for member in functions if any(mark.endswith("property") for mark in _decorators(member))]
    if properties:
        yield table(["Property", "Type", "Meaning"], map(_property, properties))
    for method in (member for member in functions if member not in properties):
        yield f"#### `{definition.name}.{method.name}`"
        yield fenced("py", "\n".join([*_decorators(method), method.declaration]))
        yield as_markdown(method.docstring)


def _choices(function: Definition) -> Iterator[str]:
    """Of each argument whose type is a private name for a `Literal`."""
    arguments = function.node.args
    for argument in [*arguments.args, *arguments.kwonlyargs]:
        alias = isinstance(argument.annotation, ast.Name) and find(argument.annotation.id, function.module)
        match alias and alias.node:
            case ast.Assign(value=ast.Subscript(ast.Name("Literal"), choices)):
                words = [f'`"{choice}"`' for choice in ast.literal_eval(choices)]
                yield f"`{argument.arg}` is {alternatives(words)}."


def _constant(definition: Definition) -> str:
    first, *rest = definition.declaration.splitlines()
    return definition.declaration if len(rest) < LONGEST_CONSTANT else f"{first} ..."


def _leader(module: Module, definitions: list[Definition]) -> Definition:
    """The entry that shows a file's docstring: the name that it is called after, or else its first function."""
    own = [definition for definition in definitions if definition.module is module]
    stem = module.name.rpartition(".")[2].lstrip("_")
    return min(own, key=lambda each: (each.name != stem, _kind(each) != "Functions", each.node.lineno))


def _entry(definition: Definition, definitions: list[Definition], package: str) -> Iterator[str]:
    yield f"### {_heading(definition)}"
    if isinstance(definition.node, ast.ClassDef):
        yield from _class(definition, {each.name for each in definitions} | set(actuarial.__all__))
    elif isinstance(definition.node, ast.FunctionDef):
        yield fenced("py", definition.declaration)
        yield as_markdown(definition.docstring)
        yield " ".join(_choices(definition))
    else:
        yield fenced("py", _constant(definition))
    background = docstring_of(definition.module.tree)
    if "\n" in background and definition.module.name != package:
        leader = _leader(definition.module, definitions)
        yield as_markdown(background) if leader is definition else f"See also {_link(leader)}."


def _entries(package: str) -> Iterator[str]:
    definitions = _definitions(package)
    for kind in ("Functions", "Classes", "Constants and types"):
        alike = [definition for definition in definitions if _kind(definition) == kind]
        if alike:
            yield f"## {kind}"
            yield ", ".join(map(_link, alike))
        for definition in alike:
            yield from _entry(definition, definitions, package)


def _docstring(package: str) -> str:
    return as_markdown(docstring_of(module_named(package).tree))


def library_pages() -> dict[str, str]:
    paths = {package: f"library/{package.removeprefix('actuarial.')}.md" for package in public_modules()}
    rows = ([f"[`{package}`]({path})", _docstring(package).splitlines()[0]] for package, path in paths.items())
    parts = [INTRODUCTION, table(["Module", "Holds"], rows), "The names below are in `actuarial` itself."]
    pages = {"library.md": page("The Python library", *parts, *_entries("actuarial"))}
    return pages | {path: page(package, _docstring(package), *_entries(package)) for package, path in paths.items()}
