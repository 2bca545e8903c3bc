"""The sheets of a workbook. Calamine gives the values; what it hides is taken from the workbook's XML.

It gives an error cell as an empty one, and it makes room for every cell up to the farthest before it reads any.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO
from xml.etree import ElementTree

import polars as pl
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from actuarial.text import nearest
from assets.book.errors import InputError
from assets.book.source import column_number
from assets.sources.sheets import Row, Sheet

LARGEST_WORKBOOK = 1_000_000_000  # bytes, unpacked: a full sheet of twenty columns
MOST_CELLS = 30_000_000  # from A1 to the farthest row and column, filled or not
_FILLED = r'<(?:\w+:)?c [^>]*\br="[A-Z]+\d+"(?:[^>]*[^/>])?>\s*<[^/]'
_ERROR = re.compile(rb'\br="([A-Z]+)(\d+)"(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>([^<]*)<', re.DOTALL)


@dataclass
class _Survey:
    rows: int = 0
    letters: str = "A"  # of the farthest column
    errors: dict[int, dict[int, str]] = field(default_factory=dict)  # by row and column, from 0


def workbook_sheets(content: bytes, name: str, wanted: str | None) -> dict[str, Sheet]:
    """The sheet that is wanted, or else every one."""
    parts: dict[str, str] = {}
    day_numbers = None
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
        raise InputError(f"{name} unpacks to more than 1 GB. Save the sheet as CSV, which has no limit.")
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if archive and "xl/workbook.xml" in archive.namelist():
        parts = _sheet_parts(archive)
        if re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")):
            day_numbers = "excel_1904"
    titles = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None and wanted not in titles:
        raise InputError(f'{name} has no sheet "{wanted}". {nearest(wanted, titles)}')

    sheets = {}
    room = MOST_CELLS
    for title in titles if wanted is None else [wanted]:
        survey = _survey(archive.open(parts[title])) if archive and title in parts else _Survey()
        room -= survey.rows * column_number(survey.letters)
        if room < 0:
            raise InputError(
                f'{name}: the cells of the sheet "{title}" reach down to row {survey.rows:,} and across to column '
                f"{survey.letters}, and the limit is {MOST_CELLS:,} cells. Delete any stray cell out there, name the "
                'sheet with the table as sheet = "...", or save the table as CSV.'
            )
        sheets[title] = Sheet(partial(_rows, workbook.get_sheet_by_name(title), survey.errors), day_numbers)
    return sheets


def _rows(sheet: CalamineSheet, errors: dict[int, dict[int, str]]) -> Iterator[Row]:
    if not sheet.end:
        return
    width = sheet.end[1] + 1
    for number, cells in enumerate(sheet.iter_rows()):
        row: list[object] = [*[""] * (width - len(cells)), *cells]  # it starts at the first column in use
        for column, error in errors.get(number, {}).items():
            if column < width:
                row[column] = error
        yield row


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    members = {member.lower(): member for member in archive.namelist()}
    links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = f"xl/{targets.get(link)}".lower()
        if member in members:
            parts[sheet.get("name", "")] = members[member]
    return parts


def _survey(xml: IO[bytes]) -> _Survey:
    survey = _Survey()
    rest = b""
    while block := xml.read(1 << 24):
        whole, _, rest = (rest + block).rpartition(b"row>")
        filled = pl.Series([whole.decode(errors="replace")]).str.extract_all(_FILLED).item()
        places = filled.str.extract_groups(r'\br="(?<letters>[A-Z]+)(?<row>\d+)"').struct.unnest()
        survey.rows = max([survey.rows, *places["row"].cast(pl.Int64, strict=False).drop_nulls().top_k(1)])
        survey.letters = max([survey.letters, *places["letters"].unique()], key=column_number)
        for mark in re.finditer(rb' t="e"', whole):
            error = _ERROR.search(whole, whole.rfind(b"<", 0, mark.start()), whole.find(b"c>", mark.end()))
            if error:
                row = survey.errors.setdefault(int(error[2]) - 1, {})
                row[column_number(error[1].decode()) - 1] = error[3].decode(errors="replace")
    return survey
