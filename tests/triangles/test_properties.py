"""One triangle, written in many layouts and conventions, gives the same cells or a refusal, and never other cells."""

import random
from itertools import accumulate

import pytest

from actuarial.periods import first_day, last_day, period_label
from assets.book.errors import InputError
from tests.support import real_data
from tests.triangles.made_up import across, backwards, long, read, wide

ANY_LENGTH = [
    period_label,
    lambda months: str(first_day(months[0])),
    lambda months: f"{last_day(months[-1]):%d.%m.%Y}",
    lambda months: f"{last_day(months[-1]):%Y%m}",
    lambda months: f"{first_day(months[0]):%Y-%m}",
    lambda months: f"{last_day(months[-1]):%b-%y}",
]
IN_A_YEAR = [
    lambda months: f"{months[0] // 12}.{months[0] % 12 // len(months) + 1}",
    lambda months: f"{months[0] // 12}P{months[0] % 12 // len(months) + 1}",
]
SPELLINGS = {
    12: [lambda months: f"{months[0] // 12 % 100:02}", lambda months: f"AY {months[0] // 12}"],
    6: [*IN_A_YEAR, lambda months: f"S{months[0] % 12 // 6 + 1} {months[0] // 12}"],
    3: [*IN_A_YEAR, lambda months: f"{months[0] % 12 // 3 + 1}Q{months[0] // 12 % 100:02}"],
    1: IN_A_YEAR,
}


def written(rng, steps, months, valued):
    """The text and the keys of some layout of these increments, whose last diagonal is in the month `valued`."""
    starts = [valued + 1 - months * (len(steps[-1]) + back) for back in reversed(range(len(steps)))]
    spell = rng.choice([*ANY_LENGTH, *SPELLINGS[months]])
    origins = "|".join(spell(range(start, start + months)) for start in starts)
    forms = ["{count}", "Dev {lag}", "N+{lag}", "{count}.0", *(["{age}", "{age} months"] if months > 1 else [])]
    form = rng.choice(forms)
    developments = "|".join(form.format(count=at + 1, lag=at, age=(at + 1) * months) for at in range(len(steps[0])))
    cumulative = rng.random() < 0.5
    cells = " / ".join(" ".join(map(str, accumulate(row) if cumulative else row)) for row in steps)
    keys = f"cumulative = {str(cumulative).lower()}\n" + rng.choice(["", f"as_at = {last_day(valued)}\n"])
    order = rng.choice([str, backwards])
    shape = rng.choice(["long", "wide", "wide", "across"])
    if shape == "long":
        return order(long(origins, developments, cells)), keys
    text = order(wide(origins, developments, cells, rng.choice(["", "Year"]), rng.choice(["", "0", "NA", "-"])))
    if shape == "across":
        return across(text), keys + rng.choice(["", "transposed = true"])
    return rng.choice(["", "Paid claims\n\n"]) + text + rng.choice(["", "\nLDF,1.5,1.25\n", f"\nAgain\n{text}"]), keys


def same_or_refused(rng, steps, folder):
    """Whether it was read."""
    months = rng.choice([1, 3, 6, 12])
    valued = 12 * rng.randrange(2000, 2025) + 11
    text, keys = written(rng, steps, months, valued)
    try:
        found = read(folder, text, keys)
    except InputError:
        return False
    if "nil_reserve" in found.warnings:  # one padded zero can be a real one, which is said
        return False
    assert found.cells == " / ".join(" ".join(map(str, accumulate(row))) for row in steps), text + keys
    assert found.segment.period_months == months, text + keys
    assert found.segment.valued_at == last_day(valued) or "undated_triangle" in found.warnings, text + keys
    return True


def made_up(rng):
    width = rng.randrange(3, 9)
    rows = [width] * rng.choice([0, 0, 2]) + list(range(width, rng.choice([0, 0, 1]), -1))
    return [[rng.randrange(1, 10 ** rng.choice([2, 4, 7])) for _ in range(length)] for length in rows]


@pytest.mark.parametrize("seed", range(3))
def test_made_up_triangles(seed, tmp_path):
    rng = random.Random(seed)
    assert sum(same_or_refused(rng, made_up(rng), tmp_path) for _ in range(60)) > 45


@pytest.mark.parametrize("name", ["abc", "mortgage", "mw2008", "raa", "taylor_ashe", "ukmotor"])
def test_published_triangles(name, tmp_path):
    cells = read(tmp_path, real_data(f"triangles/{name}.csv").read_bytes()).cells
    rows = [[0, *map(int, row.split())] for row in cells.split("/")]
    steps = [[row[at + 1] - row[at] for at in range(len(row) - 1)] for row in rows]
    rng = random.Random(name)
    assert sum(same_or_refused(rng, steps, tmp_path) for _ in range(15)) > 9
