"""A ledger and its register: their columns, and whether the amounts are movements or balances."""

import re

import polars as pl

from assets.sources.dates import parse_date
from assets.sources.numbers import decimal_vote, parse_numbers
from pipelines.starter.drafts import Draft
from pipelines.starter.headers import CHANGE, SNAPSHOT, TO_DATE
from pipelines.starter.samples import Column

ENOUGH_PAIRS = 5  # of one claim's rows in a row, for their amounts to be evidence
_NOT_PAID = (
    r"(?i)reserve|estimate|outstanding|provision|incurred|ibnr|recover|salvage|subrogation|refund|void|cancel|revers"
    r"|reject|declin|denied|pending|^(rsv|res|o/?s|case)$"
)
_ROW_TYPE = (
    "(transaction|trans|tran|txn|trx|movement|entry|record|amount|payment)?(type|kind|code|category|status)"
    "|drcr|crdr|dc|debitcredit|sign"
)


def draft_ledger(draft: Draft, register: Draft | None) -> None:
    """What the ledger lacks is looked for in its register."""
    draft.take("claim_id")
    for name in ("accident_date", "report_date", "segment", "policy_id"):
        if register and register.sample.has(name) and not draft.sample.has(name):
            register.take(name)
        else:
            draft.take(name, needed=name == "accident_date")
    if register:
        register.take("claim_id", needed=True)
    draft.take("transaction_date", needed=True)
    draft.take("case_reserve")
    draft.take("paid", needed=True)
    _only_expenses(draft)
    for name in ("accident_date", "transaction_date"):
        _add_year_to_month(draft, name)
    _layout(draft)
    _case_reserve(draft)
    _kinds_of_row(draft)
    _other_amounts(draft)


def _only_expenses(draft: Draft) -> None:
    """A column of expenses may be the only one that says "paid"."""
    paid = draft.column("paid")
    if paid and paid.named(".*(expense|alae|fee).*") and isinstance(draft.keys["columns", "paid"], str):
        others = [each.title for each in draft.free(draft.sample.fitting(".*(indemnity|loss|amount|amt).*", "number"))]
        choices = [*others, *([other, paid.title] for other in others), paid.title]
        draft.settle(("columns", "paid"), "Which column is the amount paid? A list is added up.", choices)


def _add_year_to_month(draft: Draft, name: str) -> None:
    """A year with a column of months from 1 to 12 beside it makes one date."""
    year = draft.column(name)
    if year and re.search("(?i)year|yr", year.title):
        stem = re.sub(r"year|yr|[\W_]", "", year.title.casefold())
        for month in draft.free(draft.sample.fitting(f"{re.escape(stem)}(month|mth)", "any"))[:1]:
            draft.keys["columns", name] = [year.title, month.title]


def _numbers(column: Column) -> pl.Series:
    votes = decimal_vote(column.cells.drop_nulls())
    return parse_numbers(column.cells, "," if (votes == ",").sum() > (votes == ".").sum() else ".", pl.Float64())


def _days(column: Column) -> pl.Series:
    """In whichever order reads the most of them, which is good enough to sort by."""
    readings = [[parse_date(cell, order) for cell in column.values] for order in ("day_first", "month_first")]
    days = min(readings, key=lambda reading: reading.count(None))
    return column.cells.replace_strict(column.values, days, default=None, return_dtype=pl.Date)


def _paid_looks_like(draft: Draft) -> str | None:
    """A claim's balance hardly ever falls, and its payments do about as often as they rise."""
    claim, day, paid = (draft.column(name) for name in ("claim_id", "transaction_date", "paid"))
    if not (claim and day and paid):
        return None
    rows = pl.DataFrame({"claim": claim.cells, "day": _days(day), "paid": _numbers(paid)}).drop_nulls(["claim", "paid"])
    steps = rows.sort("day", maintain_order=True).select(pl.col("paid").diff().over("claim")).to_series().drop_nulls()
    if len(steps) < ENOUGH_PAIRS:
        return "unclear" if len(steps) and (steps >= 0).all() else None
    falling = (steps < 0).sum() / len(steps)
    return "snapshots" if falling <= 0.08 else "transactions" if falling >= 0.2 else "unclear"


