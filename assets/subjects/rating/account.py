"""The account of a study's rows and claims, from those read to those modelled, and the findings on the way."""

from datetime import date

import polars as pl

from actuarial import Note, Refusal
from actuarial.rating import EMPTY, Experience
from actuarial.sums import total
from actuarial.text import amount_text, counted, listing
from assets.book.rating import RatingStudy
from assets.engine.step import Output, Quarter
from assets.subjects.rating.files import POLICIES, columns_of, has_dates
from assets.subjects.rating.ids import why_unknown
from assets.subjects.rating.policies import KEPT, exclusions, level_order
from assets.subjects.rating.tables import EXPERIENCE_TIES, REPEATED_POLICIES, UNMATCHED_CLAIMS

SURELY_CLAIMS = 10  # where this many claims are expected, having none is no chance
LARGE_RELEASE = 0.1
MOST_CONTESTED = 0.01  # of the claims
TIE_STEPS = {
    "read": "Read",
    "other_segments": "Of other segments",
    "outside_dates": "Outside the dates",
    "not_kept": "Not kept",
    "unmatched": "On no policy row",
    "development": "Development to ultimate",
    "inflation": "Inflation to next year",
    "no_exposure": "On rows without exposure",
    "no_value": "On rows that lack a numeric term",
    "no_premium": "On rows without this study's premium",
    "capped": "Above the cap",
    "modelled": "Modelled",
}


def column_total(rows: pl.DataFrame, column: str) -> float | None:
    """A column's sum, the same in any order of the rows; None if there is no such column."""
    return total(rows[column].cast(pl.Float64).to_numpy()) if column in rows.columns else None


def place(rows: pl.DataFrame) -> str:
    return f"{rows['file'][0]}, line {rows['line'][0]}"


def _claims(count: float | None, cost: float | None) -> str:
    return counted(count or 0, "claim") + ("" if cost is None else f" costing {amount_text(cost)}")


