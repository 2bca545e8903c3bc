"""Steps as Dagster assets, partitioned by quarter."""

import inspect
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol

import dagster as dg

from assets.book.book import Book
from assets.book.errors import InputError, StepError
from assets.catalog import CATALOG
from assets.engine.staleness import resting_on
from assets.engine.step import Step
from assets.engine.tables import Table
from assets.engine.versions import code_version, digest, libraries
from assets.receipts import Receipt
from assets.subjects.controls.steps import CONTINUITY_STEP
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.movements.steps import MOVEMENTS_STEP

OWNERS = {"ingest": "data", "triangles": "data", "reserving": "reserving", "report": "reserving"}  # else pricing
EARLIER_QUARTERS = "earlier_quarters"
STATE = "quarterend/state"  # a tag of each materialisation
_LOOKING_BACK = resting_on((step.name for step in CATALOG.steps if step.looks_back(Book())), CATALOG.steps)


class RunsSteps(Protocol):
    """The resource of a book's assets."""

    def run(self, step: Step, end: date) -> Receipt: ...

    def conclude(self, step: Step) -> None:
        """After a step is recorded. It raises if the run is to fail all the same."""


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

    def assets(self) -> list[dg.AssetsDefinition | dg.AssetSpec]:
        return [*map(self._asset, CATALOG.steps), self._earlier_quarters()]

    def _asset(self, step: Step) -> dg.AssetsDefinition:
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
            runner: RunsSteps = getattr(context.resources, resource)
            try:
                receipt = runner.run(step, date.fromisoformat(context.partition_key))
                for end, version in receipt.histories.items():
                    tags = {"dagster/data_version": version}
                    context.log_event(dg.AssetObservation(self.key(EARLIER_QUARTERS), partition=str(end), tags=tags))
                yield _result(step, receipt)
                runner.conclude(step)
            except (InputError, StepError) as error:
                raise dg.Failure(str(error), allow_retries=False) from error

        return materialise

    def _earlier_quarters(self) -> dg.AssetSpec:
        """To depend on the earlier partitions themselves would make a backfill run quarters that nobody asked for."""
        return dg.AssetSpec(
            self.key(EARLIER_QUARTERS),
            description="The state of the quarters before this one. A run that changes it reports that here.",
            group_name=self.named("ingest"),
            owners=["team:data"],
            partitions_def=self.quarters,
        )

    def _deps(self, step: Step) -> list[dg.AssetDep]:
        """Dagster calls an asset stale only if a direct parent has changed, so each depends on `sources` too."""
        names = dict.fromkeys([*(earlier.name for earlier in step.after), SOURCES_STEP.name])
        if step.name in _LOOKING_BACK:
            names[EARLIER_QUARTERS] = None
        deps = [dg.AssetDep(self.key(name)) for name in names]
        if step in (CONTINUITY_STEP, MOVEMENTS_STEP):
            previous = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)
            deps.append(dg.AssetDep(self.key(step.name), partition_mapping=previous))
        return deps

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


def _result(step: Step, receipt: Receipt) -> dg.MaterializeResult:
    checks = []
    for check in step.checks:
        count, first = receipt.failures[check.name]
        severity = dg.AssetCheckSeverity.ERROR if check.blocking or check.grave else dg.AssetCheckSeverity.WARN
        details: dict[str, Any] = {"failures": count, "first_failures": first}
        checks.append(dg.AssetCheckResult(check_name=check.name, passed=not count, severity=severity, metadata=details))
    return dg.MaterializeResult(
        metadata={
            "computed": receipt.was_computed,
            "seconds": round(receipt.seconds, 2),
            **receipt.numbers,
            **{name: dg.MarkdownMetadataValue(text) for name, text in receipt.previews.items()},
            **{path.name: dg.PathMetadataValue(str(path)) for path in receipt.files},
        },
        check_results=checks,
        data_version=dg.DataVersion(receipt.data_version),
        tags={STATE: receipt.state},
    )


def _schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema([dg.TableColumn(name, kind, meaning) for name, kind, meaning in table.stored_columns])
