"""Only what a change reaches is computed again, and the tables are those of a fresh run all the same."""

import random
import re
import shutil
from dataclasses import dataclass, field

import duckdb
import pytest

from assets.book.errors import StepError
from assets.book.periods import parse_quarter
from assets.catalog import CATALOG
from assets.engine.staleness import upstream_of
from assets.engine.step import Quarter
from assets.engine.store import run_step
from assets.subjects.loading import ingest
from tests.books import HEADER, LEDGER, Book, command, one_thread_if_small, payments

QUARTERS = ("2024Q3", "2024Q4")
EVERY_STEP = {step.name for step in CATALOG.steps} - {"sources"}

# By table of book.toml, the lines that an edit adds or takes out.
OPTIONS = {
    "": ["seed = 5", 'name = "Other"', "# a comment"],
    "claims": ["accidents_from = 2021-01-01"],
    "reserving": [
        "tail = 1.05",
        "n_periods = 2",
        'grain = "quarter"',
        "correlation = 0.1",
        "expenses = { ratio = 0.05 }",
    ],
    "reserving.segments.motor": ["tail = 1.0", 'basis = "incurred"', "large = { threshold = 900 }"],
    "reserving.segments.home.from.2024Q4": ['hold = "2024Q3"', 'adjustments = [{ origin = "2023", amount = 50 }]'],
    "reserving.segments.home": ['selected = "cape_cod"', 'floor = "case_reserves"'],
    "segments": ['groups = { both = ["motor", "home"] }'],
    "controls": ["strict = true", 'accept = [{ code = "below_case", why = "known" }]'],
    "regulation": ['lines = { motor = "motor_liability", home = "fire_and_property" }'],
    "rating.motor": ["develop = true", "inflation = 0.04"],
    "aggregate.home": ["inflation = 0.02", "layer = { attachment = 500, width = 500 }"],
    "schedule": ["hour = 7"],
    "report": ['units = "thousands"'],
}
FIXED = {
    "claims": ['file = "claims.csv"'],
    "premiums": ['file = "premiums.csv"'],
    "policies": ['file = "policies.csv"'],
    "reserving": ['methods = ["mack", "bootstrap"]', "draws = 200"],
    "regulation": ["curves = { 2024Q3 = [0.02], 2024Q4 = [0.03] }"],
    "rating.motor": ['segment = "motor"', 'factors = ["area"]'],
    "credibility.brokers": ['rating = "motor"', 'risk = "broker"'],
    "aggregate.home": ['segment = "home"', 'families = ["lognormal"]', 'frequency = { mean = 10, family = "poisson" }'],
    "report": ["segments = 0"],
}
TREATY = '[[reinsurance]]\nsegment = "motor"\nquota = 0.3\n'


def claim_rows(rng, number, segment, year):
    month = rng.randint(1, 9)
    cost = rng.randint(200, 1500)
    lead = f"C{number},P{year}-{rng.randrange(12)},{segment},{year}-{month:02}-03"
    moves = [(0.5, 0.6), (0.3, -0.35), (0.15, -0.2), (0.05, -0.05)]
    return [
        f"{lead},{year + age}-{rng.randint(month, 12):02}-20,{paid * cost:.2f},{case * cost:.2f}"
        for age, (paid, case) in enumerate(moves)
        if year + age <= 2024
    ]


