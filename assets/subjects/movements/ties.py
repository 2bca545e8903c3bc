"""The checks that the stored movements tie to the reserves, to their own parts, and to the ledger's rows."""

from assets.engine.step import Check, Quarter
from assets.subjects.ledger.rows import movements as ledger_movements
from assets.subjects.movements.tables import COMPARISONS

FITTING_NOISE = 1e-7  # of the ultimate, since an optimiser ends a little elsewhere on another processor


def _untied(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        WITH steps AS (
            SELECT segment, sum(amount) FILTER (step <> 'closing') AS added,
                   sum(amount) FILTER (step = 'closing') AS closing
            FROM movements WHERE quarter = $quarter GROUP BY segment
        ), booked AS (
            SELECT segment, reserve, ultimate FROM reserve_totals JOIN segments USING (quarter, segment)
            WHERE quarter = $quarter AND method = 'selected' AND valued_at = $quarter
        )
        SELECT segment, added, coalesce(reserve, 0) AS reserve FROM steps LEFT JOIN booked USING (segment)
        WHERE added <> closing OR abs(closing - coalesce(reserve, 0)) > 1e-3 + 1e-12 * abs(coalesce(ultimate, 0))
        ORDER BY segment
    """)
    return [
        f"{name}: the steps add up to {added:,f}, but the reserve is {reserve:,f}."
        for name, added, reserve in rows.rows()
    ]


def _misprojected(quarter: Quarter) -> list[str]:
    """The steps add up by construction, since changed judgement takes up any gap. This finds such a gap.

    An opening reserve that other software stored may differ, and the report then shows the gap as a remainder.
    """
    rows = quarter.query(f"""
        WITH compared AS (
            SELECT segment, step, if(step = 'opening', opening, closing) AS projected, amount, quarter, opening_quarter
            FROM movement_projections JOIN movements USING (quarter, segment, opening_quarter)
            WHERE quarter = $quarter AND step IN ('opening', 'closing')
        )
        SELECT segment, step, projected, amount FROM compared
        JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        JOIN quarters closed USING (quarter) JOIN quarters opened ON opened.quarter = opening_quarter
        WHERE abs(projected - amount) > 1e-3 + {FITTING_NOISE} * abs(ultimate)
        AND (step = 'closing' OR (opened.code_version = closed.code_version AND opened.libraries = closed.libraries))
        ORDER BY ALL
    """)
    return [
        f"{name}: the movement projects the {step} reserve as {projected:,.2f}, but {reserve:,.2f} is booked."
        for name, step, projected, reserve in rows.rows()
    ]


def _parts_apart(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        WITH steps AS (
            FROM movements WHERE quarter = $quarter
        ), origins AS (
            SELECT segment, step, sum(amount) AS parts FROM movements_by_origin WHERE quarter = $quarter GROUP BY ALL
        ), keys AS (
            SELECT segment, sum(amount) AS parts FROM judgement_changes WHERE quarter = $quarter GROUP BY ALL
        )
        SELECT * FROM (
            SELECT segment, step, 'origins', coalesce(parts, 0) AS parts, coalesce(amount, 0) AS amount
            FROM steps FULL JOIN origins USING (segment, step)
            UNION ALL
            SELECT segment, step, 'keys', coalesce(parts, 0), amount
            FROM steps LEFT JOIN keys USING (segment) WHERE step = 'changed_judgement'
        ) WHERE parts <> amount ORDER BY ALL
    """)
    return [
        f"{name}: the {kind} add up to {parts:,f}, but the step {step} is {amount:,f}."
        for name, step, kind, parts, amount in rows.rows()
    ]


def _origins_apart(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        WITH steps AS (
            SELECT segment, origin, sum(amount) FILTER (step <> 'closing') AS added
            FROM movements_by_origin WHERE quarter = $quarter GROUP BY ALL
        ), booked AS (
            SELECT segment, origin, reserve, ultimate FROM reserves JOIN segments USING (quarter, segment)
            WHERE quarter = $quarter AND method = 'selected' AND valued_at = $quarter
        )
        SELECT segment, origin, added, coalesce(reserve, 0) FROM steps LEFT JOIN booked USING (segment, origin)
        WHERE abs(added - coalesce(reserve, 0)) > 1e-3 + 1e-12 * abs(coalesce(ultimate, 0)) ORDER BY ALL
    """)
    return [
        f"{name}, origin {origin}: the steps add up to {added:,f}, but the reserve is {reserve:,f}."
        for name, origin, added, reserve in rows.rows()
    ]


def _cash_apart(quarter: Quarter) -> list[str]:
    """The rows are summed afresh, by a route that shares nothing with the triangles."""
    opened = quarter.read(COMPARISONS)["opening_quarter"].first()
    if opened is None or not quarter.book.claims:
        return []
    sql = f"""
        WITH ledger AS (
            SELECT segment, sum(paid) FILTER (transaction_date <= $opened) AS before,
                   sum(paid) FILTER (transaction_date > $opened AND accident_date <= $opened) AS earlier,
                   sum(paid) FILTER (transaction_date > $opened AND accident_date > $opened) AS new
            FROM {ledger_movements(quarter)} GROUP BY segment
        ), compared AS (
            SELECT segment, closing_paid, unnest([
                {{'what': 'up to the opening date', 'shown': opening_paid + restated, 'cash': before}},
                {{'what': 'since, on earlier accidents,', 'shown': on_earlier_accidents, 'cash': earlier}},
                {{'what': 'on new accidents', 'shown': on_new_accidents, 'cash': new}}
            ], recursive := true)
            FROM ledger LEFT JOIN (FROM movement_payments WHERE quarter = $quarter) USING (segment)
        )
        SELECT segment, what, coalesce(shown, 0), coalesce(cash, 0) FROM compared
        WHERE abs(coalesce(shown, 0) - coalesce(cash, 0)) > 1e-3 + 1e-12 * abs(coalesce(closing_paid, 0)) ORDER BY ALL
    """
    return [
        f"{name}: the payments {what} are {shown:,f} in the movement, but {cash:,f} in the ledger."
        for name, what, shown, cash in quarter.query(sql, opened=opened).rows()
    ]


TIES = [
    Check(
        "movements_tie",
        "Each segment's steps add up to its selected reserve, and the movement's own projections are the booked ones.",
        lambda quarter: [*_untied(quarter), *_misprojected(quarter)],
    ),
    Check(
        "movement_parts_tie",
        "Origins and changes of judgement add up exactly to their steps, and each origin's steps to its reserve.",
        lambda quarter: [*_parts_apart(quarter), *_origins_apart(quarter)],
    ),
    Check("payments_tie_to_ledger", "The movement's payments are the ledger's rows for the same dates.", _cash_apart),
]
