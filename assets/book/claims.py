"""The section [claims]."""

from typing import Annotated, Literal

from pydantic import Field

from assets.book.section import Day
from assets.book.source import OrFile, Source


class Claims(Source):
    layout: Literal["transactions", "snapshots"] = "transactions"
    accidents_from: Day | None = None
    closed_counts: bool | None = None  # by default, for a small ledger or a judgement that needs them
    closed_status: list[str] = []
    register_of_claims: Annotated[Source | None, OrFile] = Field(default=None, alias="register")
