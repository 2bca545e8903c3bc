"""Write tables.md from the tables' declarations: `python docs/write_tables.py`."""

from assets.catalog import CATALOG

INTRODUCTION = """# Tables

The warehouse is one DuckDB file, `output/warehouse.duckdb`, which clients from DuckDB 1.5 on can open. Close it before
a run, or open it through `quarterend query`. This page is written by `python -m docs.generate`.

Each table below starts with `quarter DATE`. Totals have tables of their own, so a `SUM` never counts twice, provided
that it keeps to one `method` and `basis`. No table holds a NaN or an infinity: what is not defined is null. A table
marked † has several writers, and ends with `asset`, the one that wrote the row.

The rows of the input files are in views such as `claims`, `triangle_cells` and `premiums`, once for each quarter that
rests on them, with `quarter`, `section`, `file` and `line`. `set_aside_rows` has the rows that could not be read, by
`sources.stored_as`. `warehouse_format` has the version of the format.
"""


def page() -> str:
    parts = [INTRODUCTION]
    for table in CATALOG.tables:
        rows = "".join(f"| `{name}` | {kind.lower()} | {meaning} |\n" for name, kind, meaning in table.columns)
        title = f"## {table.name}{' †' * table.shared}"
        parts.append(f"{title}\n\n{table.description}\n\n| Column | Type | Meaning |\n|---|---|---|\n{rows}")
    return "\n".join(parts)
