"""Finding what has been run, even where book.toml and the input files are gone."""

from pathlib import Path

from assets.book.book import book_folder
from assets.book.errors import InputError
from assets.book.periods import parse_quarter, quarter_label
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse


def stored_warehouse(book: Path) -> Warehouse:
    """The warehouse of a book that is named by its folder or by its book.toml."""
    warehouse = Warehouse((book.parent if book.name == "book.toml" else book).resolve() / "output")
    if not warehouse.path.is_file():
        raise InputError(f"{book_folder(book)} has not been run. Run it with `quarterend run`.")
    return warehouse


def stored_quarter(warehouse: Warehouse, name: str | None) -> Quarter:
    """A quarter that has been run: by default, the newest."""
    ends = warehouse.query("SELECT quarter FROM quarters UNION SELECT quarter FROM closings ORDER BY ALL")["quarter"]
    if ends.is_empty():  # it holds only a back-test
        raise InputError("No quarter of this book has been run. Run one with `quarterend run`.")
    end = parse_quarter(name) if name is not None else ends[-1]
    if end not in ends:
        label = quarter_label(end)
        others = ", ".join(map(quarter_label, ends.tail(8)))
        raise InputError(f"{label} has not been run, unlike {others}. Run it with `quarterend run --quarter {label}`.")
    return Quarter(warehouse, end)
