"""From one origin's reserve to its method, factors, the actuary's choices, its cells, and the lines beneath."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from assets.audit.explain.common import Explanation, choose, files_beneath, remarks, require_current
from assets.audit.explain.origin_rows import origin_rows
from assets.book.errors import StepError
from assets.book.periods import quarter_label
from assets.book.section import Section
from assets.book.writing import written
from assets.engine.step import Quarter
from assets.report.blocks import Block, Grid, Heading, Notices, Text, Tile, Tiles, shown
from assets.report.pages.reserving.view import SegmentView
from assets.subjects.reserving.cases import Case, cases_by_segment
from assets.subjects.reserving.methods import METHODS, method_title
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.reserving.tables import FACTORS, LINK_RATIOS, RESERVES, SELECTIONS
from assets.subjects.triangles.tables import ORIGINS, TRIANGLES

Row = dict[str, Any]
_ON_THE_PATTERN = ("chain_ladder", "mack", "bornhuetter_ferguson", "benktander", "cape_cod")
_NOT_CHOICES = {"since", "segments", "why", "correlation"}


def explain_reserve(quarter: Quarter, segment: str | None, label: str | None) -> Explanation:
    origins = choose(require_current(quarter, ORIGINS, SELECTED_STEP.name), "segment", segment)
    (cases,) = cases_by_segment(quarter, origins["segment"][:1]).values()
    view = SegmentView(quarter, cases, {})
    case = view.booked
    origin = choose(origins, "origin", label and case.outline.origin_named(label))["origin"].item()
    rows = origin_rows(quarter, case, origin)
    paid = view.read(TRIANGLES, origin=origin, measure="paid")["value"].last()
    if paid is None:  # there is no paid triangle, or its latest cell is unknown
        rows = rows.with_columns(paid=pl.lit(None, rows["paid"].dtype))
    elif paid != (total := rows["paid"].sum()):
        raise StepError(
            f"The stored rows add up to {total!s}, but {paid!s} is stored as paid. Use `quarterend verify`."
        )
    blocks = [
        *_figure(view, origin),
        *_factors(view, origin),
        *_choices(quarter, case),
        _cells(view, origin, rows),
        *files_beneath(quarter, rows, {} if paid is None else {"paid": ("Paid", "amount")}),
        *remarks(quarter, case.segment, *rows["file"].unique()),
    ]
    return Explanation(f"{case.segment}, origin {origin}", blocks, rows)


def _money(value: object) -> str:
    return shown(value, cents=True)


def _figure(view: SegmentView, origin: str) -> Iterator[Block]:
    case, results = view.booked, view.read(RESERVES, origin=origin)
    if not len(selections := view.read(SELECTIONS, origin=origin)):
        yield Tiles([Tile("Reserve", "Withheld")])
    else:
        selection, booked = selections.row(0, named=True), results.filter(method="selected").row(0, named=True)
        titles = {"reserve": "Reserve", "ultimate": "Ultimate", "paid": "Paid", "ibnr": "IBNR"}
        yield Tiles([Tile(title, booked[name]) for name, title in titles.items() if booked[name] is not None])
        yield Text("It is gross of reinsurance, and undiscounted.")
        yield Heading(f"Method: {method_title(selection['method'])}, on {case.basis} amounts")
        yield from map(Text, _working(view, selection, booked))
    if len(others := results.filter(pl.col("method") != "selected")):
        order = pl.col("method").cast(pl.Enum(list(METHODS)))
        yield Grid.of(
            "This origin by each method",
            others.sort(pl.col("basis") != case.basis, order).with_columns(
                pl.col("method").replace({name: method_title(name) for name in METHODS})
            ),
            {
                "method": ("Method", "text"),
                "basis": ("Basis", "text"),
                "ultimate": ("Ultimate", "amount"),
                "reserve": ("Reserve", "amount"),
                "std_error": ("Standard error", "amount"),
            },
        )


def _working(view: SegmentView, selection: Row, booked: Row) -> Iterator[str]:
    """The arithmetic from the latest amount to the reserve, with the stored figures."""
    case, method = view.booked, selection["method"]
    at = case.triangle.origins.index(selection["origin"])
    latest, ultimate = f"{_money(booked['latest'])} {case.basis}", _money(booked["ultimate"])
    if method in _ON_THE_PATTERN:
        whole = view.read(FACTORS, basis=case.basis)["to_ultimate"][int(case.triangle.latest_index[at])]
        factor = 1 + selection["scale"] * (whole - 1)
        if selection["scale"] != 1:
            yield (
                f"Factor to ultimate = 1 + {selection['scale']:.6f} × ({whole:.6f} - 1) = {factor:.6f}. The scale "
                f"leaves out accidents yet to happen, as the origin has had {case.outline.first_age} months."
            )
        if method in ("chain_ladder", "mack"):
            yield f"Ultimate = {latest} × {factor:.6f} to ultimate = {ultimate}"
        else:
            yield from _on_premium(case, at, method, booked, factor)
    else:
        yield f"Ultimate = {latest} + {_money(booked['ultimate'] - booked['latest'])} from the model = {ultimate}"
        yield "The model is fitted to the whole triangle. Chain ladder's factors are below, for comparison."
    if booked["reserve"] is not None:
        yield f"Reserve = {ultimate} - {_money(booked['paid'])} paid = {_money(booked['reserve'])}"
    if booked["std_error"] is not None:
        yield f"Its standard error is {_money(booked['std_error'])}, by {method_title(selection['range_method'])}."


def _on_premium(case: Case, at: int, method: str, booked: Row, factor: float) -> Iterator[str]:
    undeveloped, premium, to_come = 1 - 1 / factor, case.premium[at], booked["ultimate"] - booked["latest"]
    yield f"Share still to develop = 1 - 1 / {factor:.6f} = {undeveloped:.6f}"
    if method != "cape_cod":
        ratio, source = case.by_origin(case.settings.loss_ratio or {}, np.nan)[at], "as stated"
    elif undeveloped * premium:
        ratio, source = to_come / (undeveloped * premium), "the triangle's claims over its used-up premium"
    else:
        yield f"Ultimate = {_money(booked['ultimate'])}, as no premium is left to develop"
        return
    prior = premium * ratio
    yield f"Prior ultimate = {_money(premium)} earned premium × {ratio:.4%} loss ratio ({source}) = {_money(prior)}"
    if method == "benktander" and (earlier := case.settings.iterations - 1):
        for _ in range(earlier):
            prior = booked["latest"] + undeveloped * prior
        yield f"Prior ultimate after {earlier} of the {earlier + 1} iterations of the next line = {_money(prior)}"
    latest = f"{_money(booked['latest'])} {case.basis}"
    yield f"Ultimate = {latest} + {undeveloped:.6f} × {_money(prior)} = {_money(booked['ultimate'])}"


def _factors(view: SegmentView, origin: str) -> Iterator[Block]:
    case = view.booked
    reached = int(case.triangle.latest_index[case.triangle.origins.index(origin)])
    used = view.read(LINK_RATIOS, basis=case.basis).filter("used")
    rows = []
    for factor in view.read(FACTORS, basis=case.basis).slice(reached).iter_rows(named=True):
        step, age = factor["development"], factor["age_months"]
        positions = [case.triangle.origins.index(each) for each in used.filter(development=step)["origin"]]
        sums = (
            case.triangle.cumulative[positions, step - 1 : step + 1].sum(axis=0).tolist() if positions else [None] * 2
        )
        ages = f"{age} on" if factor["source"] == "tail" else f"{age}-{age + case.outline.months}"
        figures = [factor[name] for name in ("average", "factor", "source", "to_ultimate")]
        rows.append([ages, *sums, *figures, _origin_runs(case, positions)])
    if rows:
        yield Grid(
            f"Factors ahead of it, by the {case.choices.average} average",
            ["Months", "Cells from", "Cells to", "Average", "Applied", "Source", "To ultimate", "Origins used"],
            rows,
            ["text", "amount", "amount", "factor", "factor", "text", "factor", "text"],
            note="The cells are summed over the origins used. Explain one of those origins to see its lines.",
        )


def _origin_runs(case: Case, positions: list[int]) -> str:
    names = case.triangle.origins
    runs = np.split(np.array(positions), np.flatnonzero(np.diff(positions) > 1) + 1) if positions else []
    return ", ".join(names[run[0]] + f" to {names[run[-1]]}" * (len(run) > 1) for run in runs)


def _choices(quarter: Quarter, case: Case) -> Iterator[Block]:
    """Each stated key that is in force, with the table of book.toml that states it and that table's reason."""
    reserving, stated = quarter.book.reserving, {}
    scopes = {"reserving": reserving, f"reserving.segments.{case.segment}": reserving.segments.get(case.segment)}
    for name, scope in scopes.items():
        if scope is None:
            continue
        starts = [quarter_label(start) for start in sorted(scope.since)]
        for start, layer in zip([None, *starts], scope.in_force(quarter.end), strict=False):
            place = f"[{name}.from.{start}]" if start else f"[{name}]"
            for key, value in layer.model_dump(exclude_unset=True, exclude=_NOT_CHOICES).items():
                merges = isinstance(getattr(layer, key), Section)  # a table of options merges key by key
                for part, own in value.items() if merges else [("", value)]:
                    stated[f"{key}.{part}" if part else key] = written(own), place, layer.why
    yield Heading("The actuary's choices")
    lines = [(f"{key} = {value}", f"in {place}.{why and ' Why: '}{why}") for key, (value, place, why) in stated.items()]
    for (origin, step), why in case.exclusions.items():
        lines.append((f"Excluded: {origin} from {case.ages[step - 1]} months", why or "no reason is given"))
    yield Notices([("info", *line) for line in lines])
    yield Text("Every other key has its default." if lines else "There are none: every key has its default.")


def _cells(view: SegmentView, origin: str, rows: pl.DataFrame) -> Grid:
    cells = view.read(TRIANGLES, origin=origin).filter(pl.col("measure") != "claim_count")
    values = cells.pivot("measure", index=["development", "age_months"], values="value")
    sums = rows.group_by("development").agg(rows=pl.len(), added=pl.col("paid").sum())
    table = values.join(sums, on="development", how="left", maintain_order="left")
    added = pl.col("added").fill_null(Decimal(0)) if not rows["paid"].has_nulls() else None
    return Grid.of(
        "Its cells of the triangle",
        table.with_columns(
            pl.col("rows").fill_null(0), added=added, **dict.fromkeys({"paid", "incurred"} - {*values.columns})
        ),
        {
            "development": ("Development", "count"),
            "age_months": ("Months", "count"),
            "rows": ("Input rows", "count"),
            "added": ("Paid in them", "amount"),
            "paid": ("Cumulative paid", "amount"),
            "incurred": ("Cumulative incurred", "amount"),
        },
    )
