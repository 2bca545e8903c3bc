"""The files of a section together, and a ledger's own layouts."""

import zipfile

import polars as pl
import pytest
from pytest import approx

from assets.book.errors import InputError
from tests.books import HEADER, LEDGER, Book, command, payments

RESERVE = approx(138.2374, abs=1e-4)
PAID = "SELECT segment, sum(paid)::DOUBLE FROM ledger_sums WHERE quarter = $quarter GROUP BY ALL"
ONLY_CHAIN_LADDER = '[reserving]\nmethods = ["chain_ladder"]\n'


def put(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")


def row(amount, prefix=""):
    return f"{prefix}2024-01-01,2024-12-{amount % 28 + 1:02},{amount}\n"


def test_a_list_of_patterns_folders_and_archives_in_any_case(tmp_path):
    for amount, name in [
        (1, "old [final]/a.csv"),
        (2, "old [final]/B.CSV"),
        (4, "new/deep/c.txt"),
        (99, "new/.hidden"),
    ]:
        put(tmp_path, name, HEADER + row(amount))
    put(tmp_path, "new/_SUCCESS", "")
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("d.csv", HEADER + row(8))
        archive.writestr("e.csv", HEADER + row(16))
    book = Book(tmp_path, '[claims]\nfile = ["old [final]/*.csv", "new", "new/**/*.txt", "more.zip"]').run(
        only="ingest"
    )
    assert book.rows(PAID) == [("all", 31)]
    assert ("more.zip/e.csv", 2) in book.rows("SELECT file, line FROM claims")
    assert book.write('[claims]\nfile = "more.zip/d*"').run(only="ingest").rows(PAID) == [("all", 8)]


@pytest.mark.parametrize("pattern", ["lake", "lake/**/*.parquet"])
def test_a_partitioned_folder_gives_its_columns_even_to_files_that_are_alike(pattern, tmp_path):
    rows = pl.read_csv((HEADER + row(5)).encode()).join(pl.DataFrame({"segment": ["a/b", "motor"]}), how="cross")
    for (name,), part in rows.group_by("segment"):
        folder = tmp_path / "lake" / f"segment={name.replace('/', '%2F')}"
        folder.mkdir(parents=True)
        part.drop("segment").write_parquet(folder / "part-0.parquet")
    book = Book(tmp_path, f'[claims]\nfile = "{pattern}"').run(only="ingest")
    assert dict(book.rows(PAID)) == {"a/b": 5, "motor": 5}


def test_currencies_across_files_and_in_a_column(tmp_path):
    book = Book(tmp_path, '[claims]\nfile = "*.csv"', ie=HEADER + row(1).replace(",1\n", ",€1\n"))
    with pytest.raises(InputError, match=r"£ in uk\.csv and € in ie\.csv"):
        book.write(uk=HEADER + row(2).replace(",2\n", ",£2\n")).run(only="ingest")
    book.write(ie="Currency," + HEADER + row(1, "EUR,"), uk="Currency," + HEADER + row(2, "GBP,"))
    assert "mixed_currencies" in book.run(only="ingest").codes("warning")
    book.write('[claims]\nfile = "*.csv"\nkeep = { currency = "EUR" }').run(only="ingest")
    assert (book.rows(PAID), book.codes("warning")) == ([("all", 1)], set())
    assert book.rows("SELECT sum(rows_read), sum(rows_used), sum(rows_outside) FROM sources") == [(2, 1, 1)]


def test_keep_says_what_it_did_not_find_or_nearly_found(tmp_path):
    claims = "company,line," + HEADER + row(1, "A,motor,") + row(2, "a,motor,") + row(4, "B,fire,")
    settings = LEDGER + 'columns = { segment = ["company", "line"] }\nkeep = { company = ["A", "B", "C"] }'
    book = Book(tmp_path, settings, claims=claims).run(only="ingest")
    assert dict(book.rows(PAID)) == {"A/motor": 1, "B/fire": 4}
    assert 'company "a" are left out' in book.findings("warning")
    assert 'company "C", which no row has' in book.findings("warning")
    with pytest.raises(InputError, match='no row has company "Z"'):
        book.write(LEDGER + 'keep = { company = ["Z"] }').run(only="ingest")


def test_check_lists_the_columns_that_it_did_not_read(tmp_path):
    Book(tmp_path, LEDGER, claims="line_of_business,outstanding," + HEADER + row(1, "motor,5,"))
    out = " ".join(command("check", tmp_path).out.split())
    assert "Columns not read in claims.csv: line_of_business, outstanding." in out
    assert 'columns = { segment = "line_of_business" }' in out


@pytest.mark.parametrize(
    ("header", "accident", "paid_on", "columns"),
    [
        (HEADER, "{}02", "{}-11", ""),
        (HEADER, "Feb-{}", "{}Q4", ""),
        (HEADER, "{}", "{}", ""),
        (
            "ay,am,year,quarter,paid\n",
            "{},2",
            "{},4",
            'accident_date = ["ay", "am"], transaction_date = ["year", "quarter"]',
        ),
    ],
)
def test_a_ledger_dated_by_month_quarter_or_year(header, accident, paid_on, columns, tmp_path):
    cells = (line.split(",") for line in payments().split())
    claims = header + "".join(f"{accident.format(a[:4])},{paid_on.format(b[:4])},{paid}\n" for a, b, paid in cells)
    book = Book(tmp_path, f"{LEDGER}columns = {{ {columns} }}\n{ONLY_CHAIN_LADDER}", claims=claims).run(
        until="reserves"
    )
    assert (book.quarter.label, book.reserve()) == ("2024Q4", RESERVE)


def test_a_ledger_dated_by_year_is_not_cut_finer(tmp_path):
    book = Book(tmp_path, LEDGER, claims=HEADER + "2023,2023,1\n2023,2024,2\n")
    with pytest.raises(InputError, match="only years, so it cannot be valued at 2024-06-30"):
        book.run("2024Q2")
    with pytest.raises(InputError, match="read as calendar years"):
        book.write(LEDGER + "[reserving]\nyear_end = 6").run()


def test_payments_are_joined_to_a_register(tmp_path):
    claims = "claim_id,transaction_date,paid\n" + payments().replace("-02-01", "")
    register = "claim_id,Loss date,segment\n" + "".join(f"{year},{year}-02-01,motor\n" for year in range(2021, 2025))
    settings = LEDGER + 'register = { file = "register.csv", columns = { accident_date = "Loss date" } }\n'
    book = Book(tmp_path, settings + ONLY_CHAIN_LADDER, claims=claims, register=register + "2024,2024-02-01,motor\n")
    assert book.run().reserve() == RESERVE
    assert "claims.csv" in command("explain", tmp_path, "--segment", "motor", "--origin", "2023").out
    for wrong, message in [
        (register + "2024,2024-03-01,motor\n", "rows for claim 2024 that differ"),
        (register.replace("2024,", "X,"), "line 11: claim 2024 is not in the register.*130.00 paid"),
        (register.replace("2024-02-01", "2024-12-01"), "before the accident"),
    ]:
        with pytest.raises(InputError, match=message):
            book.write(register=wrong).run()


@pytest.mark.parametrize(
    ("last_rows", "count", "warns"),
    [("Total claims,14260", 4, True), (",14260\n,", 4, True), ("Total,14000", 5, True), ("Total,700", 5, False)],
)
def test_a_total_among_losses(last_rows, count, warns, tmp_path):
    settings = '[aggregate.fire]\nfile = "losses.csv"\nfrequency = { family = "poisson", mean = 10 }'
    book = Book(tmp_path, settings, losses=f"type,loss\nA,1200\nTotal,3400\nC,560\nD,9100\n{last_rows}\n")
    book.run(only="ingest")
    assert (book.value("SELECT count(*) FROM losses"), bool(book.codes("warning"))) == (count, warns)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 3, 1, 4, 2, 5]])
