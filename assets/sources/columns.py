"""Which columns of a file hold which fields."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from actuarial import Note
from actuarial.text import listing, nearest
from assets.book.errors import InputError
from assets.book.source import Source
from assets.sources.files import Field, File
from assets.sources.raw_table import HeaderFit, RawTable, header_key

Positions = Mapping[Field, int | tuple[int, ...]]  # a field may be made of several columns


def each_position(position: int | tuple[int, ...]) -> tuple[int, ...]:
    return position if isinstance(position, tuple) else (position,)


def header_fit(source: Source, fields: Sequence[Field]) -> HeaderFit:
    needed = [
        keys for field in fields if not field.optional or field.name in source.columns for keys in _keys(source, field)
    ]

    def fit(row: Sequence[str]) -> float:
        present = set(map(header_key, row))
        return sum(not present.isdisjoint(keys) for keys in needed) / max(len(needed), 1)

    return fit


def _keys(source: Source, field: Field) -> list[list[str]]:
    """For each of the field's columns, the headers that it may have."""
    stated = [[header_key(header)] for header in source.headers(field.name)]
    return stated or [[header_key(name) for name in (field.name, *field.also)]]


def position_of(file: File, raw: RawTable, keys: Sequence[str]) -> int | None:
    """That of the first of these headers that the file has."""
    present = [header_key(title) for title in raw.header]
    key = next((key for key in keys if key in present), None)
    if key is not None and present.count(key) > 1:
        raise InputError(f'{file.name} has two columns "{raw.header[present.index(key)]}". Rename one of them.')
    return None if key is None else present.index(key)


def titles_of(raw: RawTable) -> str:
    return listing((title[:40] for title in raw.header if title), 30)


def locate(file: File, raw: RawTable, fields: Sequence[Field]) -> dict[Field, int | tuple[int, ...]]:
    """The position of each field in the header."""
    names = [field.name for field in fields]
    unread = file.source.columns.keys() - set(names)
    if unread:
        name = min(unread)
        raise InputError(f'book.toml: "{name}" in the columns of {file.name} is not read. {nearest(name, names)}')
    if not any(raw.header):
        where = f"The range {file.source.range} of {file.name}" if file.source.range else file.name
        raise InputError(f"{where} is empty. Export it again, or take it out of book.toml.")
    positions: dict[Field, int | tuple[int, ...]] = {}
    for field in fields:
        found = [position_of(file, raw, keys) for keys in _keys(file.source, field)]
        known = tuple(position for position in found if position is not None)
        if len(known) == len(found):
            positions[field] = known if len(known) > 1 else known[0]
        elif not field.optional or field.name in file.source.columns:
            raise InputError(_absent(file, raw, field, found.index(None)))
    _note_lookalikes(file, raw, [field for field in fields if field not in positions], positions)
    return positions


def _absent(file: File, raw: RawTable, field: Field, part: int) -> str:
    header = (file.source.headers(field.name) or [field.name])[part]
    advice = f'Name the right one in book.toml: columns = {{ {field.name} = "..." }}.'
    if sum(map(bool, raw.header)) == 1 and len(max(raw.header, key=len)) > 20:
        advice = 'If these are several columns, state what divides them: separator = "...".'
    elif field.name == "accident_date":
        advice += ' If it is in a file of its own, add register = { file = "..." }.'
    return f'{file.name} has no column "{header}"; its columns are {titles_of(raw)}. {advice}'


def unread_columns(raw: RawTable, positions: Positions) -> list[str]:
    read = {position for each in positions.values() for position in each_position(each)}
    return [title for position, title in enumerate(raw.header) if title and position not in read]


def _note_lookalikes(file: File, raw: RawTable, absent: Sequence[Field], positions: Positions) -> None:
    unused = {header_key(title): title for title in unread_columns(raw, positions)}
    for field in absent:
        misspelt = get_close_matches(header_key(field.name), unused, n=1, cutoff=0.85)
        for key in (misspelt or [key for key in map(header_key, field.perhaps) if key in unused])[:1]:
            message = (
                f'The column "{unused[key]}" is not read, though it looks like {field.name}. If it is that, say so: '
                f'columns = {{ {field.name} = "{unused[key]}" }}.'
            )
            file.notes.append(Note("file_reading", message, "warning" if misspelt else "info"))
