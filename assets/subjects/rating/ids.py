"""Policy ids that a claim and its policy spell differently, as they do once a spreadsheet has had one of the files."""

import polars as pl

_ID = pl.col("policy_id")
_WHOLE = _ID.str.replace(r"^(\d+)[.,]0+$", "${1}")
_LOOSE = _WHOLE.str.to_lowercase().str.replace_all(r"\s", "").str.strip_chars_start("0")


def respelt(claims: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """The claims, with an id such as 1001.0 spelt as the one policy with that number spells it, or the reverse."""
    spelling = _same_but_for(_WHOLE, claims, policies)
    return claims.with_columns(_ID.replace(spelling)) if spelling else claims


def why_unknown(claims: pl.DataFrame, policies: pl.DataFrame) -> str:
    """A sentence on why some claims' ids are no policy's, where their spelling shows it."""
    for claim, policy in _same_but_for(_LOOSE, claims, policies).items():
        return f' The policies have "{policy}" where the claims have "{claim}": if they are one, export both alike.'
    for frame in (claims, policies):
        rounded = frame.filter(_ID.str.contains(r"^\d([.,]\d+)?[eE]\+\d+$"))["policy_id"]
        if len(rounded):
            return f' Ids such as "{rounded[0]}" have lost digits in a spreadsheet: export them as text.'
    empty = claims["policy_id"].null_count()
    return f" The policy_id is empty in {empty:,} of them." if empty else ""


def _same_but_for(key: pl.Expr, claims: pl.DataFrame, policies: pl.DataFrame) -> dict[str, str]:
    """For each claim's id that no policy has, the only policy id with the same key."""
    unknown = claims.select(_ID.drop_nulls().unique().sort()).filter(~_ID.is_in(policies["policy_id"].implode()))
    if unknown.is_empty():
        return {}
    unknown = unknown.with_columns(key=key)
    known = policies.select(key=key, policy=_ID).join(unknown, on="key", how="semi").unique().unique("key", keep="none")
    return dict(unknown.join(known, on="key", maintain_order="left").select("policy_id", "policy").iter_rows())
