"""The figures of a review and a preview are those that a run then stores."""

import sys
from dataclasses import replace
from datetime import date
from subprocess import PIPE

import pytest

from actuarial.reserving import LEVELS, project, project_booked
from assets.audit.explain.cell_claims import cell_claims
from assets.book.errors import InputError
from assets.report.review.development import Development
from assets.report.review.pages import VIEWS, Pages, Place, RunState
from assets.subjects.trial.comparison import book_total
from assets.subjects.trial.keys import Edit
from assets.subjects.trial.review import Review
from tests.books import BASE_WIDE, READY_MADE, Book, command
from tests.processes import background
from tests.review.books import END, SETTINGS, ledger, stored_reserve
from tests.review.test_editing import EDITS

EARLIER = date(2024, 3, 31)
EXCLUSION = EDITS[0][0]


def preview(book, *options):
    """What it printed, and each row of its tables by its first word."""
    result = command("preview", book.folder, *options)
    result.rows = {line.split()[0]: line.split()[1:] for line in result.out.splitlines() if line.strip()}
    return result


def every_view(review, name):
    pages = Pages(review, "token")
    views = [Place(name, view, basis) for view in VIEWS for basis in ("paid", "incurred")]
    segment = [pages.segment(place, RunState(), []) for place in views]
    return "".join([pages.overview(RunState()), *segment, pages.range(review.trial(name))])


def test_a_run_stores_the_figures_that_were_shown(book):
    book.write(f'{SETTINGS}[reserving.segments.home.from.2024Q2]\nhold = "2024Q1"\n')
    review = Review(book.folder, END)
    for edit, _ in EDITS:
        review.edit("motor", edit)
    review.edit("home", Edit("ultimate", "2,900", origin="2023Q4"))
    trials = {name: review.trial(name) for name in ("motor", "home")}
    total = book_total(review.comparisons(), review.stored)
    assert "Hold them no longer" in every_view(review, "home")
    assert "confirms for this quarter the earlier adjustments of 2022" in Pages(review, "token").saving("")
    review.save("Reviewed", review.digest)

    files = {path: path.read_bytes() for path in book.folder.rglob("*") if path.is_file()}
    shown = preview(book)
    assert files == {path: path.read_bytes() for path in book.folder.rglob("*") if path.is_file()}
    figures = (total.earlier, total.stored, total.now, total.change)
    assert (shown.status, shown.rows["Total"]) == (0, [f"{figure:,.0f}" for figure in figures])

    earlier = stored_reserve(book, "motor", EARLIER)
    book.run("2024Q1", until="selected_reserves").run("2024Q2")
    assert stored_reserve(book, "motor", EARLIER) == earlier
    review.refresh()
    assert review.stored.total == pytest.approx(total.now, rel=1e-12) != total.stored
    for name, trial in trials.items():
        stored = review.stored.booked[name]
        assert (stored.reserve, stored.ultimates) == (trial.booked.reserve, trial.booked.ultimates)
        assert stored.quantiles == pytest.approx(trial.ranged.quantiles(LEVELS), rel=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": ["mack", "bootstrap", "calibrated"]},
        {"methods": ["mack", "bootstrap"], "selected": "mack"},
        {"methods": ["mack", "lognormal"], "selected": "bornhuetter_ferguson"},
        {"methods": ["mack", "bootstrap"], "range": "lognormal"},
        {"methods": ["mack", "bootstrap"], "basis": "incurred", "selected": {"2024": "chain_ladder:paid"}},
    ],
)
def test_the_short_projection_books_what_the_whole_one_does(run_book, keys):
    basis = Review(run_book.folder, END).trial("motor").basis
    judgement = basis.judgement.model_copy(update=keys | {"draws": 200})
    short, whole = (each(basis.segment, judgement) for each in (project_booked, project))
    assert short.range_method == whole.range_method
    assert short.selected.quantiles(LEVELS).tolist() == whole.selected.quantiles(LEVELS).tolist()


def test_a_refused_edit_changes_nothing(run_book):
    review = Review(run_book.folder, END)
    review.edit("motor", EXCLUSION)
    text = review.draft.text()
    for edit, words in (
        (Edit("exclude", "yes", "paid", "2019", "54"), "has no factor"),
        (Edit("exclude", "yes", "incurred", "2019", "54"), "no link ratio is left"),
        (Edit("tail", "120", "paid", place="age"), "nothing covers the months between"),
        (Edit("average", "median", "paid"), "median"),
        (Edit("factor", "1,5", "paid", place="6"), "has a comma"),
        (Edit("ultimate", "5", origin="1999"), "no such place"),
    ):
        with pytest.raises(InputError, match=words):
            review.edit("motor", edit)
    with pytest.raises(InputError, match="Give the reason"):
        review.save(" ", review.digest)
    with pytest.raises(InputError, match="another window"):
        review.save("Why", "the digest of other edits")
    assert review.draft.text() == text


def test_the_claims_behind_a_cell_add_up_to_it(run_book):
    review = Review(run_book.folder, END)
    for name, origin, row in (("motor", "2021", 2), ("home", "2019Q3", 2)):
        basis = replace(review.trial(name).basis, name="incurred")
        with review.reading() as quarter:
            (grid,) = cell_claims(quarter, basis, origin, 3, by_movement=True)
        whole, *claims = grid.rows
        assert [float(whole[2]), float(whole[4])] == basis.triangle.cumulative[row, 1:3].tolist()
        assert sum(line[4] for line in [*claims, *grid.footer]) == whole[4]
        sizes = [abs(line[3]) for line in claims]
        assert sizes == sorted(sizes, reverse=True) != []


