"""keys.md: every key of book.toml, by table."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from actuarial.reserving import METHODS, Judgement
from assets.book.aggregate import AggregateStudy, Layer
from assets.book.book import Book
from assets.book.claims import Claims
from assets.book.rating import Policies, RatingStudy
from assets.book.reserving import Reserving
from assets.book.source import Source
from docs.generate import descriptions
from docs.generate.key_types import default_of, table_in, type_of
from docs.generate.markdown import anchor, first_sentence, link_to, one_line, page, table

INTRODUCTION = """
This page lists every key of `book.toml`. Every table is optional, and an unknown key is an error that suggests the
nearest one. Rates and shares are fractions, so 5% is `0.05`. Ages are months from the start of an origin period.

Where no default is shown, the key has no effect until you set it, unless its meaning says otherwise. A table inside
another can also be written on one line: `tail = { factor = 1.05, from_age = 120 }` under `[reserving]` is the same as
those two keys under `[reserving.tail]`.
"""
FILES = "Keys of any file"
ABOUT_FILES = """
Every table that names a file takes these keys. Most files need only `file`. Where a file can be read in two ways, the
run stops and names the key that settles it. See [how files are read](../how-to/files.md).
"""
GUIDES = {
    "claims": "how-to/claims-ledger.md",
    "triangles.NAME": "how-to/triangles.md",
    "premiums": "how-to/triangles.md",
    "segments": "how-to/controls.md",
    "controls": "how-to/controls.md",
    "reserving": "how-to/factors.md",
    "reserving.hold": "how-to/judgement.md",
    "reserving.large": "how-to/net-of-reinsurance.md",
    "reserving.expenses": "methods/expenses.md",
    "reserving.berquist_sherman": "how-to/claims-practice.md",
    "reserving.inflation": "how-to/claims-practice.md",
    "reserving.on_level": "how-to/claims-practice.md",
    "reinsurance": "how-to/net-of-reinsurance.md",
    "regulation": "how-to/discount.md",
    "policies": "how-to/policies.md",
    "rating.NAME": "how-to/tariff.md",
    "rating.NAME.indication": "how-to/rate-review.md",
    "rating.NAME.score": "how-to/price-policies.md",
    "price.NAME": "how-to/price-policies.md",
    "credibility.NAME": "how-to/credibility.md",
    "aggregate.NAME": "how-to/aggregate.md",
    "aggregate.NAME.severity": "reference/distributions.md",
    "schedule": "how-to/operations.md",
    "report": "how-to/report.md",
}
SHORT_FORMS = {  # a validator turns these into the declared type, which therefore does not show them
    (Claims, "register"): "text",
    (Policies, "claims"): "text",
    (RatingStudy, "score"): "text",
    (Reserving, "hold"): "quarter",
    (Reserving, "large"): '`"none"`',
    (Reserving, "expenses"): '`"none"`',
    (AggregateStudy, "severity"): "table",
    (Layer, "reinstatement_premium"): "number",
}


@dataclass(frozen=True)
class Key:
    name: str
    field: FieldInfo
    description: str


@dataclass(frozen=True)
class Section:
    """A table of book.toml, such as `rating.NAME`."""

    model: type[BaseModel]
    path: str
    heading: str
    description: str
    level: int


def keys_of(model: type[BaseModel]) -> Iterator[Key]:
    """Without the keys of any file, which are listed once."""
    for name, field in model.model_fields.items():
        if model is Source or not issubclass(model, Source) or name not in Source.model_fields:
            yield Key(field.alias or name, field, descriptions.of_field(model, name))
    if model is Reserving:
        for name, field in sorted(Judgement.option_tables().model_fields.items()):
            if field.annotation.__module__.startswith("actuarial."):  # not a table that a program or test has added
                yield Key(name, field, inspect.cleandoc(field.annotation.__doc__))


def sections_in(parent: Section, above: tuple[type, ...]) -> Iterator[Section]:
    """Depth first. A table that repeats keys from `above`, as `[reserving.paid]` does, has no section of its own."""
    above = (*above, parent.model)
    for key in keys_of(parent.model):
        model, container = table_in(key.field.annotation) or (None, None)
        if model and not any(issubclass(earlier, model) for earlier in above):
            path = f"{parent.path}.{key.name}{'.NAME' if container is dict else ''}".lstrip(".")
            heading = f"`[[{path}]]`" if container is list else f"`[{path}]`"
            section = Section(model, path, heading, key.description, parent.level + 1)
            yield section
            yield from sections_in(section, above)


def _table_of(model: type[BaseModel], headings: dict[Any, str]) -> str:
    rows = []
    for key in keys_of(model):
        held, _ = table_in(key.field.annotation) or (None, None)
        kind = type_of(key.field.annotation, key.field.metadata)
        if (model, key.name) in SHORT_FORMS:
            kind = f"{SHORT_FORMS[model, key.name]}; or {kind}"
        meaning = key.description
        if held in headings and not issubclass(model, held):
            meaning = meaning if held is Source else first_sentence(meaning)
            meaning += f" See {link_to(headings[held])}."
        rows.append([f"`{key.name}`", kind, default_of(key.field), meaning])
    return table(["Key", "Type", "Default", "Meaning"], rows)


def _written(section: Section, headings: dict[Any, str]) -> Iterator[str]:
    yield f"{'#' * section.level} {section.heading}"
    opening = one_line(section.description)
    if issubclass(section.model, Source):
        opening += f" It also takes the [keys of any file](#{anchor(FILES)})."
    if section.path in GUIDES:
        opening += f" The manual has [examples and rules](../{GUIDES[section.path]})."
    yield opening
    yield _table_of(section.model, headings)
    if section.model is Reserving:
        yield "These are the methods that `methods`, `selected` and `range` may name."
        yield table(["Name", "Method"], ([f"`{name}`", method.title] for name, method in METHODS.items()))


def keys_page() -> str:
    sections = list(sections_in(Section(Book, "", "", "", level=1), above=(Source,)))
    headings = {Source: FILES} | {section.model: section.heading for section in sections}
    parts = [INTRODUCTION, "## The top of the file", _table_of(Book, headings)]
    parts += [f"## {FILES}", ABOUT_FILES, _table_of(Source, headings)]
    for section in sections:
        parts += _written(section, headings)
    return page("Keys of book.toml", *parts)
