"""Every generated page, by its path."""

from pathlib import Path

from docs.generate.commands import commands_page
from docs.generate.findings import findings_page
from docs.generate.keys import keys_page
from docs.generate.library import library_pages
from docs.generate.tables import tables_page

REFERENCE = Path(__file__).parents[1] / "reference"


def generated_pages() -> dict[Path, str]:
    pages = {
        "keys.md": keys_page(),
        "commands.md": commands_page(),
        "tables.md": tables_page(),
        "findings.md": findings_page(),
        **library_pages(),
    }
    return {REFERENCE / name: text for name, text in pages.items()}
