"""Reading report.xlsx, and having LibreOffice recalculate it."""

import shutil
import subprocess
from io import BytesIO
from itertools import pairwise

import openpyxl
import pytest

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")


def load(content, **options):
    return openpyxl.load_workbook(BytesIO(content), **options)


def recalculated(file, folder):
    """Saving with openpyxl drops every cached value, so LibreOffice must compute them."""
    file.save(folder / "live.xlsx")
    profile = f"-env:UserInstallation={(folder.parent / 'libreoffice').as_uri()}"  # slow to make, so tests share it
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "live.xlsx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
    return load((folder / "out" / "live.xlsx").read_bytes(), data_only=True)


def assert_as_cached(file, content):
    """Every cell of a recalculated file holds what the product cached."""
    wrong = []
    for sheet in load(content, data_only=True):
        for cached in (cell for row in sheet.iter_rows() for cell in row):
            is_number = isinstance(cached.value, int | float)
            found = file[sheet.title][cached.coordinate].value
            if found != (pytest.approx(cached.value, rel=1e-11, abs=1e-8) if is_number else cached.value):
                wrong.append((sheet.title, cached.coordinate, cached.value, found))
    assert wrong == []


def tables(sheet):
    """{(heading, title): {row: {column: cell}}}. Of two columns with one header, it has the first."""
    found = {}
    heading = ""
    table = None
    rows = list(sheet.iter_rows())
    for above, row in pairwise(rows):
        first = row[0]
        if first.font.sz == 13:
            heading = first.value
        elif first.font.b and first.fill.fgColor.rgb != "00000000":
            header = [cell.value for cell in row]
            table = found[heading, above[0].value] = {}
        elif first.value is None or first.font.sz == 9:
            table = None
        elif table is not None:
            table[first.value] = dict(reversed(list(zip(header, row, strict=True))))
    return found
