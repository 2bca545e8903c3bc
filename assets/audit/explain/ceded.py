"""From one origin's ceded and net reserve to its treaty, and to the claims in its layer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from actuarial.periods import first_day, last_day
from actuarial.reserving import Basis, Treaty, treaties_by_origin
from actuarial.text import counted
from assets.audit.explain.common import money
from assets.engine.step import Quarter
from assets.report.blocks import Block, Grid, Heading, Text, Tile, Tiles
from assets.report.pages.large_claims import CLAIM_COLUMNS
from assets.report.pages.reinsurance import AMOUNTS, SHARES, by_share
from assets.subjects.reinsurance.tables import NET_AMOUNTS, NET_RESERVES, TREATIES
from assets.subjects.triangles.tables import CLAIM_AMOUNTS

MOST_CLAIMS = 20


def ceded_blocks(quarter: Quarter, basis: Basis, origin: str) -> Iterator[Block]:
    keys = {"segment": basis.segment.name, "origin": origin}
    reserves = quarter.read(NET_RESERVES).filter(**keys)
    yield Heading("Reinsurance")
    if reserves.is_empty():
        yield Text("Its net reserve is withheld.")
        return
    reserve = reserves.row(0, named=True)
    yield Tiles([Tile(f"{title} reserve", reserve[share]) for share, (title, _) in SHARES.items()])
    treaty = _treaty(quarter, basis, origin)
    if not treaty.has_layer and not treaty.quota:
        yield Text("No treaty cedes any of this origin.")
        return

    number = [each is treaty for each in quarter.book.reinsurance].index(True) + 1
    why = f" Why: {treaty.why}" if treaty.why else ""
    yield Text(f"Treaty {number} of book.toml: {_terms(treaty)}.{why}")
    amounts = quarter.read(NET_AMOUNTS).filter(**keys)
    by_name = amounts.rows_by_key("amount", named=True, unique=True)
    yield from map(Text, _working(treaty, quarter.read(TREATIES).filter(**keys).row(0, named=True), by_name))
    yield Text(f"Ceded reserve = {money(reserve['gross'])} - {money(reserve['net'])} = {money(reserve['ceded'])}")
    yield Grid.of("Its amounts", amounts.with_columns(pl.col("amount").replace(AMOUNTS)), by_share("amount", ""))
    if treaty.has_layer:
        yield _claims(claims_in_layer(quarter, basis, origin))


def _treaty(quarter: Quarter, basis: Basis, origin: str) -> Treaty:
    segment = basis.segment
    return treaties_by_origin(segment, quarter.book.treaties_of(segment.name))[segment.origins.index(origin)]


def _terms(treaty: Treaty) -> str:
    terms = []
    if treaty.has_layer:
        limit = money(treaty.limit) if treaty.limit else "all"
        terms.append(f"{limit} over {money(treaty.retention)} of each claim, {100 * treaty.placed:g}% placed")
    if treaty.quota:
        terms.append(f"a quota share of {100 * treaty.quota:g}%")
    return ", and then ".join(reversed(terms) if treaty.order == "quota_first" else terms)


def _working(treaty: Treaty, stored: dict[str, Any], amounts: dict[Any, Any]) -> Iterator[str]:
    ultimate = amounts["ultimate"]
    paid = amounts["paid"]["net"]
    left = money(ultimate["gross"])
    if treaty.has_layer:
        if treaty.quota and treaty.order == "quota_first":
            yield f"On the whole claim, the layer starts at {money(treaty.on_whole_claims[0])}."
        yield from _layer_working(treaty, stored)
        left = f"({left} - {money(stored['layer_ultimate'])})"
    yield f"Net ultimate = {1 - treaty.quota:.6g} retained × {left} = {money(ultimate['net'])}"
    yield f"Net reserve = {money(ultimate['net'])} - {money(paid)} net paid = {money(ultimate['net'] - paid)}"


def _layer_working(treaty: Treaty, stored: dict[str, Any]) -> Iterator[str]:
    loaded = stored["layer_to_date"] + treaty.placed * stored["base"] * stored["load"]
    yield (
        f"Layer's ultimate = {money(stored['layer_to_date'])} so far + {treaty.placed:g} placed × "
        f"{money(stored['base'])} base × {stored['load']:z.6f} load still to come = {money(loaded)}"
    )
    source = "stated in the treaty" if treaty.loads else "measured with this layer applied as if to every origin"
    basis = "booked basis" if treaty.loads else "basis of the selected methods"
    yield f"The load is {source}. It and the amount so far are on the {basis}."
    if not np.isclose(loaded, stored["layer_ultimate"], rtol=1e-9):
        yield f"The hold, or the floor at case reserves, makes that {money(stored['layer_ultimate'])}."


def claims_in_layer(quarter: Quarter, basis: Basis, origin: str) -> pl.DataFrame | None:
    """Largest first. None if the origin has no layer."""
    treaty = _treaty(quarter, basis, origin)
    if not treaty.has_layer:
        return None
    months = basis.segment.periods[origin]
    in_origin = pl.col("accident_date").is_between(first_day(months.start), last_day(months[-1]))
    rows = quarter.read(CLAIM_AMOUNTS).filter(in_origin, segment=basis.segment.name)
    claims = rows.unique(["claim_id", "accident_date"], keep="last", maintain_order=True)
    claims = claims.select("claim_id", "accident_date", pl.col("paid", "incurred").cast(pl.Float64))
    claims = claims.filter(pl.max_horizontal("paid", "incurred") > treaty.on_whole_claims[0])
    ceded = {f"ceded_{name}": treaty.ceded(claims[name].to_numpy()) for name in ("paid", "incurred")}
    return claims.with_columns(**ceded).sort("incurred", descending=True, maintain_order=True)


def _claims(claims: pl.DataFrame | None) -> Block:
    if claims is None or claims.is_empty():
        return Text("No claim of this origin is in the layer now.")
    columns = {name: column for name, column in CLAIM_COLUMNS.items() if name in claims}
    note = "Their ceded amounts include any quota. With --share ceded, --rows prints the lines of them all."
    return Grid.of(f"{counted(len(claims), 'claim')} in the layer", claims.head(MOST_CLAIMS), columns, note)
