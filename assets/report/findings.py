"""Stored findings, in the order in which a reader should meet them."""

import polars as pl

MOST_FINDINGS = 50


def findings(rows: pl.DataFrame, *severities: str) -> list[tuple[str, str, str]]:
    """(severity, subject, message) for the findings of these severities, in that order and then by subject."""
    wanted = rows.filter(pl.col("severity").is_in(severities)).select("severity", "subject", "message")
    ordered = wanted.unique(maintain_order=True).sort(
        pl.col("severity").cast(pl.Enum(severities)), "subject", maintain_order=True
    )
    return ordered.rows()
