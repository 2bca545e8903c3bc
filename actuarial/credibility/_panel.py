"""The experience that every credibility model reads: ratios and weights, by risk and period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._codes import encode, group
from actuarial._columns import column, divide, floats, refuse_rows
from actuarial._common import Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.sums import total
from actuarial.text import amount_text, counted, listing


@dataclass(frozen=True, eq=False)
class Panel:
    """Observations X_it with weights w_it > 0, in order of risk and period. See ``from_long`` and ``from_wide``.

    A period with weight 0, or with neither ratio nor weight, is no observation. A risk with none keeps its row.
    """

    risks: pl.DataFrame  # a row per risk in ascending order; a text column per level of the hierarchy, top first
    periods: tuple[str, ...]  # empty where no period was named
    risk: Ints  # this and the next three: one entry per observation
    period: Ints
    ratio: Floats
    weight: Floats
    notes: tuple[Note, ...]

    @classmethod
    def from_long(
        cls,
        frame: pl.DataFrame,
        *,
        risk: str | Sequence[str],
        period: str | None = None,
        ratio: str | None = None,
        loss: str | None = None,
        weight: str | None = None,
        where: pl.Expr | None = None,
    ) -> "Panel":
        """From one row per risk and period, with the ``ratio``, or the ``loss`` that is ratio × weight.

        ``risk`` is a column, or the columns of a hierarchy from the top down. Weights default to 1. Without a period
        each row is an observation. ``where`` keeps only some rows.
        """
        return _build(frame, risk, period, [] if ratio is None else [ratio], loss, [weight] if weight else [], where)

    @classmethod
    def from_wide(
        cls,
        frame: pl.DataFrame,
        *,
        risk: str | Sequence[str],
        ratios: Sequence[str],
        weights: Sequence[str] = (),
        where: pl.Expr | None = None,
    ) -> "Panel":
        """From one row per risk, with matching ratio and weight columns for the periods 1, 2, …"""
        if not ratios or (weights and len(weights) != len(ratios)):
            raise Refusal(f"there are {len(ratios)} ratio columns and {len(weights)} weight columns; they must match")
        return _build(frame, risk, None, ratios, None, weights, where, wide=True)

    @property
    def labels(self) -> pl.Series:
        """Each risk's name: its whole path, such as ``north/3``."""
        return self.risks.select(risk=pl.concat_str(pl.all(), separator="/"))["risk"]

    def to_frame(self) -> pl.DataFrame:
        """The observations: risk, period, ratio and weight."""
        period = pl.Series(self.periods, dtype=pl.String).gather(self.period) if self.periods else None
        return pl.DataFrame(
            {"risk": self.labels.gather(self.risk), "period": period, "ratio": self.ratio, "weight": self.weight}
        )

    def _by_risk(self, values: Floats) -> Floats:
        return np.bincount(self.risk, values, self.risks.height).astype(np.float64)

    def _totals(self) -> tuple[Floats, Floats]:
        """w_i, and X_i = Σ w_it X_it / w_i, which is NaN for a risk without observations."""
        weight = self._by_risk(self.weight)
        return weight, divide(self._by_risk(self.weight * self.ratio), weight)

    def _within_variance(self, fitted: Floats, coefficients: int = 1) -> float:
        """s² = Σ w_it (X_it − fitted)² / Σ (n_i − coefficients), over the risks with observations."""
        risks = len(np.unique(self.risk))
        freedom = len(self.risk) - coefficients * risks
        if risks < 2:
            raise Refusal(f"credibility needs at least two risks with experience, and there are {risks}")
        if freedom <= 0:
            raise Refusal(f"the within variance needs some risk with more than {counted(coefficients, 'period')}")
        return float((self.weight * (self.ratio - fitted) ** 2).sum() / freedom)


def _build(
    frame: pl.DataFrame,
    risk: str | Sequence[str],
    period: str | None,
    ratios: Sequence[str],
    loss: str | None,
    weights: Sequence[str],
    where: pl.Expr | None,
    wide: bool = False,
) -> Panel:
    if bool(ratios) == bool(loss):
        raise Refusal("give either the ratio or the loss")
    levels = [risk] if isinstance(risk, str) else list(risk)
    names = [loss] if loss else ratios
    rows = None
    if where is not None:
        keep = frame.with_columns(where.alias("_keep"))["_keep"].fill_null(False)
        frame = frame.filter(keep)
        rows = np.flatnonzero(keep.to_numpy())
    if not frame.height or not levels or len(set(levels)) < len(levels):
        raise Refusal("credibility needs some rows, and a risk named by one column or by several different ones")
    value = np.column_stack([floats(column(frame, name)) for name in names])
    weight = np.column_stack([floats(column(frame, name)) for name in weights]) if weights else 1.0 - np.isnan(value)
    for bad, problem in (
        ((weight < 0) | np.isinf(weight), "the weight is negative or infinite"),
        ((weight > 0) & ~np.isfinite(value), "a positive weight has no ratio"),
        (np.isnan(weight) & ~np.isnan(value), "a ratio has no weight"),
    ):
        refuse_rows(bad.sum(axis=1) > 0, problem, "correct them, or set the weight to 0", rows)

    encoded = [encode(column(frame, name), rows) for name in levels]
    leaf, first = group((codes for codes, _ in encoded), frame.height)
    risks = pl.DataFrame(
        [pl.Series(name, labels).gather(codes[first]) for name, (codes, labels) in zip(levels, encoded, strict=True)]
    )
    when = np.zeros(frame.height, dtype=np.int64)
    periods = [str(t + 1) for t in range(len(names))] if wide else []
    if period is not None:
        codes, periods = encode(column(frame, period), rows)
        when = codes.astype(np.int64)
    if periods:
        cell, _ = group([leaf, when], frame.height)
        repeated = np.bincount(cell)[cell] > 1
        refuse_rows(repeated, "a risk and period is repeated", "combine them, or name the risk's parents too", rows)

    row, place = np.nonzero(weight > 0)
    ratio = value[row, place] / weight[row, place] if loss else value[row, place]
    order = np.lexsort((weight[row, place], ratio, when[row] + place, leaf[row]))
    row = row[order]
    place = place[order]
    notes = []
    empty = weight == 0
    if empty.any() and weights:
        lost = f", with {loss} of {amount_text(total(value[empty & np.isfinite(value)]))}" if loss else ""
        message = f"Left out for having no weight: {counted(int(empty.sum()), 'period')}{lost}."
        notes.append(Note("rows_left_out", message))
    unseen = np.setdiff1d(np.arange(risks.height), leaf[row])
    if len(unseen):
        named = listing("/".join(path) for path in risks[unseen].iter_rows())
        message = f"There is no experience for {named}, so its own credibility is 0."
        notes.append(Note("no_estimate", message))
    return Panel(risks, tuple(periods), leaf[row], when[row] + place, ratio[order], weight[row, place], tuple(notes))
