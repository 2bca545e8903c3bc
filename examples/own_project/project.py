"""A team's own Dagster project: an extract above two books, and an asset below them.

Load it with `dagster-webserver -f project.py`. The variable EXAMPLE_FOLDER names the folder that holds `motor/` and
`home/`, each with a book.toml, and the export `all_claims.csv`. It is this file's folder by default.
"""

import os
from datetime import date
from pathlib import Path

import dagster as dg
import polars as pl

from pipelines.build import definitions

FOLDER = Path(os.environ.get("EXAMPLE_FOLDER", Path(__file__).parent))
BOOKS = ["motor", "home"]


@dg.asset
def claims_extract() -> None:
    """Give each book its own rows of the claims system's export."""
    claims = pl.read_csv(FOLDER / "all_claims.csv", infer_schema=False)
    for book in BOOKS:
        draft = FOLDER / book / "claims.part"
        claims.filter(segment=book).write_csv(draft)
        draft.replace(FOLDER / book / "claims.csv")  # so that no run reads half a file


books = dg.Definitions.merge(*(definitions(FOLDER / book, key_prefix=book, upstream=claims_extract) for book in BOOKS))
quarters = books.resolve_all_asset_specs()[0].partitions_def


@dg.asset(deps=[dg.AssetKey([book, "report"]) for book in BOOKS], partitions_def=quarters)
def group_reserve(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    """Add up the books' reserves, from the files that their runs published."""
    end = date.fromisoformat(context.partition_key)
    label = f"{end.year}Q{end.month // 3}"
    files = [FOLDER / book / "output" / "published" / label / "book_totals.parquet" for book in BOOKS]
    return dg.MaterializeResult(metadata={"reserve": pl.read_parquet(files, glob=False)["reserve"].sum()})


whole_group = dg.define_asset_job(
    "whole_group", dg.AssetSelection.assets(group_reserve).upstream(), executor_def=dg.in_process_executor
)
defs = dg.Definitions.merge(books, dg.Definitions(assets=[claims_extract, group_reserve], jobs=[whole_group]))
