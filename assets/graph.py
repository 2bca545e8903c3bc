"""Steps as Dagster assets, partitioned by quarter."""

import inspect
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg
import polars as pl

from assets.book.book import Book
from assets.book.errors import InputError, StepError
from assets.catalog import CATALOG
from assets.engine.staleness import resting_on, upstream_of
from assets.engine.step import Quarter, Step
from assets.engine.store import Outcome
from assets.engine.tables import FINDINGS, Table
from assets.engine.versions import code_version, digest, libraries
from assets.runner import Runner
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.reserving.steps import SELECTED_STEP

OWNERS = {"ingest": "data", "triangles": "data", "reserving": "reserving", "report": "reserving"}  # else pricing
PREVIEW_ROWS = 8
MOST_FAILURES = 20  # that Dagster shows of a check
QUARTERS_BACK = 12  # in which Dagster looks for a change; each one adds to the time of every run
STATE = "quarterend/state"  # a tag of each materialisation
_LOOKING_BACK = resting_on((step.name for step in CATALOG.steps if step.looks_back(Book())), CATALOG.steps)


@dataclass(frozen=True)
class Graph:
    """One book's assets. A prefix keeps them, and the names of all that goes with them, apart from another book's."""

    quarters: dg.PartitionsDefinition
    prefix: Sequence[str] = ()
    upstream: Sequence[Any] = ()  # what `sources` depends on

    def key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, name])

    def named(self, name: str) -> str:
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]))

    def asset(self, step: Step) -> dg.AssetsDefinition:
        """The asset that runs a step and its checks. The step's first table is the asset's table."""
        resource = self.named("runner")

        @dg.asset(
            key=self.key(step.name),
            description=inspect.getdoc(step.compute),
            deps=self.upstream if step is SOURCES_STEP else self._deps(step),
            group_name=self.named(step.group),
            owners=[f"team:{OWNERS.get(step.group, 'pricing')}"],
            kinds={"duckdb"},
            partitions_def=self.quarters,
            code_version=f"{code_version()} {digest(libraries())[:6]}",
            metadata=self._declared(step),
            check_specs=self._check_specs(step),
            required_resource_keys={resource},
        )
        def materialise(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
            runner: Runner = getattr(context.resources, resource)
            try:
                yield from _results(step, runner, date.fromisoformat(context.partition_key))
            except (Exception, dg.DagsterExecutionInterruptedError) as error:
                runner.failures.append(error)
                if isinstance(error, InputError | StepError):
                    raise dg.Failure(str(error), allow_retries=False) from error
                raise

        return materialise

    def _deps(self, step: Step) -> list[dg.AssetDep]:
        """Dagster calls an asset stale only if a direct parent has changed. So each depends on `sources`, which records
        the settings, and one that rests on earlier quarters also depends on theirs.
        """
        back = dict.fromkeys([*(earlier.name for earlier in step.after), SOURCES_STEP.name], 0)
        if step.name in _LOOKING_BACK:
            back[SOURCES_STEP.name] = QUARTERS_BACK
            if SELECTED_STEP in upstream_of(step.name, CATALOG.steps):
                back[SELECTED_STEP.name] = 1
        return [dg.AssetDep(self.key(name), partition_mapping=_since(quarters)) for name, quarters in back.items()]

    def _check_specs(self, step: Step) -> list[dg.AssetCheckSpec]:
        with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # checks by partition
            return [
                dg.AssetCheckSpec(
                    check.name,
                    asset=self.key(step.name),
                    description=check.description,
                    blocking=check.blocking,
                    partitions_def=self.quarters,
                )
                for check in step.checks
            ]

    def _declared(self, step: Step) -> dict[str, object]:
        sources = {column: list(map(self._column, names)) for column, names in step.lineage.items()}
        return {
            "dagster/table_name": step.tables[0].name,
            "dagster/column_schema": _schema(step.tables[0]),
            **({"dagster/column_lineage": dg.TableColumnLineage(sources)} if sources else {}),
            **{f"also writes {table.name}": _schema(table) for table in step.tables[1:]},
        }

    def _column(self, name: str) -> dg.TableColumnDep:
        asset, column = name.split(".")
        return dg.TableColumnDep(self.key(asset), column)


def states(quarter: Quarter) -> dict[str, str]:
    """By step, the tag that its materialisation has if Dagster's records are those of the warehouse."""
    records = quarter.recall("steps", "asset, fingerprint, data_version")
    return {asset: digest(fingerprint, data_version) for asset, fingerprint, data_version in records.iter_rows()}


def _results(step: Step, runner: Runner, end: date) -> Iterator[dg.MaterializeResult]:
    quarter, outcome = runner.run(step, end)
    if outcome.blocking:  # Dagster fails the run when it sees the check
        failed = ", ".join(check.name for check, texts in outcome.failures.items() if check.blocking and texts)
        runner.failures.append(StepError(f"{step.name} fails the check {failed}. {outcome.blocking[0]}"))
    yield dg.MaterializeResult(
        metadata=dict(_measured(step, outcome, quarter)),
        check_results=list(_check_results(outcome, end)),
        data_version=dg.DataVersion(outcome.fingerprint if step is SOURCES_STEP else outcome.data_version),
        tags={STATE: digest(outcome.fingerprint, outcome.data_version)},
    )
    if step is runner.steps[-1]:
        runner.require_every_figure(quarter)


def _check_results(outcome: Outcome, end: date) -> Iterator[dg.AssetCheckResult]:
    for check, found in outcome.failures.items():
        yield dg.AssetCheckResult(
            check_name=check.name,
            passed=not found,
            severity=dg.AssetCheckSeverity.ERROR if check.blocking or check.grave else dg.AssetCheckSeverity.WARN,
            metadata={"quarter": end.isoformat(), "failures": len(found), "first_failures": found[:MOST_FAILURES]},
        )


def _since(quarters_back: int) -> dg.PartitionMapping | None:
    if not quarters_back:
        return None
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # a book's first quarter has none before
        return dg.TimeWindowPartitionMapping(start_offset=-quarters_back, allow_nonexistent_upstream_partitions=True)


def _schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, kind, meaning) for name, kind, meaning in table.stored_columns])


def _measured(step: Step, outcome: Outcome, quarter: Quarter) -> Iterator[tuple[str, Any]]:
    yield "computed", not outcome.was_kept
    for column in step.plotted:
        for figure in outcome.rows[step.tables[0]][column].drop_nulls():
            yield column, figure
    for table, rows in outcome.rows.items():
        is_main = table is step.tables[0]
        yield "dagster/row_count" if is_main else f"{table.name} rows", len(rows)
        if len(rows) and (is_main or table is FINDINGS):
            yield "preview" if is_main else "findings", dg.MarkdownMetadataValue(_markdown(rows.head(PREVIEW_ROWS)))
    for file in outcome.files:
        path = quarter.warehouse.path.parent / file
        yield path.name, dg.PathMetadataValue(str(path))


def _markdown(rows: pl.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, str):  # users' text stays text
            return re.sub(r"([^\w\s])", r"\\\1", " ".join(value.split()))
        return "" if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)

    lines = [rows.columns, ["---"] * rows.width, *([cell(value) for value in row] for row in rows.iter_rows())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