def _layout(draft: Draft) -> None:
    day = draft.column("transaction_date")
    paid = draft.column("paid")
    cells = _paid_looks_like(draft)
    to_date = paid and paid.named(f".*({TO_DATE}).*")
    at_snapshots = day and day.named(f"(date)?({SNAPSHOT})(date|dt|day|year|quarter|month|period)?")
    moves = paid and paid.named(f".*({CHANGE}).*")
    if (to_date and at_snapshots and cells != "transactions") or ((to_date or at_snapshots) and cells == "snapshots"):
        draft.keys["layout",] = "snapshots"
    elif not to_date and (cells == "transactions" or moves or (day and not at_snapshots and cells is None)):
        draft.keys["layout",] = "transactions"
    else:
        text = "Is each row one payment (transactions), or a claim's paid to date and balance on that day (snapshots)?"
        draft.settle(("layout",), text, ["transactions", "snapshots"])
    if draft.keys["layout",] == "snapshots" and ("columns", "claim_id") not in draft.keys:
        draft.take("claim_id", needed=True)


def _case_reserve(draft: Draft) -> None:
    """It must be a movement among transactions and a balance among snapshots, and must not include what is paid."""
    key = ("columns", "case_reserve")
    reserve = draft.column("case_reserve")
    incurred = draft.free(draft.sample.matches("incurred"))
    if incurred and key not in draft.keys:
        text = (
            f'Is "{incurred[0].title}" the case reserve alone? If it includes what is paid, leave it out: the book '
            "then reserves on paid, until the export has a column of case reserves."
        )
        draft.settle(key, text, [incurred[0].title, None])
    if not reserve:
        return
    amounts = _numbers(reserve)
    moves = reserve.named(f".*({CHANGE}).*") or 20 * (amounts < 0).sum() > (amounts > 0).sum() > 0
    layout = draft.keys["layout",]
    if (layout == "transactions" and not moves and (amounts != 0).any()) or (layout == "snapshots" and moves):
        needed, other = ("change in", "balance") if layout == "transactions" else ("balance of", "change")
        text = (
            f'Is "{reserve.title}" the {needed} the case reserve, as {layout} need? If it is the {other}, leave it '
            "out, and see that its header is not case_reserve."
        )
        draft.settle(key, text, [reserve.title, None])
    paid = draft.column("paid")
    if layout == "transactions" and paid and (paid.cells.has_nulls() or reserve.cells.has_nulls()):
        draft.keys["empty_amounts",] = "zero"
        draft.remarks.append("An empty amount is read as no movement.")


def _kinds_of_row(draft: Draft) -> None:
    """One column of amounts may hold payments, reserves and recoveries, which another column tells apart."""
    paid = draft.column("paid")
    if draft.keys["layout",] == "snapshots":
        return
    for column in draft.free(draft.sample.columns):
        if not 0 < len(column.values) <= 20:
            continue
        has_amount = (_numbers(paid) != 0).fill_null(False) if paid else column.cells.is_not_null()
        kinds = column.cells.filter(has_amount).drop_nulls().unique(maintain_order=True).to_list()
        others = [kind for kind in kinds if re.search(_NOT_PAID, kind)]
        signed = paid is not None and all(_is_negative(column, kind, paid) for kind in others)
        coded = column.named(_ROW_TYPE) and not column.named("status|category") and max(map(len, column.values)) <= 3
        if (others and not signed and (len(kinds) > 1 or column.named(_ROW_TYPE))) or (coded and len(kinds) > 1):
            text = f'Which values of "{column.title}" mark payments? All rows that are kept count as paid, as signed.'
            payments = [kind for kind in column.values if kind not in others]
            choices = [[kind] for kind in kinds] if coded or not payments else [payments]
            draft.settle(("keep", column.title), text, [*choices, None])
            draft.uses[column.title] = "keep"


def _is_negative(column: Column, kind: str, paid: Column) -> bool:
    """Whether rows of this kind are recoveries that already have the sign of one."""
    is_recovery = re.search("(?i)recover|salvage|subrogation|refund|revers", kind) and not re.search(
        "(?i)reserve", kind
    )
    return bool(is_recovery) and not (_numbers(paid).filter(column.cells == kind) > 0).any()


def _other_amounts(draft: Draft) -> None:
    """Recoveries and expenses may or may not belong in the book, and may or may not have their sign."""
    for column in draft.free(draft.sample.fitting(".*(recover|salvage|subro|expense|alae|fees?|paid).*", "number")):
        if not draft.use_of(column.title):
            draft.remarks.append(f'"{column.title}" is in no figure. To add it to paid, list both headers in columns.')