@dataclass
class Model:
    """A small book of every subject, which can be edited at random."""

    rng: random.Random
    chosen: set = field(default_factory=set)
    has_treaty: bool = False

    def __post_init__(self):
        years = range(2020, 2025)
        places = [(segment, year) for segment in ("motor", "home") for year in years for _ in range(12)]
        self.claims = [row for number, place in enumerate(places) for row in claim_rows(self.rng, number, *place)]
        self.premiums = dict.fromkeys(places, 15000)
        self.areas = {(year, number): "ab"[number % 2] for year in years for number in range(12)}

    def edit(self):
        kind = self.rng.choice(["setting"] * 6 + ["treaty", "claim", "premium", "policy"])
        if kind == "setting":
            self.chosen ^= {self.rng.choice([(table, line) for table, lines in OPTIONS.items() for line in lines])}
        elif kind == "treaty":
            self.has_treaty = not self.has_treaty
        elif kind == "claim":
            place = self.rng.choice(list(self.premiums))
            self.claims += claim_rows(self.rng, f"X{len(self.claims)}", *place)
        elif kind == "premium":
            self.premiums[self.rng.choice(list(self.premiums))] += 500
        else:
            self.areas[self.rng.choice(list(self.areas))] = self.rng.choice("ab")

    def write(self, folder):
        settings = ""
        for table in OPTIONS | FIXED:
            lines = FIXED.get(table, []) + [line for line in OPTIONS.get(table, []) if (table, line) in self.chosen]
            if lines:
                settings += "\n".join([f"[{table}]" if table else "", *lines, ""])
        policies = (
            f"P{year}-{number},{year}-01-01,{year}-12-31,{area},B{number % 3}\n"
            for (year, number), area in self.areas.items()
        )
        return Book(
            folder,
            settings + (TREATY if self.has_treaty else ""),
            claims="\n".join([f"claim_id,policy_id,segment,{HEADER.strip()},case_reserve", *self.claims]),
            premiums="segment,origin,premium\n" + "".join(f"{a},{b},{c}\n" for (a, b), c in self.premiums.items()),
            policies="policy_id,start_date,end_date,area,broker\n" + "".join(policies),
        )


def computed(book, quarter="2024Q4"):
    """Run every step, and give the names of those that were not kept."""
    with (
        book.warehouse.run_lock(),
        book.warehouse.writing() as connection,
        one_thread_if_small(connection, book.folder),
    ):
        loaded = ingest(book.folder, book.warehouse, parse_quarter(quarter), CATALOG)
        return {step.name for step in CATALOG.steps if not run_step(loaded, step, CATALOG.steps).was_kept}


def tables(book):
    """All that both quarters hold, the hashes of their reports included, but for when and how it was written."""
    names = [table.name for table in CATALOG.tables if table.name not in ("steps", "quarters")]
    with book.warehouse.reading():
        found = {name: book.warehouse.query(f"FROM {name} ORDER BY ALL").rows() for name in names}
        return found | {
            "quarters": book.warehouse.query("SELECT * EXCLUDE (loaded_at) FROM quarters ORDER BY 1").rows()
        }


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    book = Model(random.Random(0)).write(tmp_path_factory.mktemp("first"))
    assert [computed(book, quarter) for quarter in QUARTERS] == [EVERY_STEP] * 2
    assert book.warehouse.query("SELECT DISTINCT status FROM quarters").item() == "complete"
    return book


@pytest.fixture
def book(first_run, tmp_path):
    return Book(shutil.copytree(first_run.folder, tmp_path / "book"))


@pytest.mark.parametrize("seed", [1, 2])
def test_after_random_edits_and_partial_runs_the_tables_are_those_of_a_fresh_run(book, tmp_path, seed):
    model = Model(random.Random(0))
    model.rng.seed(seed)
    for _ in range(2):
        for _ in range(model.rng.randint(2, 5)):
            model.edit()
        group = model.rng.choice(["triangles", "reserving", "rating"])
        model.write(book.folder).run(model.rng.choice(QUARTERS), only=group)
    model.edit()
    fresh = model.write(tmp_path / "fresh")
    for quarter in QUARTERS:
        computed(model.write(book.folder), quarter)
        computed(fresh, quarter)
    assert tables(book) == tables(fresh), model.chosen


@pytest.mark.parametrize(
    ("table", "line", "reached"),
    [
        ("", "# a comment", set()),
        ("schedule", "hour = 7", set()),
        ("report", 'units = "thousands"', {"report"}),
        ("regulation", OPTIONS["regulation"][0], {"provisions", "report"}),
        ("aggregate.home", "inflation = 0.02", {"loss_groups", "severity_fits", "aggregate_risk", "report"}),
    ],
)
def test_a_setting_reaches_only_the_steps_that_read_it(book, table, line, reached):
    assert computed(Model(random.Random(0), {(table, line)}).write(book.folder)) == reached


def test_a_tail_leaves_the_ledger_and_the_studies_alone(book):
    again = computed(Model(random.Random(0), {("reserving", "tail = 1.05")}).write(book.folder))
    assert {"reserves", "selected_reserves", "book_totals", "provisions", "movements"} <= again
    assert again.isdisjoint({"ledger_sums", "triangles", "relativities", "tariff", "aggregate_risk"})


