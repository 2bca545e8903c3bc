"""From one origin's reserve to its method, factors, the actuary's choices, its cells, and the lines beneath."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import polars as pl

from actuarial.reserving import METHODS, Basis, Tail
from actuarial.text import nearest
from assets.audit.explain.booking import booking_blocks
from assets.audit.explain.ceded import ceded_blocks, claims_in_layer
from assets.audit.explain.common import Explanation, choose, files_beneath, money, remarks, require_current
from assets.audit.explain.origin_rows import origin_rows
from assets.book.errors import InputError, StepError
from assets.book.writing import written
from assets.engine.step import Quarter
from assets.report.blocks import Block, Grid, Heading, Notices, Text, Tile, Tiles
from assets.report.pages.reinsurance import SHARES
from assets.report.pages.reserving.view import StoredSegment, as_projected, method_title
from assets.subjects.reinsurance.steps import NET_STEP
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.reserving.tables import FACTORS, LINK_RATIOS, RESERVES, SELECTED, SELECTIONS
from assets.subjects.triangles.tables import ORIGINS, TRIANGLES


def explain_reserve(quarter: Quarter, segment: str | None, label: str | None, share: str | None = None) -> Explanation:
    """The ceded `share` of a layer rests on the rows of the claims in it."""
    if share is not None and share not in SHARES:
        raise InputError(f'There is no share "{share}". {nearest(share, SHARES)}')
    origins = choose(require_current(quarter, ORIGINS, SELECTED_STEP.name), "segment", segment)
    (basis,) = booked_bases(quarter, origins["segment"][:1]).values()
    view = StoredSegment.of(quarter, basis)
    origin = choose(origins, "origin", label and basis.segment.origin_named(label))["origin"].item()
    rows = origin_rows(quarter, basis, origin)
    paid = view.read(TRIANGLES, origin=origin, measure="paid")["value"].last()
    if paid is None:  # there is no paid triangle, or its latest cell is unknown
        rows = rows.with_columns(paid=pl.lit(None, rows["paid"].dtype))
    elif paid != (total := rows["paid"].sum()):
        raise StepError(
            f"The stored rows add up to {total!s}, but {paid!s} is stored as paid. Use `quarterend verify`."
        )
    blocks = list(_figure(view, origin))
    if quarter.book.treaties_of(basis.segment.name):
        require_current(quarter, ORIGINS, NET_STEP.name)
        blocks += ceded_blocks(quarter, basis, origin)
    elif share in ("ceded", "net"):
        raise InputError(f"{basis.segment.name} has no treaty in [[reinsurance]], so nothing of it is ceded.")
    in_layer = claims_in_layer(quarter, basis, origin) if share == "ceded" else None
    beneath = (
        rows
        if in_layer is None
        else rows.join(in_layer, on=["claim_id", "accident_date"], how="semi", maintain_order="left")
    )
    blocks += [
        *(block for each in _bases_behind(view, origin) for block in _factors(view, each, origin)),
        *_choices(quarter, basis),
        _cells(view, origin, rows),
        *files_beneath(quarter, beneath, {} if paid is None else {"paid": ("Paid", "amount")}),
        *remarks(quarter, basis.segment.name, *rows["file"].unique()),
    ]
    return Explanation(f"{basis.segment.name}, origin {origin}", blocks, beneath)


def _figure(view: StoredSegment, origin: str) -> Iterator[Block]:
    basis = view.booked
    results = view.read(RESERVES, origin=origin)
    selections = view.read(SELECTIONS, origin=origin)
    if not len(selections):
        yield Tiles([Tile("Reserve", "Withheld")])
    else:
        selection = selections.row(0, named=True)
        booked = results.filter(method=SELECTED).row(0, named=True)
        titles = {"reserve": "Reserve", "ultimate": "Ultimate", "paid": "Paid", "ibnr": "IBNR"}
        yield Tiles([Tile(title, booked[name]) for name, title in titles.items() if booked[name] is not None])
        yield Text("It is gross of reinsurance, and undiscounted.")
        yield from booking_blocks(basis, origin, booked["ultimate"])
        if booked["reserve"] is not None:
            ultimate, paid, reserve = (money(booked[name]) for name in ("ultimate", "paid", "reserve"))
            yield Text(f"Reserve = {ultimate} - {paid} paid = {reserve}")
        if booked["std_error"] is not None:
            source = method_title(selection["range_method"])
            yield Text(f"Its standard error is {money(booked['std_error'])}, by {source}.")
    others = results.filter(pl.col("method") != SELECTED)
    if len(others):
        order = pl.col("method").cast(pl.Enum(list(METHODS)))
        yield Grid.of(
            "This origin by each method",
            others.sort(pl.col("basis") != basis.name, order).with_columns(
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


def _bases_behind(view: StoredSegment, origin: str) -> list[Basis]:
    picks = view.booked.weights[view.booked.segment.origins.index(origin)]
    return [basis for basis in view.bases if any(pick.basis == basis.name for pick in picks)]


def _factors(view: StoredSegment, recorded: Basis, origin: str) -> Iterator[Block]:
    basis = as_projected(recorded)
    reached = int(basis.triangle.latest_index[basis.triangle.origins.index(origin)])
    used = view.read(LINK_RATIOS, basis=basis.name).filter("used")
    rows = []
    factors = view.read(FACTORS, basis=basis.name)
    for factor in factors.slice(reached).iter_rows(named=True):
        step = factor["development"]
        age = factor["age_months"]
        positions = [basis.triangle.origins.index(each) for each in used.filter(development=step)["origin"]]
        sums = (
            basis.triangle.cumulative[positions, step - 1 : step + 1].sum(axis=0).tolist() if positions else [None] * 2
        )
        ages = f"{age} on" if factor["source"] == "tail" else f"{age}-{age + basis.segment.period_months}"
        figures = [factor[name] for name in ("average", "factor", "source", "to_ultimate")]
        rows.append([ages, *sums, *figures, _origin_runs(basis, positions)])
    if rows:
        yield Grid(
            f"Factors ahead of it on {basis.name} amounts, by the {basis.keys.average} average",
            ["Months", "Cells from", "Cells to", "Average", "Applied", "Source", "To ultimate", "Origins used"],
            rows,
            ["text", "amount", "amount", "factor", "factor", "text", "factor", "text"],
            note="The cells are summed over the origins used. Explain one of those origins to see its lines.",
        )
        tail = basis.keys.tail
        if (
            isinstance(tail, Tail)
            and tail.factor
            and tail.from_age != basis.ages[-1]
            and isinstance(basis.choices.tail, float)
        ):
            rest = factors["factor"][-1]
            shown_after = f"{tail.factor / rest:.6f} that the triangle shows from there to {basis.ages[-1]}"
            yield Text(f"Tail = {tail.factor:g} from {tail.from_age} months / {shown_after} = {rest:.6f}")


def _origin_runs(basis: Basis, positions: list[int]) -> str:
    names = basis.triangle.origins
    runs = np.split(np.array(positions), np.flatnonzero(np.diff(positions) > 1) + 1) if positions else []
    return ", ".join(f"{names[run[0]]} to {names[run[-1]]}" if len(run) > 1 else names[run[0]] for run in runs)


def _choices(quarter: Quarter, basis: Basis) -> Iterator[Block]:
    """Each key in force, with the table that states it and that table's reason."""
    lines = []
    for path, stated in quarter.book.reserving.in_force(basis.segment.name, quarter.end, basis.name).items():
        if path != ("correlation",):
            why = stated.layer.keys.why
            source = f"in [{stated.layer.place}]."
            lines.append((f"{'.'.join(path)} = {written(stated.value)}", f"{source} Why: {why}" if why else source))
    for (origin, step), why in basis.exclusions.items():
        lines.append((f"Excluded: {origin} from {basis.ages[step - 1]} months", why or "no reason is given"))
    yield Heading("The actuary's choices")
    yield Notices([("info", *line) for line in lines])
    yield Text("Every other key has its default." if lines else "There are none: every key has its default.")


def _cells(view: StoredSegment, origin: str, rows: pl.DataFrame) -> Grid:
    cells = view.read(TRIANGLES, origin=origin).filter(pl.col("measure").is_in(["paid", "incurred"]))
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
