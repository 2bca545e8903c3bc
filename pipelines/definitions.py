"""What `dagster dev` loads: the definitions for the book that QUARTEREND_BOOK names, `data` by default."""

import os
from pathlib import Path

from assets.book.book import book_folder
from assets.runner import Runner
from pipelines.build import build_definitions

defs = build_definitions(Runner(book_folder(Path(os.environ.get("QUARTEREND_BOOK", "data")))))
