"""The discounted reserve of each segment and of the book, with its capital and margins."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from actuarial import Floats, Refusal, regulation
from actuarial.text import listing
from assets.book.regulation import Policy
from assets.engine.step import Output, Quarter
from assets.subjects.regulation.tables import DISCOUNTED_RESERVES, PROVISION_TOTALS, PROVISIONS, RISK_MARGINS, RUN_OFF
from assets.subjects.reserving.tables import BOOK_TOTALS, CASH_FLOWS

Row = dict[str, Any]  # a segment's or the book's figures, by column


def provisions(quarter: Quarter) -> Output:
    output, policy = Output(), quarter.book.regulation.in_force(quarter.end)
    segments = quarter.query("""
        SELECT segment, period_months, reserve, totals.std_error, capital AS modelled_capital
        FROM segments JOIN reserve_totals totals USING (quarter, segment)
        LEFT JOIN cdr_totals USING (quarter, segment, basis, method)
        WHERE quarter = $quarter AND valued_at = $quarter AND method = 'selected' AND reserve IS NOT NULL
        ORDER BY segment
    """).to_dicts()
    if not segments:
        return output
    if not (curve := quarter.book.regulation.curves.get(quarter.end)):
        advice = f"Add its spot rates under [regulation.curves], as {quarter.label} = [0.02, 0.025, ...]."
        output.note("warning", "regulation", f"{quarter.label} has no curve, so nothing is discounted. {advice}")
        return output

    run_offs = _discount(quarter, segments, curve, output)
    for row in segments:
        row["line"] = policy.line_of(row["segment"])
        if row["line"] and "best_estimate" in row:
            row["standard_capital"] = _standard_capital(quarter, [row])
        _adjust(row, policy, output)
    for book in quarter.read(BOOK_TOTALS).rename({"capital": "modelled_capital"}).to_dicts():
        if len(run_offs) == len(segments):
            run_off = np.zeros(max(map(len, run_offs)))
            for each in run_offs:
                run_off[: len(each)] += each
            output.add(RUN_OFF, year=range(len(run_off)), best_estimate=run_off)
            book["best_estimate"] = float(run_off[0])
            if all(row["line"] for row in segments):
                book["standard_capital"] = _standard_capital(quarter, segments)
            _adjust(book, policy, output)
            try:
                _add_margins(quarter, book, segments, run_off, output)
            except Refusal as refusal:
                output.note("warning", "regulation", f"There is no risk margin: {refusal}.")
        output.add(PROVISION_TOTALS, pl.DataFrame([book]))
    output.add(PROVISIONS, pl.DataFrame(segments, infer_schema_length=None))
    if lacking := [row.get("segment", "the book") for row in segments if row["std_error"] is None]:
        output.note("info", "regulation", f"Without a standard error, {listing(lacking)} has no risk adjustment.")
    return output


def _discount(quarter: Quarter, segments: list[Row], curve: list[float], output: Output) -> list[Floats]:
    """Give each segment that has cash flows its best estimate, and return their run-offs."""
    stored, run_offs = quarter.read(CASH_FLOWS).partition_by("segment", as_dict=True), []
    for row in segments:
        name = row["segment"]
        if (name,) in stored:
            flows = stored[name,]
            origins = flows["origin"].unique(maintain_order=True)
            amounts = np.zeros((len(origins), flows["period"].to_numpy().max()))
            amounts[flows["origin"].rle_id(), flows["period"] - 1] = flows["amount"]
            result = regulation.discount(amounts, curve, periods_per_year=12 // row["period_months"])
            output.add(DISCOUNTED_RESERVES, segment=name, origin=origins, best_estimate=result.by_origin)
            output.note("info", name, *result.notes)
            run_offs.append(result.run_off)
        elif row["reserve"] == 0:
            run_offs.append(np.zeros(1))
        else:
            output.note("warning", name, "Without cash flows it has no discounted reserve, and nor has the book.")
            continue
        row["best_estimate"] = float(run_offs[-1][0])
    return run_offs


def _standard_capital(quarter: Quarter, segments: list[Row]) -> float:
    volumes: dict[str, float] = {}
    for row in segments:
        volumes[row["line"]] = volumes.get(row["line"], 0) + row["best_estimate"]
    return regulation.standard_formula(volumes, valuation=quarter.end).capital


def _moments(row: Row) -> tuple[float, float]:
    """The discounted reserve, and its standard error if discounting leaves the coefficient of variation as it is."""
    if row["reserve"] <= 0 or row["std_error"] is None:
        raise Refusal("a lognormal needs a positive reserve with a standard error")
    return row["best_estimate"], row["std_error"] * row["best_estimate"] / row["reserve"]


def _adjust(row: Row, policy: Policy, output: Output) -> None:
    if row["std_error"] is None or "best_estimate" not in row:
        return
    subject = row.get("segment", "book")
    try:
        margin = regulation.risk_adjustment(*_moments(row), confidence=policy.confidence)
    except Refusal as refusal:
        output.note("info", subject, f"There is no risk adjustment, since {refusal}.")
        return
    row |= {"risk_adjustment": margin, "confidence": policy.confidence}
    if margin < 0:
        message = (
            f"The risk adjustment is negative: the reserve is so skewed that its mean is above {policy.confidence:.1%}"
        )
        output.note("warning", subject, f"{message} of the outcomes. Choose a higher confidence.")


def _add_margins(quarter: Quarter, book: Row, segments: list[Row], run_off: Floats, output: Output) -> None:
    """The book's margin under both rule sets. The one in force is shared out by the segments' capital on their own."""
    policy, curve = quarter.book.regulation.in_force(quarter.end), quarter.book.regulation.curves[quarter.end]
    column = "modelled_capital" if policy.capital == "modelled" else "standard_capital"
    if book.get(column) is None:
        lacking = listing(row["segment"] for row in segments if row.get(column) is None) or "the book"
        if policy.capital == "modelled":
            raise Refusal(f"{lacking} has no modelled capital; list a method with a one-year view, such as mack")
        raise Refusal(f'{lacking} has no line of business; give it one in lines, or set capital = "modelled"')
    for rules in ("2015/35", "2026/269"):
        result = regulation.risk_margin(run_off, curve, capital=book[column], rules=rules, taper=policy.taper)
        in_force, level = rules == (policy.rules or regulation.margin_rules(quarter.end)), None
        with suppress(Refusal):
            level = regulation.confidence_level(*_moments(book), result.margin)
        terms = {"cost_of_capital": result.cost_of_capital, "capital": book[column], "risk_margin": result.margin}
        output.add(RISK_MARGINS, rules=rules, in_force=in_force, confidence=level, **terms)
        if in_force:
            book["risk_margin"] = result.margin
    shares = [max(row[column] or 0, 0) for row in segments]
    whole = math.fsum(shares) or 1
    for row, share in zip(segments, shares, strict=True):
        row["risk_margin"] = book["risk_margin"] * share / whole
