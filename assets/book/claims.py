"""The section [claims]."""

from typing import Annotated, Literal

from pydantic import Field

from assets.book.section import Day
from assets.book.source import OrFile, Source


class Claims(Source):
    layout: Literal["transactions", "snapshots"] = "transactions"
    accidents_from: Day | None = None
    register_of_claims: Annotated[Source | None, OrFile] = Field(default=None, alias="register")
