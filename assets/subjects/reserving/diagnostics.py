"""Each segment's triangles of ratios, its link ratios averaged in several ways, and any drift in claims practice."""

from dataclasses import replace

import numpy as np

from actuarial.reserving import Basis, Choices, diagnostics, link_ratio_averages, practice_drift, split_at
from assets.engine.step import Output, Quarter
from assets.engine.tables import Table
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import BASIS_KEYS

DIAGNOSTICS = Table(
    "diagnostics",
    "Ratios of the triangles as recorded. A cell has no row where its divisor is not above 0.",
    """
    segment      TEXT    the line of business
    diagnostic   TEXT    such as `paid_to_incurred` or `closure_rate`; diagnostics.md lists them
    origin       TEXT    the accident period
    development  BIGINT  the period of development, from 1
    age_months   BIGINT  months from the origin's start to the cell's date
    value        DOUBLE  the ratio
    """,
)
LINK_RATIO_AVERAGES = Table(
    "link_ratio_averages",
    "Several averages of the link ratios as recorded, without the excluded ones. With `large`, of capped claims.",
    f"""{BASIS_KEYS}
    average      TEXT    `volume`, `volume_5`, `volume_3`, `simple`, `medial` or `median`
    development  BIGINT  the one that the ratios start from
    age_months   BIGINT  the age that they start from
    factor       DOUBLE  the average
    """,
)


def diagnose(quarter: Quarter) -> Output:
    """Ratios that show how claims are settled and reserved, averages of the link ratios, and any drift in practice."""
    return Output().extend(*quarter.workers.map(_diagnose, list(booked_bases(quarter).values()), "diagnostics"))


def _diagnose(booked: Basis) -> Output:
    output = Output()
    segment = booked.segment
    for name, values in diagnostics(segment.triangles, segment.premium).items():
        rows, columns = np.nonzero(~np.isnan(values))
        output.add(
            DIAGNOSTICS,
            segment=segment.name,
            diagnostic=name,
            origin=np.array(segment.origins)[rows],
            development=columns + 1,
            age_months=segment.first_age + columns * segment.period_months,
            value=values[rows, columns],
        )
    for basis in _as_projected(booked):
        known = ~np.isnan(np.diff(basis.triangle.cumulative))
        exclude = [
            (origin, step) for origin, step in basis.exclusions if known[segment.origins.index(origin), step - 1]
        ]
        for name, factors in link_ratio_averages(basis.triangle, Choices(exclude=exclude)).items():
            steps = np.flatnonzero(~np.isnan(factors))
            output.add(
                LINK_RATIO_AVERAGES,
                segment=segment.name,
                basis=basis.name,
                average=name,
                development=steps + 1,
                age_months=np.array(basis.ages)[steps],
                factor=factors[steps],
            )
    output.add_notes(segment.name, *practice_drift(booked))
    return output


def _as_projected(booked: Basis) -> list[Basis]:
    large = booked.judgement.large
    segment = split_at(booked.segment, large.thresholds(booked.segment))[0] if large else booked.segment
    return [replace(booked, segment=segment, name=name) for name in segment.bases]
