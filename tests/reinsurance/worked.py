"""The worked ledger of eight claims, with its threshold and treaties."""

from datetime import date

import polars as pl

from actuarial.reserving import Ledger, Segment
from tests.books import LEDGER
from tests.support import ROOT

CLAIMS = (ROOT / "tests" / "reference" / "made_up_ledger.csv").read_text()
LARGE = {"threshold": 100, "index": 0.1}
RESERVING = '[reserving]\nmethods = ["mack"]\nbasis = "incurred"\nlarge = { threshold = 100, index = 0.1 }\n'
TERMS = [
    'origins = ["2023"]\nretention = 100\nlimit = 200',
    'origins = ["2024"]\nretention = 150\nlimit = 200\nquota = 0.2\norder = "ORDER"',
    'origins = ["2025"]\nretention = 150\nlimit = 300\nquota = 0.3\nplaced = 0.9\norder = "ORDER"',
]


def treaties(*terms, segment="all"):
    return "".join(f'[[reinsurance]]\nsegment = "{segment}"\n{each}\n' for each in terms)


def settings(order="layer_first", keys=""):
    return LEDGER + RESERVING + keys + treaties(*TERMS).replace("ORDER", order)


def segment_of(rows, valued_at=date(2025, 12, 31), **options):
    return Segment.from_ledger(
        Ledger.of(**{name: rows[name].to_numpy() for name in rows.columns}), valued_at, **options
    )


def worked_segment():
    return segment_of(pl.read_csv(CLAIMS.encode(), try_parse_dates=True))