def test_changed_data_are_named_and_previewed(book):
    review = Review(book.folder, END)
    book.write(claims=ledger() + "motor,late,2023-05-01,2024-06-01,900,0\n")
    review.check_data()
    assert "The data have changed since 2024Q2 was run: claims.csv." in every_view(review, "motor")
    shown = preview(book, "--segment", "motor")
    assert "rests on the files as they are now" in shown.out
    assert shown.rows["motor"][2] == f"{stored_reserve(book.run('2024Q2'), 'motor'):,.0f}" != shown.rows["motor"][1]
    review.refresh()
    assert review.differences == []


def test_large_claims_are_capped_as_in_the_run(book):
    def capped_at(threshold):
        book.write(f"{SETTINGS}large = {{ threshold = {threshold} }}\n")
        review.refresh()
        return preview(book, "--segment", "motor")

    review = Review(book.folder, END)
    shown = capped_at(400)
    assert "needs claims that the run of 2024Q2 did not store" in review.why_read_only
    assert shown.rows["motor"][2] == f"{stored_reserve(book.run('2024Q2'), 'motor'):,.0f}" != shown.rows["motor"][1]

    assert "did not store" in capped_at(200).out
    assert "did not store" not in capped_at(500).out
    review.edit("motor", EXCLUSION)
    trial = review.trial("motor")
    _, ratios = Development.of(trial, "paid").rows()[0]
    review.save("Capped", review.digest)
    assert stored_reserve(book.run("2024Q2"), "motor") == trial.booked.reserve
    where = "quarter = $quarter AND segment = 'motor' AND basis = 'paid' AND origin = '2019'"
    stored = [ratio for (ratio,) in book.rows(f"SELECT ratio FROM link_ratios WHERE {where} ORDER BY development")]
    assert [ratio.value for ratio in ratios] == stored != trial.basis.triangle.link_ratios[0].tolist()


def test_a_file_that_cannot_be_tried_leaves_the_stored_quarter_to_read(book):
    review = Review(book.folder, END)
    for settings, words in (
        (SETTINGS.replace('grain = "quarter"', ""), "grain has changed"),
        (SETTINGS + "tial = 1", "tial"),
        (SETTINGS + "ultimates = { 1999 = 5 }", "1999"),
    ):
        book.write(settings)
        review.refresh()
        assert review.comparison("home").change == 0
        with pytest.raises(InputError, match=words):
            review.edit("motor", EXCLUSION)
    assert preview(book).status == 2


def test_nothing_is_read_or_saved_while_another_process_runs(book):
    review = Review(book.folder, END)
    review.edit("motor", EXCLUSION)
    shown = review.comparison("motor").now
    book.warehouse.path.touch()
    hold = "import filelock, sys; lock = filelock.FileLock(sys.argv[1]); lock.acquire(); print(flush=True); input()"
    lock = book.folder / "output" / "run.lock"
    with background(sys.executable, "-c", hold, lock, stdin=PIPE, stdout=PIPE) as run:
        run.stdout.readline()
        review.refresh()
        with pytest.raises(InputError, match=r"Nothing is saved\. The warehouse is in use"):
            review.save("Why", review.digest)
        with pytest.raises(InputError, match="in use"), review.reading():
            pass
        run.communicate("\n")
    review.refresh()
    assert (review.behind, review.comparison("motor").now) == ("", shown)


def test_an_edit_of_an_earlier_quarter_says_what_it_reaches(run_book):
    review = Review(run_book.folder, EARLIER)
    review.edit("motor", Edit("n_periods", "3", "paid"))
    assert "This change carries into 2024Q2, which has been run" in Pages(review, "token").saving("")


def test_a_withheld_segment_comes_first_and_can_be_mended(tmp_path):
    other = '[triangles.other]\nfile = "base.csv"\ncumulative = true\n'
    settings = f"{READY_MADE}{other}[reserving]\nmethods = []\nsegments.other.exclude = [{{ origin = 2021, age = 36 }}]"
    book = Book(tmp_path, settings, base=BASE_WIDE).run()
    shown = preview(book)
    assert (shown.status, shown.rows["other"], shown.rows["Total"]) == (1, ["withheld"], ["withheld"])
    assert 'Did you mean "other"' in preview(book, "--segment", "othre").err
    review = Review(book.folder, book.quarter.end)
    assert [row.name for row in review.comparisons()] == ["other", "base"]
    assert "no link ratio is left" in every_view(review, "other")
    review.edit("other", Edit("exclude", "", "paid", "2021", "36"))
    assert review.comparison("other").now == review.comparison("base").stored


def test_a_key_put_back_to_its_default_on_one_basis_moves_the_reserve(run_book):
    review = Review(run_book.folder, END)
    before = review.trial("motor").booked.reserve
    review.edit("motor", Edit("exclude", "", "paid", "2020", "18"))
    assert review.trial("motor").booked.reserve == review.draft.trial("motor").booked.reserve != before


def test_adjustments_are_not_made_again_on_a_file_whose_own_have_changed(book):
    review = Review(book.folder, END)
    review.edit("motor", Edit("adjustment", "5000", origin="2023"))
    book.write(SETTINGS.replace("amount = 300", "amount = 400"))
    review.take_file(keep_edits=True)
    assert not review.draft.changes and "Type them again" in review.dropped[0]
