"""What a tariff does to the policies in force: each one's change of premium, within any cap, and their sums."""

from itertools import pairwise

import numpy as np
import polars as pl

from actuarial import Note
from actuarial.rating import RateTable, cap_changes
from actuarial.sums import totals_by_group
from actuarial.text import amount_text, counted
from assets.engine.step import Output
from assets.subjects.rating.account import column_total, place
from assets.subjects.rating.experience import StudyRows
from assets.subjects.rating.indication import on_level_premiums, rated_levels
from assets.subjects.rating.price_tables import DISLOCATION, DISLOCATION_LEVELS, DISLOCATION_TOTALS, POLICY_CHANGES

SIZES = (0.0, 0.05, 0.1, 0.15, 0.25, 0.5)  # of a change either way, at which a band begins
AMOUNTS = ("current", "indicated", "premium")
_SPANS = [*(f"{low:.0%} to {high:.0%}" for low, high in pairwise(SIZES)), f"over {SIZES[-1]:.0%}"]
BANDS = [*(f"down {span}" for span in reversed(_SPANS)), *(f"up {span}" for span in _SPANS)]


def dislocation(output: Output, study: StudyRows, rates: RateTable, current: RateTable | None) -> None:
    """Today's rates are the policies' own premiums on level, if the study has an indication; else `current`."""
    rows = study.rows
    indication = study.settings.indication
    if indication:
        today = on_level_premiums(study) / rows["exposure"]
    else:
        assert current
        today = pl.Series(current.rates_or_nan(rows), nan_to_null=True)
    policies = rows.select(
        "^(file|line|policy_id)$",
        exposure="next_exposure",
        current=today * rows["next_exposure"],
        indicated=pl.Series(rates.rates_or_nan(rows), nan_to_null=True) * rows["next_exposure"],
    )
    in_force = policies["exposure"] > 0
    known = in_force & ((policies["current"] > 0) & policies["indicated"].is_not_null()).fill_null(False)
    lost = policies.filter(in_force & ~known)
    if len(lost):
        message = (
            f"The changes by policy leave out {counted(len(lost), 'row')} in force, with no new rate or no positive "
            f"premium today. The first is {place(lost)}."
        )
        output.add_notes(study.name, Note("rows_left_out", message, "warning" if indication else "info"))
    if not known.any():
        return
    policies = _within_the_cap(output, study, policies.filter(known))
    output.add(POLICY_CHANGES, policies, study=study.name)

    before = np.bincount(_bands(policies["indicated"] / policies["current"] - 1), minlength=len(BANDS))
    bands = _sums(policies, _bands(policies["change"]), len(BANDS))
    output.add(DISLOCATION, bands, study=study.name, band=BANDS, uncapped_policies=before)
    for levels in rated_levels(rates, study):
        names = rates.relativities.filter(factor=levels.name)["level"]
        codes = levels.filter(known).cast(pl.String).cast(pl.Enum(names)).to_physical().to_numpy()
        sums = _sums(policies, codes, len(names)).with_columns(level=names).filter(pl.col("policies") > 0)
        output.add(DISLOCATION_LEVELS, sums, study=study.name, factor=levels.name)


def _within_the_cap(output: Output, study: StudyRows, policies: pl.DataFrame) -> pl.DataFrame:
    """With each one's `premium` and `change`. It stores the totals."""
    indication = study.settings.indication
    cap = indication.cap if indication else None
    capped = cap_changes(policies["current"], policies["indicated"], cap) if cap else None
    policies = policies.with_columns(premium=capped.premium if capped else pl.col("indicated"))
    policies = policies.with_columns(change=pl.col("premium") / pl.col("current") - 1)
    current, indicated, premium = (column_total(policies, name) or 0 for name in AMOUNTS)
    output.add(
        DISLOCATION_TOTALS,
        study=study.name,
        against="premium" if indication else "current",
        policies=len(policies),
        current=current,
        indicated=indicated,
        premium=premium,
        change=premium / current - 1,
        off_balance=capped and capped.off_balance,
        at_cap=cap and int(((policies["change"].abs() - cap).abs() < 1e-9).sum()),
    )
    if capped and capped.off_balance is None:
        message = (
            f"No premiums within the cap of {100 * (cap or 0):g}% can collect the indicated total, as the policies in "
            f"force need {indicated / current - 1:+.1%} in all. Every one moves by the cap, and they collect "
            f"{amount_text(abs(capped.shortfall))} a year too {'little' if capped.shortfall > 0 else 'much'}. Widen "
            "the cap, or plan a second change."
        )
        output.add_notes(study.name, Note("cap_too_tight", message))
    return policies


def _bands(change: pl.Series) -> np.ndarray:
    """The place of each change in `BANDS`. One of exactly 15% is in the band that ends there."""
    rounded = change.round(9).to_numpy()
    size = np.searchsorted(SIZES[1:], np.abs(rounded), side="left")
    return np.where(rounded < 0, len(SIZES) - 1 - size, len(SIZES) + size)


def _sums(policies: pl.DataFrame, groups: np.ndarray, size: int) -> pl.DataFrame:
    sums = {name: totals_by_group(policies[name].to_numpy(), groups, size) for name in AMOUNTS}
    rows = pl.DataFrame({"policies": np.bincount(groups, minlength=size), **sums})
    return rows.with_columns(change=pl.when(pl.col("policies") > 0).then(pl.col("premium") / pl.col("current") - 1))
