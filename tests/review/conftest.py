import shutil

import pytest

from tests.books import Book
from tests.review.books import made_book


@pytest.fixture(scope="session")
def run_book(tmp_path_factory):
    """Run for 2024Q1 and 2024Q2. Tests only read it."""
    return made_book(tmp_path_factory.mktemp("review")).run("2024Q1").run("2024Q2")


@pytest.fixture
def book(run_book, tmp_path):
    """A copy to change."""
    return Book(shutil.copytree(run_book.folder, tmp_path / "a book [ü]"))
