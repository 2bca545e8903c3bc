"""An edit changes its own key from this quarter on, and nothing else, however book.toml is laid out."""

import re
from dataclasses import replace
from datetime import date

import pytest

from actuarial.reserving import Judgement, PatternJudgement, Pick
from assets.book.book import parse_book
from assets.book.errors import InputError
from assets.book.settings_file import SettingsFile, normalised
from assets.subjects.trial import typed
from assets.subjects.trial.changes import confirmed, in_force
from assets.subjects.trial.draft import Draft
from assets.subjects.trial.keys import Edit
from assets.subjects.trial.review import Review
from tests.review.books import END

TOP = '# top\n[claims]\nfile = "claims.csv"  # ledger\n'
LAYOUTS = {
    "nothing": "",
    "the book's keys": """[reserving]  # one
        average = "simple"
        exclude = [{ origin = 2020, development = 2, why = "# no comment" }]
        tail = "exponential"
        factors = { 30 = 1.1 }
        selected = { chain_ladder = 0.5, "chain_ladder:incurred" = 0.5 }
        loss_ratio = 0.7""",
    "on incurred": """[reserving.segments.motor]
        basis = "incurred"
        tail = 1.01  # two
        paid = { tail = 1.05, exclude = [{ calendar = "2020" }] }
        [reserving.segments.motor.from.2024Q1.incurred]
        factors = { 30 = 1.02 }
        [reserving.segments.motor.from.2024Q3]  # later
        basis = "paid"
        n_periods = 2""",
    "inline": """[reserving]
        segments = { motor = { from = { 2024Q2 = { tail = 1.01, ultimates.2019 = 2e4 } } }, home.tail = 1.1 }""",
    "dotted": """[reserving]
        segments.motor.from.2024Q2.paid.n_periods = 4  # three
        segments.motor.from.2024Q2.drop.low = 1
        segments.home.n_periods = 3
        from.2024Q1.loss_ratio = { default = 0.7, 2023 = 0.8 }""",
    "tables and arrays of them": """[reserving.segments."motor".from.2024-06-30]
        why = '''two
        lines'''
        incurred.exclude = [
            # four
            { origin = "2019", age = 18 },  # five
        ]
        [[reserving.segments.motor.from.2024-06-30.adjustments]]  # six
        origin = 2022
        amount = 300
        # seven
        [reserving.segments.home]
        [reserving.segments.motor.from.2024-06-30.selected]
        newest_2 = "chain_ladder:incurred"  # eight
        [reserving.segments.motor.from.2024-06-30.factors]
        30 = 1.05  # nine""",
}
EDITS = [  # each with the key that it changes
    (Edit("exclude", "yes", "paid", "2021", "18"), "paid.exclude"),
    (Edit("exclude", "yes", "incurred", "2022", "6"), "incurred.exclude"),
    (Edit("average", "regression", "paid"), "paid.average"),
    (Edit("n_periods", "3", "incurred"), "incurred.n_periods"),
    (Edit("drop", "1", "paid", place="high"), "paid.drop"),
    (Edit("factor", "1.25", "paid", place="18"), "paid.factors"),
    (Edit("factor", "0.99", "incurred", place="18"), "incurred.factors"),
    (Edit("tail", "inverse_power", "paid", place="curve"), "paid.tail"),
    (Edit("tail", "1.03", "paid", place="factor"), "paid.tail"),
    (Edit("tail", "1.004", "incurred", place="factor"), "incurred.tail"),
    (Edit("weight", "25", origin="2023", place="benktander:paid"), "selected"),
    (Edit("loss_ratio", "65", origin="2024"), "loss_ratio"),
    (Edit("ultimate", "21.5k", origin="2021"), "ultimates"),
    (Edit("adjustment", "(250)", origin="2023"), "adjustments"),
    (Edit("floor", "case_reserves"), "floor"),
]


@pytest.fixture(scope="module")
def draft_of(run_book):
    inputs = Review(run_book.folder, END).draft.inputs
    return lambda text: Draft(inputs, text, parse_book(normalised(text)))


def meaning(draft):
    """What each key means for motor, apart from the table that states it."""
    booked = draft.trial("motor").basis
    values = {
        name: getattr(booked.judgement, name) for name in Judgement.model_fields.keys() - {"paid", "incurred", "why"}
    }
    for key in PatternJudgement.model_fields:
        del values[key]
        for name in booked.segment.bases:
            basis = replace(booked, name=name)
            values[f"{name}.{key}"] = set(basis.exclusions) if key == "exclude" else getattr(basis.keys, key)
    return values


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_each_edit_changes_its_own_key_alone(draft_of, layout, line_end):
    text = (TOP + LAYOUTS[layout]).replace("\n", line_end)
    first = draft = draft_of(text)
    for number, (edit, key) in enumerate(EDITS):
        before = meaning(draft)
        draft = draft.edited("motor", edit)
        after = meaning(draft)
        assert {name for name in after if after[name] != before[name]} == {key}
        if isinstance(after[key], set | dict) and isinstance(before[key], set | dict):
            assert set(before[key]) < set(after[key])
        if number % 4 == 3:  # saved, so that later edits meet the tables of earlier ones
            draft = draft_of(draft.text('A "reason" \\ # ü'))
            assert meaning(draft) == after

    saved = draft.text("Last")
    assert set(re.findall(r"# \w+", text)) <= set(re.findall(r"# \w+", saved))
    assert set(re.findall(r"\r?\n", saved)) == {line_end}
    for name, end in (("motor", date(2024, 3, 31)), ("home", END), ("home", date(2025, 3, 31))):
        assert in_force(draft.book, name, end) == in_force(first.book, name, end)


