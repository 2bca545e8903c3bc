"""The section [claims]."""

from typing import Annotated, Literal

from pydantic import Field

from assets.book.section import Day
from assets.book.source import OrFile, Source


class Claims(Source):
    layout: Literal["transactions", "snapshots"] = "transactions"
    """With `"transactions"`, each row is a payment or a movement of the case reserve. With `"snapshots"`, each row has
    a claim's paid to date and its case reserve on one date."""
    accidents_from: Day | None = None
    """Accidents before this day are left out. Set it where the file lacks their early payments."""
    closed_counts: bool | None = None
    """Whether closed claims are counted. By default they are if the ledger has up to a million rows, or the book uses
    `disposal`, `average_cost` or `berquist_sherman`. With `false`, the columns `status` and `closed_date` are not
    read."""
    closed_status: list[str] = []
    """The values of the column `status` that mean closed; all others then mean open. By default English words such as
    `closed`, `settled` and `C` are understood. A column with any unknown word is then not used, and a finding says
    so."""
    register_of_claims: Annotated[Source | None, OrFile] = Field(default=None, alias="register")
    """A file of the claims' own columns, which is joined to the ledger by `claim_id`. Write its name, or a table such
    as `{ file = "register.csv" }`."""
