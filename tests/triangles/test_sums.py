"""Rows that are added up, and totals that must not be."""

import pytest

from assets.book.errors import InputError
from tests.triangles.made_up import long, read, wide

CLAIMS = "claim,AY,Pay00,Pay01,Pay02\n1,2022,100,60,20\n2,2022,140,78,43\n3,2023,225,146,\n4,2024,200,,\n5,2024,60,,\n"
BY_CLAIM = 'cumulative = false\nsum_over = "claim"\n'
MOTOR = "240 378 441 / 225 371 / 260"
FIRE = "31 47 52 / 38 55 / 29"
BOTH = "271 425 493 / 263 426 / 289"


def scaled(times):
    return " ".join(cell if cell == "/" else str(int(cell) * times) for cell in MOTOR.split())


def segments(header="segment", **cells):
    rows = (
        long("2022 2023 2024", cells=own, header="", lead=f"{name.replace('_', ',')},") for name, own in cells.items()
    )
    return f"{header},origin,development,value\n{''.join(rows)}"


def test_a_row_for_each_claim_is_added_up_by_a_key(tmp_path):
    with pytest.raises(InputError, match=r'with another claim.*sum_over = \["claim"\]'):
        read(tmp_path, CLAIMS, "cumulative = false")
    assert read(tmp_path, CLAIMS, BY_CLAIM).cells == MOTOR


def test_a_second_key_column_is_summed_kept_or_part_of_the_segment(tmp_path):
    text = segments("company,line", A_motor=MOTOR, A_fire=scaled(2), B_motor=scaled(3))
    line = 'columns = { segment = "line" }\n'
    assert read(tmp_path, text, line + 'sum_over = ["company"]').segments == {"motor": scaled(4), "fire": scaled(2)}
    assert read(tmp_path, text, line + 'keep = { company = "B" }').segments == {"motor": scaled(3)}
    assert len(read(tmp_path, text, 'columns = { segment = ["company", "line"] }').segments) == 3


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CLAIMS + "5,2024,60,,\n", BY_CLAIM, "line 7: .* also on line 6, with the same claim"),
        (CLAIMS.replace("78", ""), BY_CLAIM, "line 3: .* no amount.*empty_amounts"),
        (CLAIMS, 'cumulative = false\nsum_over = "claims"', 'no column "claims".*Did you mean "claim"'),
        (segments("company", A=MOTOR, B="31 47 / 38 / 29"), 'sum_over = "company"', "so the sum would fall"),
    ],
)
def test_a_sum_never_doubles_or_loses_a_row(text, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, keys)


@pytest.mark.parametrize(
    ("cells", "kept", "warns"),
    [
        ({"Total": BOTH, "motor": MOTOR, "fire": FIRE}, "fire motor", False),
        ({"fire": FIRE, "group": BOTH, "motor": MOTOR}, "fire motor", True),
        ({"fire": FIRE, "motor": MOTOR, "group": BOTH.replace("425", "426")}, "fire motor", True),
        ({"a": MOTOR, "b": FIRE, "ab": BOTH, "c": MOTOR, "All": "511 803 934 / 488 797 / 549"}, "a b c", True),
        ({"motor": MOTOR, "Total": MOTOR}, "motor", False),
        ({"a": MOTOR, "b": MOTOR, "Total": scaled(2)}, "a b", False),
        ({"a": MOTOR, "b": MOTOR}, "a b", False),
        ({"a": MOTOR, "b": MOTOR, "nil": scaled(0)}, "a b nil", False),
        ({"a": MOTOR, "b": MOTOR, "c": scaled(2)}, "a b c", True),
        ({"all": "100 200 300 / 100 200 / 100"}, "all", False),
    ],
)
def test_a_total_segment_is_known_by_its_arithmetic(cells, kept, warns, tmp_path):
    found = read(tmp_path, segments(**cells))
    assert found.segments == {name: cells[name] for name in kept.split()}
    assert ("total_segment" in found.warnings) == warns


def test_keep_says_that_a_segment_is_no_total(tmp_path):
    found = read(tmp_path, segments(a=MOTOR, b=FIRE, c=BOTH), 'keep = { segment = ["a", "b", "c"] }')
    assert (len(found.segments), found.warnings) == (3, set())


def test_a_total_among_the_rows_that_are_summed_counts_once(tmp_path):
    assert read(tmp_path, segments("company", A=MOTOR, B=FIRE, Group=BOTH), 'sum_over = "company"').cells == BOTH


def test_subtotal_rows_between_the_segments_of_a_wide_file(tmp_path):
    motor = wide("2022 2023 2024 Total", "1 2 3", f"{MOTOR} / 725 749 441", "segment,origin", lead="motor,")
    fire = wide("2022 2023 2024 Total", "1 2 3", f"{FIRE} / 98 102 52", None, lead="fire,")
    assert read(tmp_path, motor + fire).segments == {"fire": FIRE, "motor": MOTOR}
