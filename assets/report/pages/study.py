"""What the pages and explanations of any study start from: its stored rows and its findings."""

from dataclasses import dataclass
from typing import ClassVar

import polars as pl

from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS, Table
from assets.report.findings import findings


@dataclass(frozen=True)
class StoredStudy:
    quarter: Quarter
    name: str
    assets: ClassVar[tuple[str, ...]]  # those that make findings on this kind of study

    def read(self, table: Table, **wanted: object) -> pl.DataFrame:
        return self.quarter.read(table).filter(study=self.name, **wanted)

    def findings(self, *severities: str) -> list[tuple[str, str, str]]:
        """By asset as well as by name, since a segment or another kind of study may have the same name."""
        own = self.quarter.read(FINDINGS).filter(pl.col("asset").is_in(self.assets), subject=self.name)
        return findings(own, *severities)
