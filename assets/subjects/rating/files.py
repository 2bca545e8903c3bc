"""Reading the policy files, their own listing of claims, and the new policies that a study scores."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial

import polars as pl

from actuarial.periods import YEARS
from assets.book.book import Book
from assets.book.errors import InputError
from assets.book.rating import RESERVED, HoldOut, RatingStudy
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.inputs import Input, rows_where
from assets.sources.raw_table import header_key
from assets.sources.rows import Field, Rule, read_rows

POLICIES = "policies"
LISTING = "policies.claims"
OPEN_END = date(9999, 12, 31)  # stands for the end of a policy that has none, which is stored as null
END_OF_COVER = f"coalesce(end_date, DATE '{OPEN_END}')"
IN_ORDER = "ORDER BY file, line"  # for columns that are read apart: without it, a long list after IN shuffles the rows
_YEAR = Field("year", "number", optional=True)
_SEGMENT = Field("segment", "text", optional=True)
_COVER = [
    Field("policy_id", "text", optional=True, may_be_empty=True),
    Field("start_date", "date", optional=True),
    Field("end_date", "date", optional=True, may_be_empty=True, open_ended=True),
    Field("exposure", "number", optional=True),
]
_OWN_CLAIMS = [Field("claim_count", "money", optional=True), Field("claim_cost", "money", optional=True)]
_LISTED = [
    Field("claim_id", "text", optional=True, may_be_empty=True),
    Field("policy_id", "text", may_be_empty=True),
    Field("accident_date", "date", optional=True),
    Field("amount", "money", also=("claim_cost",)),
    _YEAR,
    _SEGMENT,
]
_RULES = [
    Rule("exposure", pl.col("exposure") < 0, "is negative"),
    Rule("claim_count", pl.col("claim_count") < 0, "is negative"),
    Rule("end_date", pl.col("end_date") < pl.col("start_date"), "is before the start date"),
    Rule("year", pl.col("year") % 1 != 0, "is not a whole year"),
]


def score_section(study: str) -> str:
    return f"rating.{study}.score"


def inputs(book: Book) -> list[Input]:
    """Only the columns that some study uses are read."""
    policies = book.policies
    if not policies:
        return []
    risks = [study.risk for study in book.credibility.values() if study.rating and study.risk]
    variables = _variables(book.rating.values(), risks)
    known = [*_COVER, _YEAR, _SEGMENT, Field("premium", "money", optional=True), *_OWN_CLAIMS * (not policies.claims)]
    premiums = sorted({study.premium for study in book.rating.values() if study.premium} - {"premium"})
    known += [Field(name, "money", may_be_empty=True) for name in premiums]
    choosers = _choosers(book.rating.values(), [*known, *variables])
    fields = _together(known, variables) + choosers
    dates_the_book = not (book.claims or book.triangles)
    found = [
        Input(
            POLICIES,
            "policies",
            policies,
            partial(read_rows, fields=fields, rules=_RULES),
            variant=repr(fields),
            newest=_newest if dates_the_book else None,
            outside=partial(_outside, section=POLICIES),
        )
    ]
    if policies.claims:
        listed = _LISTED + _optional([field.name for field in (*variables, *choosers)], _LISTED)
        read = partial(read_rows, fields=listed, rules=_RULES)
        newest = _newest if dates_the_book else None
        outside = partial(_outside, section=LISTING)
        found.append(
            Input(LISTING, "policy_claims", policies.claims, read, variant=repr(listed), newest=newest, outside=outside)
        )
    for name, study in book.rating.items():
        if study.score:  # a level is spelt as in the policy files, so each column is read as it is there
            priced_by = {*study.variables, *(each.risk for each in book.risks_of(name))} - {"policy_id"}
            own = [*_COVER, *(field for field in fields if field.name in priced_by)]
            read = partial(read_rows, fields=own, rules=_RULES)
            found.append(Input(score_section(name), "new_policies", study.score, read, variant=repr(own)))
    return found


def _variables(studies: Iterable[RatingStudy], risks: Sequence[str]) -> list[Field]:
    numbers = set()
    names = set(risks)
    for study in studies:
        numbers |= {*study.bands, *study.numeric, *study.smooth}
        names |= {*study.variables, *study.control, *study.left_out}
        if isinstance(study.hold_out, HoldOut) and study.hold_out.column:
            names.add(study.hold_out.column)
    return [Field(name, "number" if name in numbers else "text", may_be_empty=True) for name in sorted(names)]


def _choosers(studies: Iterable[RatingStudy], others: Sequence[Field]) -> list[Field]:
    """The columns that `keep` names. The policies may have one, or their claims, or both."""
    return _optional(sorted({name for study in studies for name in study.keep}), others)


def _optional(names: Sequence[str], others: Sequence[Field]) -> list[Field]:
    taken = {header_key(name) for field in others for name in (field.name, *field.also)}
    return [Field(name, "text", optional=True, may_be_empty=True) for name in names if header_key(name) not in taken]


def _together(known: Sequence[Field], variables: Sequence[Field]) -> list[Field]:
    """A known column that is also a variable keeps its kind, and is required."""
    fields = {header_key(field.name): field for field in known}
    for variable in variables:
        same = fields.setdefault(header_key(variable.name), variable)
        if same.name != variable.name:
            raise InputError(f'book.toml: "{variable.name}" and "{same.name}" are one column. Write "{same.name}".')
        if variable.name.lower() in RESERVED and same is variable:
            advice = f'Call it something else, and add columns = {{ that_name = "{variable.name}" }} to [policies].'
            raise InputError(f'book.toml: "{variable.name}" cannot be the name of a risk. {advice}')
        kind = "number" if variable.kind == "number" else same.kind
        fields[header_key(variable.name)] = Field(same.name, kind, may_be_empty=same.may_be_empty)
    return list(fields.values())


def columns_of(quarter: Quarter, section: str) -> list[str]:
    return quarter.warehouse.columns(quarter.rows(section))


def has_dates(columns: Sequence[str]) -> bool:
    return "start_date" in columns and "end_date" in columns


def too_late(columns: Sequence[str], end: date) -> str:
    """SQL for whether a policy starts, or a listed claim happened, after the valuation."""
    if has_dates(columns) or "accident_date" in columns:
        return f"{'start_date' if has_dates(columns) else 'accident_date'} > DATE '{end}'"
    return f"year > {end.year}" if "year" in columns else "false"


def _outside(quarter: Quarter, section: str) -> dict[str, int]:
    return rows_where(quarter, section, too_late(columns_of(quarter, section), quarter.end))


def _newest(warehouse: Warehouse, rows: str) -> date | None:
    """A row that carries its own claims speaks for its whole term, if it has an end; any other only for its start."""
    columns = warehouse.columns(rows)
    if has_dates(columns) or "accident_date" in columns:
        of_policy = "coalesce(end_date, start_date)" if "claim_count" in columns else "start_date"
        day = "accident_date" if "accident_date" in columns else of_policy
        return warehouse.query(f"SELECT max({day}) FROM {rows}").item()
    year = warehouse.query(f"SELECT max(year) FROM {rows}").item() if "year" in columns else 0
    return date(int(year), 12, 31) if year in YEARS else None