def test_what_is_written(draft_of):
    draft = draft_of(f"{TOP}[reserving.segments.motor]\nexclude = [{{ origin = 2020, development = 2 }}]\n\n# End\n")
    draft = draft.edited("motor", EDITS[0][0]).edited("motor", EDITS[8][0])
    assert draft.text("One claim").removeprefix(TOP).splitlines()[2:] == [
        "",
        "[reserving.segments.motor.from.2024Q2]",
        'paid.exclude = [{ origin = "2020", age = 18 }, { origin = "2021", age = 18, why = "One claim" }]',
        "tail = { factor = 1.03, from_age = 66 }",
        'why = "One claim"',
        "",
        "# End",
    ]


def test_a_factor_stays_with_its_basis_when_a_later_table_books_the_other(draft_of):
    draft = draft_of(TOP + LAYOUTS["on incurred"]).edited("motor", EDITS[6][0])
    later = draft.book.reserving.for_segment("motor", date(2025, 6, 30))
    assert (later.for_basis("paid", True).factors, later.for_basis("incurred", False).factors[18]) == ({}, 0.99)


def test_undo_redo_and_an_edit_taken_back(draft_of):
    first = draft_of(TOP + LAYOUTS["the book's keys"])
    edited = first.edited("motor", EDITS[0][0]).edited("home", Edit("ultimate", "5000", origin="2020Q1"))
    assert list(edited.undo("motor").changes) == ["home"]
    assert edited.undo("motor").redo("motor").text() == edited.text()
    put_back = Edit("exclude", "", "paid", "2020", "18")
    assert first.edited("motor", put_back).edited("motor", replace(put_back, text="yes")).text() == first.saved_text


def test_one_ratio_is_put_back_from_a_calendar_year(draft_of):
    draft = draft_of(f'{TOP}[reserving]\nexclude = [{{ calendar = "2024", why = "backlog" }}]')
    before = draft.trial("motor").basis.exclusions
    basis = draft.edited("motor", Edit("exclude", "", "paid", "2022", "18")).trial("motor").basis
    assert basis.exclusions == {cell: why for cell, why in before.items() if cell != ("2022", 2)} != before
    assert ("2024", "2024") in [(each.origin, each.calendar) for each in basis.keys.exclude]  # for next year's ratio


def test_the_other_methods_make_up_a_weight(draft_of):
    draft = draft_of(TOP).edited("motor", Edit("weight", "30", origin="2023", place="chain_ladder:incurred"))
    weights = draft.trial("motor").basis.weights
    assert weights[4] == {Pick("paid", "chain_ladder"): 0.7, Pick("incurred", "chain_ladder"): 0.3}
    assert weights[3] == weights[5] == {Pick("paid", "chain_ladder"): 1}
    assert not draft.edited("motor", Edit("weight", "", origin="2023", place="chain_ladder:incurred")).changes
    with pytest.raises(InputError, match="The other 60% needs a method"):
        draft.edited("motor", Edit("weight", "40", origin="2022", place="chain_ladder:paid"))


def test_restating_earlier_amounts_is_pointed_out(draft_of):
    draft = draft_of(f"{TOP}[reserving.segments.motor.from.2024Q1]\nultimates = {{ 2019 = 2e4 }}")
    draft = draft.edited("motor", EDITS[12][0])
    assert list(confirmed(draft.saved, draft.book, "motor", END)) == [
        "For motor, this change confirms for this quarter the earlier ultimates of 2019."
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_keeps_its_encoding_and_is_not_overwritten_once_changed(tmp_path, encoding):
    path = tmp_path / "book.toml"
    path.write_bytes("# ü\r\n".encode(encoding))
    file = SettingsFile.read(tmp_path)
    file.replace(f"{file.text}seed = 2\r\n")
    with pytest.raises(InputError, match="has changed"):
        file.replace("seed = 3")
    assert path.read_bytes() == "# ü\r\nseed = 2\r\n".encode(encoding)
    assert list(tmp_path.iterdir()) == [path]


def test_typed_numbers():
    amounts = {"5,200,000": 5.2e6, "5 200 000.50": 5_200_000.5, "5.2m": 5.2e6, "−250K": -250e3, "(250)": -250}
    assert {text: typed.amount(text) for text in amounts} == amounts
    assert [typed.percent(text, 1) for text in ("50", "0.5%", "100 %")] == [0.5, 0.005, 1]
    for read, texts in (
        (typed.amount, ["5.200", "5,2", "1,250m", "nan", "1e400", "--1", "5.200.000"]),
        (typed.factor, ["1,05", "0", "-1", "inf", "5%"]),
        (lambda text: typed.percent(text, 1), ["0.5", "1"]),
    ):
        for text in texts:
            with pytest.raises(InputError):
                read(text)
