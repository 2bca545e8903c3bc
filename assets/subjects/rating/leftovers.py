"""What a study's frequency leaves unexplained: by factors that it leaves out, and by year."""

import math

import polars as pl

from actuarial import Note
from actuarial.rating import EMPTY, Frequency, actual_against_expected, even_bands
from assets.engine.step import Output
from assets.subjects.rating.experience import YEAR, StudyRows
from assets.subjects.rating.scoring import rated
from assets.subjects.rating.tables import LEFT_OUT_FACTORS, RELATIVITIES_BY_YEAR

MOST_LEVELS = 20  # a number with more is banded
ENOUGH_CLAIMS = 5  # expected in a level, for it to count in the test
BEYOND_CHANCE = 4.0  # standard deviations of the chi-square statistic


def leftovers(study: StudyRows, claims: Frequency) -> Output:
    output = Output()
    is_yearly = YEAR in study.rows.columns and study.rows[YEAR].n_unique() > 1
    if not is_yearly and not study.settings.left_out:
        return output
    rates = claims.fitted
    rows = rated(study.rows, rates, "_rate")
    for name in study.settings.left_out:
        found = actual_against_expected(rows.with_columns(_as_levels(rows, name)), factor=name, rate="_rate")
        output.add(LEFT_OUT_FACTORS, found, study=study.name, factor=name)
        output.add_notes(study.name, *_if_it_matters(name, found))
    for name in study.settings.rated if is_yearly else ():
        levels = rates.levels_of(rows, name) if name in rates.found else rows[name]
        by_year = actual_against_expected(rows.with_columns(_level=levels), factor="_level", rate="_rate", within=YEAR)
        fitted = claims.relativities.filter(factor=name).select("level", "relativity")
        by_year = fitted.join(by_year, on="level", maintain_order="left_right")
        figures = {
            "year": by_year[YEAR],
            "claims": by_year["actual"],
            "relativity": by_year["relativity"] * by_year["ratio"],
        }
        output.add(RELATIVITIES_BY_YEAR, by_year, study=study.name, factor=name, **figures)
    return output


def _as_levels(rows: pl.DataFrame, name: str) -> pl.Series:
    text = rows[name].cast(pl.String)
    numbers = text.cast(pl.Float64, strict=False)
    is_number = (numbers.is_finite().fill_null(False) | (text == EMPTY)).all()
    return even_bands(numbers, rows["exposure"]) if is_number and numbers.n_unique() > MOST_LEVELS else rows[name]


def _if_it_matters(name: str, found: pl.DataFrame) -> list[Note]:
    counted = found.filter(pl.col("expected") >= ENOUGH_CLAIMS)
    df = len(counted) - 1
    if df < 1 or (counted["z"] ** 2).sum() < df + BEYOND_CHANCE * math.sqrt(2 * df) + BEYOND_CHANCE:
        return []
    worst = counted.row(int(counted["z"].abs().to_numpy().argmax()), named=True)
    message = f"Claims still differ by {name}: {worst['level']} has {worst['ratio']:.0%} of those expected."
    return [Note("left_out_factor", f"{message} Consider rating by it.", "info")]
