"""tables.md: the warehouse's tables by subject, from their declarations."""

from collections.abc import Iterator

from assets.catalog import CATALOG
from assets.engine.tables import CLOSINGS, SEALS, Table
from docs.generate.markdown import anchor, first_sentence, link_to, page, table

INTRODUCTION = """
All inputs and results are stored in one DuckDB file, `output/warehouse.duckdb`, which any client from DuckDB 1.5 on
can open. The easiest way to read it is `quarterend query`:

```sh
quarterend query book "SELECT quarter, segment, reserve FROM reserve_totals WHERE method = 'selected'"
```

A client that keeps the file open holds up a run, so point other tools at the
[published Parquet files](../how-to/read-results.md) instead.

- Every table starts with the column `quarter`, the valuation date. It is not listed below.
- Totals have tables of their own, so a `SUM` counts nothing twice if it keeps to one `method` and `basis`.
- No table holds a NaN or an infinity. What is not defined is null.
- The rows of the input files are in views such as `claims`, `triangle_cells` and `premiums`. A row is there once for
  each quarter that uses it, with its `quarter`, `section`, `file` and `line`.
- `set_aside_rows` has the rows that could not be read, by `sources.stored_as`.
- `warehouse_format` has the version of the file's format.
"""
SUBJECTS = {  # by the first table of each, in the order of a run
    "quarters": "Runs and findings",
    "sources": "Files and the ledger",
    "triangles": "Triangles and origins",
    "continuity": "Controls on the data",
    "diagnostics": "Reserves by method",
    "factors": "Patterns and tests of the methods",
    "selections": "The booked reserve",
    "large_claims": "Large claims, reinsurance and expenses",
    "movements": "Why the reserve moved",
    "provisions": "Discounting and margins",
    "experience": "Rating models",
    "tariff": "Tariffs and rate reviews",
    "credibility_premiums": "Credibility",
    "loss_groups": "Aggregate loss",
    "report_files": "Reports and signed quarters",
    "backtests": "Back-tests",
}


def by_subject() -> dict[str, list[Table]]:
    subjects: dict[str, list[Table]] = {}
    for declared in CATALOG.tables:
        if declared.name in SUBJECTS:
            current = subjects[SUBJECTS[declared.name]] = []
        if declared not in (CLOSINGS, SEALS):
            current.append(declared)
    subjects[SUBJECTS["report_files"]] += [CLOSINGS, SEALS]
    return subjects


def _link(declared: Table) -> str:
    return f"[`{declared.name}`](#{anchor(declared.name)})"


def _written(subject: str, tables: list[Table]) -> Iterator[str]:
    yield f"## {subject}"
    yield table(["Table", "Holds"], ([_link(each), first_sentence(each.description)] for each in tables))
    for each in tables:
        _quarter, *columns = each.stored_columns
        yield f"### {each.name}"
        yield each.description
        yield table(["Column", "Type", "Meaning"], ([f"`{name}`", kind.lower(), text] for name, kind, text in columns))


def tables_page() -> str:
    subjects = by_subject()
    index = ([link_to(subject), ", ".join(map(_link, tables))] for subject, tables in subjects.items())
    parts = [INTRODUCTION, table(["Subject", "Tables"], index)]
    for subject, tables in subjects.items():
        parts += _written(subject, tables)
    return page("Warehouse tables", *parts)
