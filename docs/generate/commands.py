"""commands.md: the command line, from the same declarations as `--help`."""

import inspect
import re
from collections.abc import Iterator
from enum import StrEnum
from typing import Any

from typer.main import get_command

from docs.generate.markdown import alternatives, fenced, first_sentence, one_line, page, table
from pipelines.cli import app

INTRODUCTION = """
`quarterend COMMAND --help` prints the same descriptions. Every command but `init` takes the folder of a book, which
holds `book.toml` and the data files.
"""


def examples_of(command: Any) -> list[str]:
    return re.findall(r"^  (quarterend .*)", command.epilog or "", re.MULTILINE)


def _parameters(command: Any) -> list[Any]:
    return [parameter for parameter in command.params if not parameter.hidden]


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar
    if parameter.is_flag:
        return parameter.opts[0]
    return f"{parameter.opts[0]} {parameter.metavar or parameter.name.upper()}"


def _meaning(parameter: Any) -> str:
    sentences = [parameter.help]
    if isinstance(parameter.default, StrEnum):
        choices = [f"`{choice}`" for choice in type(parameter.default)]
        sentences.append(f"Choose {alternatives(choices)}.")
    if parameter.default is not None and parameter.default is not False:
        sentences.append(f"The default is `{parameter.default}`.")
    sentences += [f"It may also be written {other}." for other in parameter.opts[1:]]
    return _with_code(" ".join(sentences))


def _with_code(text: str) -> str:
    return re.sub(r"--[\w-]+|book\.toml|strict = true|\[controls\]", r"`\g<0>`", text)


def _options(command: Any) -> str:
    rows = ([f"`{_spelling(parameter)}`", _meaning(parameter)] for parameter in _parameters(command))
    return table(["Argument or option", "Meaning"], rows)


def _written(name: str, command: Any) -> Iterator[str]:
    words = (_spelling(each) if each.required else f"[{_spelling(each)}]" for each in _parameters(command))
    yield f"## {name}"
    yield f"`quarterend {name} {' '.join(words)}`"
    yield _with_code(one_line(command.help))
    yield _options(command)
    yield fenced("sh", "\n".join(examples_of(command)))


def commands_page() -> str:
    group = get_command(app)
    summaries = (
        [f"[`{name}`](#{name})", _with_code(first_sentence(command.help))] for name, command in group.commands.items()
    )
    statuses = re.findall(r"^  (\d)  (.*(?:\n {5}.*)*)", inspect.cleandoc(group.help), re.MULTILINE)
    parts = [INTRODUCTION, table(["Command", "What it does"], summaries)]
    parts += ["## Exit statuses", table(["Status", "Meaning"], statuses)]
    parts += ["## General options", _options(group)]
    for name, command in group.commands.items():
        parts += _written(name, command)
    return page("Commands", *parts)
