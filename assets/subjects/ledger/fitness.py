"""Whether the ledger's rows can be placed at all: each with its claim in the register, and dated finely enough."""

from actuarial import Note
from actuarial.text import counted, listing
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.sources.stored_files import stored_facts
from assets.subjects.ledger.rows import REGISTER, all_rows, has_register, register_columns


def check_fitness(quarter: Quarter) -> Output:
    output = Output()
    if has_register(quarter):
        output.add_notes("claims", *_check_register(quarter))
    if quarter.book.claims:
        _check_year_dates(quarter)
    return output


def _check_register(quarter: Quarter) -> list[Note]:
    register = quarter.rows(REGISTER)
    payments = quarter.rows("claims")
    conflict = quarter.query(f"""
        SELECT claim_id, list(file || ', line ' || line ORDER BY file, line) FROM {register} GROUP BY claim_id
        HAVING count(DISTINCT ({", ".join([*register_columns(quarter), "claim_id"])})) > 1 ORDER BY claim_id LIMIT 1
    """)
    if len(conflict):
        claim, places = conflict.row(0)
        raise InputError(
            f"{' and '.join(places[:3])}: the register has rows for claim {claim} that differ. Keep one row."
        )
    strays = quarter.query(f"""
        SELECT file, line, claim_id, count(*) OVER (), sum(paid) OVER ()
        FROM {payments} ANTI JOIN {register} USING (claim_id) ORDER BY file, line LIMIT 1
    """)
    if len(strays):
        file, line, claim, count, paid = strays.row(0)
        raise InputError(
            f"{file}, line {line}: claim {claim} is not in the register. That holds for {counted(count, 'row')}, with "
            f"{paid:,.2f} paid. Add those claims to the register, or give the ledger the same keep."
        )
    early = quarter.query(f"""
        SELECT file, line, claim_id, accident_date FROM {all_rows(quarter)}
        WHERE transaction_date < accident_date ORDER BY file, line LIMIT 1
    """)
    if len(early):
        file, line, claim, day = early.row(0)
        raise InputError(
            f"{file}, line {line}: the row is dated before the accident of claim {claim}, {day}. Correct it."
        )
    sql = f"SELECT DISTINCT claim_id FROM {register} ANTI JOIN {payments} USING (claim_id) ORDER BY claim_id"
    idle = quarter.query(sql)["claim_id"]
    message = f"Claims of the register that have no row in the ledger are not counted: {listing(idle)}."
    return [Note("rows_left_out", message, "info")] if len(idle) else []


def _check_year_dates(quarter: Quarter) -> None:
    """A date that is only a year cannot be put in a quarter, or on one side of a valuation inside that year."""
    facts = stored_facts(quarter.warehouse)
    sql = (
        "SELECT file, stored_as FROM sources WHERE quarter = $quarter AND section IN ('claims', $register) ORDER BY ALL"
    )
    files = [file for file, name in quarter.query(sql, register=REGISTER).iter_rows() if facts[name][1].dates_are_years]
    if not files:
        return
    if quarter.end.month != 12:
        raise InputError(
            f"{files[0]} has dates that are only years, so it cannot be valued at {quarter.end}. Run a fourth quarter, "
            "or give the months too."
        )
    for layer in quarter.book.reserving.layers():
        if layer.keys.grain != "year" or layer.keys.year_end != 12:
            raise InputError(
                f"{files[0]} has dates that are only years, which are read as calendar years. Take grain and year_end "
                f"out of {layer.place} in book.toml, or give the months too."
            )
