"""An exposure method needs a prior only for the origins that it is selected for."""

import pytest

from tests.books import BASE_WIDE, READY_MADE, Book

PREMIUMS = '[premiums]\nfile = "premiums.csv"\n[reserving]\nmethods = []\nloss_ratio = { 2024 = 0.8 }\n'


def run(folder, selected):
    settings = f"{READY_MADE}{PREMIUMS}selected = {selected}\n"
    return Book(folder, settings, base=BASE_WIDE, premiums="origin,premium\n2023,240\n2024,250\n").run()


def test_only_the_selected_origin_needs_a_prior(tmp_path):
    book = run(tmp_path, '{ 2024 = "bornhuetter_ferguson" }')
    assert book.reserve("selected") == book.reserve("bornhuetter_ferguson")
    assert book.reserve("selected") == pytest.approx(36.4312 + 87.8374, abs=1e-4)
    assert "Origin 2021, 2022, 2023 has no premium or no loss ratio" in book.findings("info")


def test_a_selected_origin_without_a_prior_withholds_the_segment(tmp_path):
    book = run(tmp_path, '{ 2023 = "benktander", 2024 = "benktander" }')
    assert book.reserve("selected") is None
    assert "origin 2023 has no expected loss ratio" in book.findings("error")