def test_rows_and_files_that_someone_altered_are_computed_again(book):
    before = tables(book)
    with duckdb.connect(book.warehouse.path) as connection:
        connection.execute("UPDATE book_totals SET reserve = 1 WHERE quarter = '2024-12-31'")
        connection.execute("UPDATE sources SET rows_read = 1 WHERE quarter = '2024-12-31'")
    (book.folder / "output" / "rates" / "2024Q4" / "tariff-motor.csv").unlink()
    assert computed(book) == {"book_totals", "tariff"}
    assert tables(book) == before


def test_other_libraries_compute_everything_again(book, monkeypatch):
    for module in ("assets.engine.reads", "assets.subjects.loading"):
        monkeypatch.setattr(f"{module}.libraries", lambda: "numpy 9")
    assert computed(book) == EVERY_STEP


def test_a_step_reads_only_the_steps_that_it_rests_on_and_looks_back_only_if_it_says_so(book):
    """Otherwise a change would not reach it."""
    quarter = Quarter(book.warehouse, parse_quarter("2024Q4"))
    with book.warehouse.reading():
        for step in CATALOG.steps:
            queries = set()
            with book.warehouse.noting(queries):
                step.compute(quarter)
            declared = {table for each in (step, *upstream_of(step.name, CATALOG.steps)) for table in each.tables}
            undeclared = {table.name for each in CATALOG.steps for table in each.tables if table not in declared}
            sql = " ".join(queries)
            named = set(re.findall(r"(?:FROM|JOIN) (\w+)", sql)) - set(re.findall(r"(\w+) AS \(", sql))
            assert named & undeclared == set(), step.name
            assert step.looks_back(quarter.book) or not re.search("quarter <=? ", sql), step.name


def test_a_change_to_an_earlier_quarter_puts_the_later_one_out_of_date(tmp_path):
    def statuses():
        return book.warehouse.query("SELECT status FROM quarters ORDER BY quarter")["status"].to_list()

    book = Book(tmp_path, f"{LEDGER}[reserving]\nmethods = []\n", claims=HEADER + payments())
    for quarter in ("2023Q4", "2024Q4", "2023Q4"):
        computed(book, quarter)
    assert statuses() == ["complete", "complete"]

    book.write(claims=HEADER + payments() + "2022-02-01,2023-03-01,50\n")
    for quarter in ("2024Q4", "2023Q4"):
        computed(book, quarter)
    assert statuses() == ["complete", "incomplete"]
    assert computed(book) == {"continuity", "controls", "movements", "report"}
    opening = "SELECT amount::DOUBLE FROM movements WHERE step = 'opening'"
    closing = "SELECT reserve FROM book_totals WHERE quarter = '2023-12-31'"
    assert book.warehouse.query(opening).item() == pytest.approx(book.warehouse.query(closing).item())


HOLDING = f'{LEDGER}[reserving]\nmethods = []\n[reserving.from.2023Q4]\nhold = "2022Q4"\n'


def test_the_ultimates_of_a_half_run_quarter_are_not_held(tmp_path):
    book = Book(tmp_path, HOLDING, claims=HEADER + payments()).run("2022Q4")
    book.write(HOLDING.replace("methods = []", "methods = []\ntail = 1.5")).run("2022Q4", only="triangles")
    with pytest.raises(StepError, match="The reserves of 2022Q4 are out of date"):
        book.run("2023Q4")


def test_a_quarter_whose_history_changed_while_it_was_closed_verifies_and_reopens_out_of_date(tmp_path):
    book = Book(tmp_path, HOLDING, claims=HEADER + payments()).run("2022Q4")
    book.write(claims=HEADER + payments() + "2021-02-01,2022-03-01,50\n").run("2023Q4").run("2024Q4", only="report")
    signing = [book.folder, "--quarter", "2024Q4", "--by", "Ann"]
    assert command("close", *signing).status == 0
    book.run("2022Q4").run("2023Q4")
    assert command("verify", book.folder).status == 0
    assert command("reopen", *signing, "--why", "late claim").status == 0
    assert "not complete" in command("close", *signing).err
