"""The process that runs one query and writes its rows as Parquet. It is run by its path, and imports no quarterend.

It reads `url`, `query` and `target` as JSON from its input. The last line of its errors says why it failed.
"""

import json
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

BATCH_ROWS = 200_000
EARLIEST = datetime(1, 1, 2)
LATEST = datetime(9999, 12, 31)


def write_extract(url: str, query: str, target: Path) -> None:
    """The rows are sorted and cut into equal batches, so that the same rows always give the same bytes."""
    import connectorx
    import duckdb
    import pyarrow as pa
    import pyarrow.parquet as pq

    read_only = "SET default_transaction_read_only = on" if url.startswith("postgres") else None
    stream: Any = connectorx.read_sql(
        url, query, return_type="arrow_stream", batch_size=BATCH_ROWS, pre_execution_query=read_only
    )
    names = stream.schema.names
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'it gives two columns "{name}"; rename one with AS')
    numbered = pa.schema([field.with_name(f"c{at}") for at, field in enumerate(stream.schema)])
    unsorted = target.with_name("unsorted.parquet")
    with pq.ParquetWriter(unsorted, numbered) as writer:
        for batch in stream:
            writer.write_batch(pa.record_batch([_finite(column) for column in batch.columns], schema=numbered))

    spill = str(target.with_name("spill"))
    config: dict[str, Any] = {"memory_limit": "700MB", "temp_directory": spill, "autoinstall_known_extensions": False}
    with duckdb.connect(config=config) as connection:
        rows = connection.read_parquet(str(unsorted), hive_partitioning=False)
        fields = []
        for field, name in zip(numbered, names, strict=True):
            is_whole = f"bool_and({field.name} % 1 = 0)"
            if pa.types.is_decimal(field.type) and rows.aggregate(is_whole).fetchall() == [(True,)]:
                fields.append(pa.field(name, pa.decimal128(38, 0)))  # an id or a year is not 2024.0000000000
            else:
                fields.append(pa.field(name, field.type))
        schema = pa.schema(fields)
        with pq.ParquetWriter(target, schema) as writer:
            for batch in rows.order("ALL").to_arrow_reader(BATCH_ROWS):
                writer.write_batch(batch.rename_columns(names).cast(schema))
    unsorted.unlink()


def _finite(column: Any) -> Any:
    """PostgreSQL's date `infinity` arrives as the year 262142, which no reader takes."""
    import pyarrow as pa
    import pyarrow.compute as pc

    is_timestamp = pa.types.is_timestamp(column.type) and column.type.unit != "ns"  # which ends in 2262 anyway
    if not (is_timestamp or pa.types.is_date(column.type)):
        return column
    earliest, latest = pa.array([EARLIEST, LATEST]).cast(column.type)
    column = pc.if_else(pc.less(column, earliest), earliest, column)
    return pc.if_else(pc.greater(column, latest), latest, column)


if __name__ == "__main__":
    request = json.load(sys.stdin)
    try:
        write_extract(request["url"], request["query"], Path(request["target"]))
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
