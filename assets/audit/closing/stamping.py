"""Marking report.html as signed or as a draft, in step with the sign-off log."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from assets.book.errors import StepError
from assets.engine.files import replace_file
from assets.engine.step import Quarter
from assets.engine.tables import REPORT_FILES
from assets.report.stamp import restamped
from assets.report.step import report_folder


@contextmanager
def stamping(quarter: Quarter) -> Iterator[Callable[[bool, str], None]]:
    """A transaction in which the report can be stamped. If it fails, no file is left that says otherwise than the log.

    A report that is not as its run wrote it is left alone, so that its new hash does not hide the alteration.
    """
    output = quarter.warehouse.path.parent
    file = report_folder(quarter) / "report.html"
    originals: dict[Path, bytes] = {}
    kept_before = set(_kept_files(quarter))

    def stamp(signed: bool, detail: str) -> None:
        try:
            page = (output / file).read_bytes()
        except OSError:
            return
        stamped = restamped(page, signed, detail)
        if stamped == page or (file.as_posix(), _sha256(page)) not in quarter.read(REPORT_FILES).rows():
            return
        sql = "UPDATE report_files SET sha256 = $sha256 WHERE quarter = $quarter AND file = $file"
        quarter.warehouse.execute(sql, sha256=_sha256(stamped), quarter=quarter.end, file=file.as_posix())
        originals[output / file] = page
        replace_file(output / file, stamped)

    try:
        with quarter.warehouse.transaction():
            yield stamp
    except BaseException:
        with suppress(OSError, StepError):  # the first failure is the one to tell
            for path, page in originals.items():
                replace_file(path, page)
            for path in set(_kept_files(quarter)) - kept_before:
                path.unlink()
        raise


def _kept_files(quarter: Quarter) -> Iterator[Path]:
    return (quarter.warehouse.path.parent / "signed" / quarter.label).glob("*/*")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
