"""Steps as Dagster assets, partitioned by quarter."""

import inspect
import re
from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from assets.book.errors import InputError, StepError
from assets.engine.step import Output, Step
from assets.engine.tables import FINDINGS, Table
from assets.runner import Runner

OWNERS = {"ingest": "data", "triangles": "data", "reserving": "reserving", "report": "reserving"}  # else pricing
PREVIEW_ROWS = 8


def as_asset(step: Step, quarters: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """The asset that runs a step and its checks. The step's first table is the asset's table."""

    @dg.asset(
        name=step.name,
        description=inspect.getdoc(step.compute),
        deps=[earlier.name for earlier in step.after],
        group_name=step.group,
        owners=[f"team:{OWNERS.get(step.group, 'pricing')}"],
        kinds={"duckdb"},
        partitions_def=quarters,
        metadata=_declared(step),
        check_specs=[
            dg.AssetCheckSpec(check.name, asset=step.name, description=check.description, blocking=check.blocking)
            for check in step.checks
        ],
    )
    def materialise(context: dg.AssetExecutionContext, runner: dg.ResourceParam[Runner]) -> dg.MaterializeResult:
        try:
            output, failures = runner.run(step, date.fromisoformat(context.partition_key))
        except (InputError, StepError) as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        results = [
            dg.AssetCheckResult(
                check_name=check.name,
                passed=not found,
                severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
                metadata={"quarter": context.partition_key, "failures": len(found), "first_failures": found[:20]},
            )
            for check, found in failures.items()
        ]
        return dg.MaterializeResult(metadata=dict(_measured(step, output, runner)), check_results=results)

    return materialise


def _schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, kind, meaning) for name, kind, meaning in table.stored_columns])


def _declared(step: Step) -> dict[str, object]:
    sources = {
        column: [dg.TableColumnDep(*name.split(".")) for name in names] for column, names in step.lineage.items()
    }
    return {
        "dagster/table_name": step.tables[0].name,
        "dagster/column_schema": _schema(step.tables[0]),
        **({"dagster/column_lineage": dg.TableColumnLineage(sources)} if sources else {}),
        **{f"also writes {table.name}": _schema(table) for table in step.tables[1:]},
    }


def _measured(step: Step, output: Output, runner: Runner) -> Iterator[tuple[str, Any]]:
    for table in [*step.tables, FINDINGS]:
        rows = output.frame(table)
        is_main = table in step.tables[:1]
        yield "dagster/row_count" if is_main else f"{table.name} rows", len(rows)
        if len(rows) and (is_main or table is FINDINGS):
            yield "preview" if is_main else "findings", dg.MarkdownMetadataValue(_markdown(rows.head(PREVIEW_ROWS)))
    for path in output.files:
        yield path.name, dg.PathMetadataValue(str(runner.warehouse.path.parent / path))


def _markdown(rows: pl.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, str):  # users' text stays text
            return re.sub(r"([^\w\s])", r"\\\1", " ".join(value.split()))
        return "" if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)

    lines = [rows.columns, ["---"] * rows.width, *([cell(value) for value in row] for row in rows.iter_rows())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