def test_a_total_is_not_priced_as_a_risk(order, tmp_path):
    rows = ["a,2023,100,10", "b,2023,300,12", "Book,2023,400,22", "a,2024,120,10", "b,2024,280,10", "Book,2024,400,20"]
    experience = "\n".join(["risk,period,loss,weight", *(rows[at] for at in order)])
    with pytest.raises(InputError, match='"Book" is the sum of the other risks'):
        Book(tmp_path, '[credibility.c]\nfile = "experience.csv"', experience=experience).run(only="credibility")


def test_many_small_files_share_a_table_and_each_can_still_be_read_sealed_and_dropped(tmp_path):
    for amount in range(1, 41):
        put(tmp_path, f"daily/it's {amount}.csv", HEADER + row(amount))
    book = Book(tmp_path, '[claims]\nfile = "daily"\n' + ONLY_CHAIN_LADDER).run(only="ingest")
    assert book.rows(PAID) == [("all", 820)]
    assert book.value("SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'inputs'") == 1
    own = book.value("SELECT stored_as FROM sources WHERE file = 'daily/it''s 7.csv'")
    assert book.rows(f"SELECT line, paid FROM inputs.{own}") == [(2, 7)]

    (tmp_path / "daily" / "it's 7.csv").unlink()
    book.run(only=None)
    assert book.rows("SELECT count(*), sum(paid) FROM claims") == [(39, 813)]
    assert command("close", tmp_path, "--quarter", "2024Q4", "--by", "A").status == 0
    assert command("verify", tmp_path).status == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[claims]\nfile = "data\\new.csv"', "backslash"),
        ("name = " + "[" * 2000, "too deeply"),
        (LEDGER + 'range = "K13:A3"', "not a range of cells"),
        (LEDGER + 'date_format = "dd/mm/yyyy"', "not a date format"),
    ],
    ids=range(4),
)
def test_a_key_that_cannot_be_meant(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Book(tmp_path, settings).run()


def test_unlabelled_subtotals_of_policies_and_statistics_under_losses(tmp_path):
    policies = "policy_id,zone,exposure,claim_count\n1,a,10,2\n2,a,20,1\n,a,30,3\n3,b,15,4\n4,b,12,2\n,b,27,6\n"
    settings = """
        policies.file = "policies.csv"
        rating.r.factors = ["zone"]
        aggregate.fire = { file = "losses.csv", frequency = { family = "poisson", mean = 3 } }
    """
    book = Book(tmp_path, settings, policies=policies, losses="id,loss\n1,100\n2,350\nAverage,225\n").run(only="ingest")
    assert book.value("SELECT sum(exposure) FROM policies") == 57
    assert "Line 4 looks like a statistic" in book.findings("warning")


def test_merged_segments_keep_their_own_claims_of_one_id(tmp_path):
    claims = f"claim_id,segment,{HEADER}1,car,2023-02-01,2023-12-31,100\n1,van,2024-03-01,2024-12-31,700\n"
    settings = LEDGER + 'layout = "snapshots"\n[segments]\nmerge = { motor = ["car", "van"] }'
    assert Book(tmp_path, settings, claims=claims).run(only="ingest").rows(PAID) == [("motor", 800)]


def test_extracts_that_are_pasted_together_overlap_despite_zeros_and_cents(tmp_path):
    old = "".join(row(amount, f"00{amount},") for amount in range(1, 9))
    new = "".join(row(amount, f"{amount},").replace("\n", ".25\n") for amount in range(1, 12))
    with pytest.raises(InputError, match="below line 10 share 8 rows"):
        Book(tmp_path, LEDGER, claims=f"claim_id,{HEADER}{old}claim_id,{HEADER}{new}").run(only="ingest")


def test_payments_given_as_snapshots_accidents_that_stop_and_a_segment_named_total(tmp_path):
    claims = f"claim_id,segment,{HEADER}" + "".join(
        f"{year}-{month},{segment},{year}-{month:02}-01,{year + lag}-{month:02}-20,{100 - 30 * lag}\n"
        for segment in ("motor", "Total")
        for year in range(2021, 2025)
        for month in range(1, 13 if year < 2024 else 7)
        for lag in range(min(3, 2025 - year))
    )
    book = Book(tmp_path, LEDGER, claims=claims).run(only="triangles")
    assert "motor: It has no accident after 2024-06" in book.findings("info")
    assert "total_segment" in book.codes("warning")
    assert 'layout = "transactions"' in book.write(LEDGER + 'layout = "snapshots"').run(only="triangles").findings()
