"""A step's rows as they come out now, beside those that are stored."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from assets.audit.closing.differences import Differences, Gap, Tolerance, compare
from assets.engine.overlay import overlaid
from assets.engine.staleness import upstream_of
from assets.engine.step import Output, Quarter, Step
from assets.engine.store import replace_rows
from assets.engine.tables import FINDINGS, RATE_FILES, Table
from assets.sources.accounting import recount
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.movements.steps import MOVEMENTS_STEP
from assets.subjects.movements.tables import DETAILS as MOVEMENT_DETAILS
from assets.subjects.movements.tables import MOVEMENTS_TABLE
from assets.subjects.rating.price_tables import DISLOCATION_TABLES
from assets.subjects.reserving.tables import BOOK_TOTALS
from assets.subjects.subject import Catalog

ARITHMETIC = Tolerance(of_the_figure=1e-9, of_the_largest=1e-12)
FITTED = Tolerance(of_the_figure=1e-5, of_the_largest=1e-6)  # an optimiser or a simulation amplifies the last digits
FITTED_STEPS = {
    *("calibrated", "bootstrap", "regional_bootstrap", "bayesian_models", "model_averages"),
    *("relativities", "tariff", "credibility_premiums", "severity_fits", "aggregate_risk"),
}
FITTED_METHODS = ["clark_ldf", "clark_cape_cod"]  # in a step whose other methods are arithmetic
ADDED_IN_FORMAT_2 = {
    "interim_cells",
    "ledger_sums.closed_count",
    "ledger_sums.shared_claims",
    "sources.unread_columns",
    "relativities_by_year",
    "double_lift",
    "selection_weights",
    *(table.name for table in DISLOCATION_TABLES),
    *(f"tariff.{name}" for name in ("costed_share", "premium", "cost")),
    *(table.name for table in MOVEMENT_DETAILS),
    *(f"selections.{name}" for name in ("share", "by_methods", "raised_to_floor", "adjusted_by", "held", "typed")),
    *(f"{table}.{name}" for table in ("reserve_totals", "book_totals") for name in ("range_mean", "percentile")),
    "hold_out_scores.gain_kept",
}


def recompute(quarter: Quarter, step: Step, catalog: Catalog) -> Output:
    """The files are gone, so `sources` is counted again from their stored rows."""
    return recount(quarter, catalog.inputs(quarter.book)) if step is SOURCES_STEP else step.compute(quarter)


def step_differences(quarter: Quarter, step: Step, output: Output, exact: bool) -> Iterator[Differences]:
    """Of each of its tables, its findings and its files. Those of `sources` depend on the day, and are left out."""
    tolerance = _tolerance(quarter, step)
    for table in step.tables if step is SOURCES_STEP else [*step.tables, FINDINGS]:
        stored = quarter.read(table)
        if table.shared:
            stored = stored.filter(asset=step.name).drop("asset")
        computed = output.frame(table)
        if exact:
            yield compare(table.name, stored, computed, None)
        elif table is RATE_FILES:  # a hash changes with the last digit
            yield from _file_differences(quarter, stored, output.files)
        elif table is not FINDINGS or _has_codes(quarter):
            computed = _without_what_is_newer(table, stored, computed)
            if "method" in stored:
                is_fitted = pl.col("method").is_in(FITTED_METHODS).fill_null(False)
                yield compare(table.name, stored.filter(is_fitted), computed.filter(is_fitted), FITTED)
                stored = stored.filter(~is_fitted)
                computed = computed.filter(~is_fitted)
            yield compare(table.name, stored, computed, tolerance)


def _tolerance(quarter: Quarter, step: Step) -> Tolerance:
    if step is MOVEMENTS_STEP:  # it runs the selected methods again, and its amounts are differences between reserves
        largest = max((abs(float(amount)) for amount in quarter.read(MOVEMENTS_TABLE)["amount"]), default=0)
        return replace(FITTED, money=max(FITTED.money, FITTED.of_the_largest * largest))
    return FITTED if step.name in FITTED_STEPS else ARITHMETIC


def _has_codes(quarter: Quarter) -> bool:
    """A quarter that was run in format 1 has none, so its findings cannot be told from each other."""
    return not quarter.read(FINDINGS)["code"].has_nulls()


def _without_what_is_newer(table: Table, stored: pl.DataFrame, computed: pl.DataFrame) -> pl.DataFrame:
    if table.name in ADDED_IN_FORMAT_2 and stored.is_empty():
        return stored
    newer = [old for old in stored if f"{table.name}.{old.name}" in ADDED_IN_FORMAT_2 and old.is_null().all()]
    return computed.with_columns(pl.lit(None, old.dtype).alias(old.name) for old in newer)


def _file_differences(quarter: Quarter, hashes: pl.DataFrame, files: Mapping[Path, bytes]) -> Iterator[Differences]:
    """A file that is not as its run wrote it is left out, since its hash shows that."""
    for file, sha256 in hashes.iter_rows():
        try:
            written = (quarter.warehouse.path.parent / file).read_bytes()
        except OSError:
            continue
        if hashlib.sha256(written).hexdigest() != sha256 or written == files.get(Path(file)):
            continue
        stored = pl.read_csv(written, infer_schema=False)
        computed = pl.read_csv(files[Path(file)], infer_schema=False) if Path(file) in files else stored.clear()
        both = pl.concat([stored, computed], how="diagonal").select(stored.columns)
        both = pl.DataFrame([_as_figures(column) for column in both])
        yield compare(file, both.head(len(stored)), both.slice(len(stored)), FITTED)


def _as_figures(column: pl.Series) -> pl.Series:
    """Whole numbers stay text, since they may be ids."""
    figures = column.cast(pl.Float64, strict=False)
    has_figures = figures.null_count() == column.null_count() and column.str.contains(".", literal=True).any()
    return figures if has_figures else column


def booked_reserve(quarter: Quarter, catalog: Catalog, differing: Mapping[str, Output]) -> Gap | None:
    """The book's reserve as it is stored, and with the `differing` steps' new rows carried through the later steps.

    None if either is withheld, or the book has no reserve.
    """
    steps = _behind_the_reserve(catalog)
    stored = quarter.read(BOOK_TOTALS)["reserve"].first()
    computed = stored
    if any(step.name in differing for step in steps):
        replaced: set[str] = set()
        with overlaid(quarter, catalog.tables, {table for step in steps for table in step.tables}) as tried:
            for step in steps:
                is_reached = any(earlier.name in replaced for earlier in step.after)
                if is_reached or step.name in differing:
                    output = step.compute(tried) if is_reached else differing[step.name]
                    for table in step.tables:
                        replace_rows(tried, table, output.frame(table), step.name)
                    replaced.add(step.name)
            computed = tried.read(BOOK_TOTALS)["reserve"].first()
    if isinstance(stored, float) and isinstance(computed, float):
        return Gap("the booked reserve", stored, computed)
    return None


def _behind_the_reserve(catalog: Catalog) -> list[Step]:
    last = next(step for step in catalog.steps if BOOK_TOTALS in step.tables)
    return [step for step in (*upstream_of(last.name, catalog.steps), last) if step is not SOURCES_STEP]