class Account:
    """Each step is measured on the rows or claims that it concerns, so that the steps' sum is a real test."""

    def __init__(self, study: str) -> None:
        self.study = study
        self.output = Output()
        self._steps: dict[str, list[float]] = {}

    def add(self, step: str, rows: int = 0, claims: float | None = None, cost: float | None = None) -> None:
        so_far = self._steps.get(step, [0, 0.0, 0.0])
        self._steps[step] = [old + (new or 0) for old, new in zip(so_far, (rows, claims, cost), strict=True)]

    def open(self, quarter: Quarter, study: RatingStudy, with_claims: bool) -> None:
        """The policy rows that were read, and those of other segments and dates."""
        present = columns_of(quarter, POLICIES) if with_claims else []
        amounts = ", ".join(f"sum({name})::DOUBLE" for name in ("claim_count", "claim_cost") if name in present)
        for step, condition in {"read": "true", **exclusions(quarter, study)}.items():
            figures = quarter.query(f"SELECT count(*), {amounts} FROM {quarter.rows(POLICIES)} WHERE {condition}")
            self.add(step, *(figure if step == "read" else -(figure or 0) for figure in figures.row(0)))

    def without(self, step: str, claims: pl.DataFrame, condition: pl.Expr) -> pl.DataFrame:
        dropped = claims.filter(condition)
        self.add(step, claims=-len(dropped), cost=-(column_total(dropped, "amount") or 0))
        return claims.filter(~condition)

    def repeats(self, joined: Experience) -> None:
        rows = joined.repeated
        if len(rows):
            self.output.add(REPEATED_POLICIES, rows, study=self.study)
            ids = rows["policy_id"].unique().sort()
            exposure = amount_text(column_total(rows, "exposure") or 0)
            message = (
                f"{counted(len(rows), 'policy row')}, with exposure of {exposure}, "
                f"repeat {counted(len(ids), 'policy id')} for the same period ({listing(ids, 3)}). Each keeps its "
                "exposure. See repeated_policies."
            )
            self._report(Note("repeated_policies", message))

    def contested(self, claims: pl.DataFrame, joined: Experience, study: RatingStudy, is_accepted: bool) -> None:
        """Of the claims that fit several rows whose risks differ. It is refused if they could bias a relativity."""
        if joined.contested.is_empty():
            return
        risks = [name for name in (*study.variables, *study.control, KEPT) if name in joined.policies.columns]
        rivals = joined.policies[joined.contested["row"]].select(risks).with_columns(_claim=joined.contested["claim"])
        differs = rivals.group_by("_claim").agg(pl.all().n_unique() > 1).filter(pl.any_horizontal(risks))
        if differs.is_empty():
            return
        own = claims[differs["_claim"].sort()]
        columns = [name for name in risks if differs[name].any()]
        columns = [each for name in columns for each in (study.keep if name == KEPT else [name])]
        found = (
            f"{_claims(len(own), column_total(own, 'amount'))} could be on any of several policy rows that differ in "
            f"{listing(columns)} (the first is {place(own)})"
        )
        remedy = "give the claims that column, or an id or a date that fits one row"
        if len(own) > MOST_CONTESTED * len(joined.matched) and not is_accepted:
            raise Refusal(f"{found}; {remedy}, or set accept_contested = true in [policies]")
        message = f"{found}. Each goes to the likeliest, which can bias the relativities. To be sure, {remedy}."
        self._report(Note("contested_claims", message))

    def kept(self, rows: pl.DataFrame, column: str = KEPT) -> pl.DataFrame:
        """The rows that the key `keep` chooses. A level that only the others have goes with them."""
        if column not in rows.columns:
            return rows
        lost = rows.filter(~pl.col(column))
        self._leave_out("not_kept", lost)
        rows = rows.filter(column).drop(column)
        for name in rows.select(pl.selectors.enum()).columns:
            gone = set(lost[name].unique()) - set(rows[name].unique())
            if gone:
                left = pl.Enum([level for level in level_order(rows[name]) if level not in gone])
                rows = rows.with_columns(rows[name].cast(pl.String).cast(left))
        return rows

    def _leave_out(self, step: str, lost: pl.DataFrame) -> tuple[float | None, float | None]:
        """And give their claims and cost."""
        count = column_total(lost, "claim_count")
        cost = column_total(lost, "claim_cost")
        cost = cost and cost + (column_total(lost, "_excess") or 0)
        self.add(step, -len(lost), -(count or 0), -(cost or 0))
        return count, cost

    def claims(self, claims: pl.DataFrame, joined: Experience) -> None:
        """What became of the claims that were offered to the policies."""
        lost = joined.unmatched
        kept = joined.matched
        self.output.add(UNMATCHED_CLAIMS, lost, study=self.study)
        self.add("unmatched", claims=-len(lost), cost=-joined.unmatched_amount)
        for (reason,), own in lost.group_by("reason", maintain_order=True):
            cause = why_unknown(own, joined.policies) if reason == "no policy with that id" else ""
            message = (
                f"Unmatched, and in no rate: {_claims(len(own), column_total(own, 'amount'))} ({reason}). "
                f"The first is {place(own)}.{cause} See unmatched_claims."
            )
            self._report(Note("unmatched_claims", message))
        amount = pl.col("amount")
        ultimate = pl.col("amount") * pl.col("to_ultimate")
        growth = kept.select(
            count=pl.col("claim_count") - 1, cost=ultimate - amount, inflation=ultimate * (pl.col("inflation") - 1)
        )
        self.add("development", claims=column_total(growth, "count"), cost=column_total(growth, "cost"))
        cut = -(column_total(growth, "cost") or 0)
        to_date = column_total(kept, "amount") or 0
        if cut > LARGE_RELEASE * to_date > 0:
            message = (
                f"Development takes {cut / to_date:.0%} off the claims' cost to date, as chain ladder's ultimate is "
                "below it. Check the reserves, or set develop = false."
            )
            self._report(Note("implausible", message))
        self.add("inflation", cost=column_total(growth, "inflation"))
        if "moved" in claims.columns:  # those of a ledger
            moved = claims.filter("moved")
            if len(moved):
                found = f"{_claims(len(moved), column_total(moved, 'amount'))}. The first is {place(moved)}"
                message = (
                    f"Some claims name several policies in the ledger, and each goes to the last one named: {found}."
                )
                self._report(Note("moved_claims", message))
        elif "claim_id" in claims.columns:
            self._repeated_claims(claims.drop_nulls("claim_id").filter(pl.col("claim_id").is_duplicated()))

    def _repeated_claims(self, same: pl.DataFrame) -> None:
        if len(same):
            amount = amount_text(column_total(same, "amount") or 0)
            message = (
                f"{counted(len(same), 'claim row')}, amounting to {amount}, repeat "
                f"{counted(same['claim_id'].n_unique(), 'claim id')}. Each row counts as a claim. The first is "
                f"{place(same)}."
            )
            self._report(Note("repeated_claims", message))

    def gap(self, rows: pl.DataFrame, claims: pl.DataFrame, since: date | None, until: date) -> None:
        """Warn where exposure, earned from `since` to `until`, begins longer before the claims than chance allows."""
        if claims.is_empty() or not {"accident_date", "year"} & set(claims.columns):
            return
        earliest_day = pl.col("accident_date") if "accident_date" in claims.columns else pl.date("year", 1, 1)
        first = claims.select(earliest_day.min()).item()
        if has_dates(rows.columns):
            start = pl.max_horizontal("start_date", pl.lit(since, pl.Date))
            days = (pl.min_horizontal("end_date", pl.lit(until)) - start).dt.total_days() + 1
            early_share = ((pl.lit(first) - start).dt.total_days() / days.clip(1)).clip(0, 1)
        elif "_year" in rows.columns:
            early_share = pl.col("_year") < first.year
        else:
            return
        early = column_total(rows.select(pl.col("exposure") * early_share), "exposure") or 0
        if early * len(claims) > SURELY_CLAIMS * (column_total(rows, "exposure") or 0):
            message = (
                f"Exposure of {amount_text(early)} was earned before the first claim, in {first.year}. If the claims "
                "of that time are missing, the rates are too low: set accidents_from."
            )
            self._report(Note("late_start", message))

    def usable(self, rows: pl.DataFrame, study: RatingStudy) -> pl.DataFrame:
        """The rows that have exposure, and a value for every numeric term."""
        faults = {"no_exposure": ("exposure", pl.col("exposure") <= 0)}
        if study.numeric:
            lacking = pl.any_horizontal(pl.col(name).is_null() for name in study.numeric)
            faults["no_value"] = (" or ".join(study.numeric), lacking)
        if study.premium:  # they do not have this cover
            faults["no_premium"] = (study.premium, pl.col("premium") == 0)
        for step, (what, fault) in faults.items():
            lost = rows.filter(fault)
            if len(lost):
                rows = rows.filter(~fault)
                count, cost = self._leave_out(step, lost)
                first = lost.sort(pl.col("claim_count") == 0, maintain_order=True)
                message = (
                    f"Left out for having no {what}: {counted(len(lost), 'row')}, with {_claims(count, cost)}. "
                    f"One is {place(first)}."
                )
                premium = column_total(lost, "premium") if study.indication else None
                if premium:
                    message += f" The indication lacks their premium of {amount_text(premium)}: add it to another row."
                matters = count or cost or premium or step == "no_value"
                self._report(Note("rows_left_out", message, "warning" if matters else "info"))
        if rows.is_empty():
            needed = filter(None, ["earned exposure", *study.numeric, study.premium])
            raise Refusal(f"no policy row has {' and '.join(needed)}")
        for factor in study.levelled:
            blank = int((rows[factor] == EMPTY).sum()) if EMPTY in level_order(rows[factor]) else 0
            if blank:
                message = f"{factor} is empty in {counted(blank, 'row')}, which make the level {EMPTY}."
                self._report(Note("empty_level", message))
        return rows

    def close(self, rows: pl.DataFrame, excess: float, study: RatingStudy) -> None:
        self.add("capped", cost=-excess)
        if excess:
            message = f"The cap of {amount_text(study.cap or 0)} takes {amount_text(excess)} out of the models."
            self._report(Note("capped_claims", f"{message} The base rate and the forecast allow for it.", "info"))
        self.add("modelled", len(rows), column_total(rows, "claim_count"), column_total(rows, "claim_cost"))
        for step in TIE_STEPS:
            figures = self._steps.get(step, [])
            if any(figures):
                count, claims, cost = figures
                known = cost if "claim_cost" in rows.columns else None
                self.output.add(
                    EXPERIENCE_TIES,
                    study=self.study,
                    step=step,
                    policy_rows=count,
                    claim_count=claims,
                    claim_cost=known,
                )

    def _report(self, note: Note) -> None:
        self.output.add_notes(self.study, note)
