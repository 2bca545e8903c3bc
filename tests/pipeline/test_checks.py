"""Every check passes on a sound book, and fails once the data or the calculation that it guards is broken."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pkgutil import resolve_name

import polars as pl
import pytest

from actuarial.reserving import ByOrigin
from assets.catalog import CATALOG
from assets.engine.staleness import upstream_of
from tests.books import HEADER, LEDGER, Book, payments
from tests.controls.test_completeness import COLUMNS, as_balances, csv, extracts, quarterly
from tests.risk.books import TRIANGLES, cells, noisy
from tests.risk.test_findings import drifting

CHECKS = {check.name: (step, check) for step in CATALOG.steps for check in step.checks}


@dataclass
class Case:
    """A sound book, and what breaks it: other files, more keys, or a function whose result is spoilt."""

    settings: str
    files: dict
    bad_files: dict = field(default_factory=dict)
    bad_keys: str = ""
    function: str = ""
    spoil: object = None
    spoils_input: bool = False  # its first argument, in place of its result
    quarters: tuple = ("2024Q4",)


def ledger(**fault):
    claims = f"case_reserve,{HEADER}{payments(prefix='5,')}"
    return Case(f"{LEDGER}[reserving]\nmethods = []\n", {"claims": claims}, **fault)


def moving(function, spoil):
    return ledger(function=function, spoil=spoil, quarters=("2023Q4", "2024Q4"))


def control(rows, settings=LEDGER):
    return Case(settings, {"claims": COLUMNS + quarterly("a")}, {"claims": COLUMNS + rows}, quarters=("2025Q4",))


def rating(function, spoil, spoils_input=False):
    policies = "zone,exposure,claim_count,claim_cost\nA,10,1,100\nA,20,2,500\nB,5,3,900\nB,15,3,1500\n"
    settings = '[policies]\nfile = "policies.csv"\n[rating.t]\nfactors = ["zone"]\n'
    return Case(settings, {"policies": policies}, function=function, spoil=spoil, spoils_input=spoils_input)


def losses(function, spoil):
    settings = '[aggregate.a]\nfile = "a.csv"\nfrequency = { family = "poisson", mean = 10 }\n'
    settings += 'families = ["exponential"]\nmethods = ["fft"]\ntruncation = 10\nlayer = { attachment = 14 }\n'
    return Case(settings, {"a": "loss\n12\n13\n17\n"}, function=function, spoil=spoil)


def one_more(measure):
    return lambda cells: cells.with_columns(pl.col("value") + (pl.col("measure") == measure).cast(pl.Int64))


def overstated(estimate):
    return replace(estimate, ultimate=estimate.ultimate + {"2023": 1})


def in_the_wrong_years(moved):
    shifted = moved.by_origin["experience"] + ByOrigin({"2022": 1, "2023": -1})
    return replace(moved, by_origin={**moved.by_origin, "experience": shifted})


def a_year_late(moved):
    return replace(moved, paid=replace(moved.paid, on_new_accidents=0, restated=moved.paid.on_new_accidents))


def busy_ledger(layout):
    return csv(layout(extracts("left over")[1]))


TRIANGLE = "assets.subjects.triangles.steps.ledger_triangles"
MOVEMENT = "assets.subjects.movements.analysis.moved_between"
MOVED = "X,a,2022-05-15,2022-05-15,0,500\nX,b,2022-05-15,2023-05-15,500,-500\n"
FLEETS = "risk,period,weight,loss\na,2023,50,10000\na,2024,60,13000\nb,2023,110,21000\nb,2024,105,17000\n"
CASES = {
    "paid_ties_to_ledger": ledger(function=TRIANGLE, spoil=one_more("paid")),
    "incurred_ties_to_ledger": ledger(function=TRIANGLE, spoil=one_more("incurred")),
    "no_overlap": Case(
        '[claims]\nfile = "*.csv"\n',
        dict(zip("ab", map(csv, extracts("one after the other")), strict=True)),
        dict(zip("ab", map(csv, extracts("many corrected")), strict=True)),
        quarters=(None,),
    ),
    "nothing_is_missing": control(quarterly("a", booked=lambda quarter: quarter != 9)),
    "data_are_current": control(quarterly("a", booked=lambda quarter: quarter < 18)),
    "data_have_arrived": control(quarterly("a", booked=lambda quarter: quarter < 18)),
    "history_is_whole": control(quarterly("a", booked=lambda quarter: quarter > 2)),
    "no_future_dates": control(f"{quarterly('a')}X,a,2025-01-01,{date.today() + timedelta(days=900)},7,0\n"),
    "claims_keep_their_segment": control(quarterly("a") + quarterly("b") + MOVED),
    "rows_are_movements": Case(
        LEDGER, {"claims": busy_ledger(lambda rows: rows)}, {"claims": busy_ledger(as_balances)}, quarters=(None,)
    ),
    "ties_to_general_ledger": Case(
        f'{LEDGER}[controls]\nfile = "gl.csv"\n',
        {"claims": HEADER + payments(), "gl": "quarter,segment,paid\n2024Q4,all,682\n"},
        {"gl": "quarter,segment,paid\n2024Q4,all,700\n"},
    ),
    "residuals_are_independent": Case(
        f'{TRIANGLES}[reserving]\nmethods = ["bootstrap"]\ndraws = 100',
        {"cells": cells({"base": noisy(20)})},
        {"cells": cells({"base": drifting()})},
    ),
    "movements_tie": moving("actuarial.reserving._estimates.Estimator._estimate", overstated),
    "movement_parts_tie": moving(MOVEMENT, in_the_wrong_years),
    "payments_tie_to_ledger": moving(MOVEMENT, a_year_late),
    "claims_tie_to_files": rating("assets.subjects.rating.experience.policy_rows", lambda rows: rows[1:]),
    "levels_tie_to_claims": rating(
        "assets.subjects.rating.steps.one_way", lambda result: replace(result, levels=result.levels[1:])
    ),
    "every_claim_is_fitted": rating(
        "assets.subjects.rating.models.fit_tariff", lambda rows: rows[1:], spoils_input=True
    ),
    "premiums_balance": Case(
        '[credibility.fleets]\nfile = "fleets.csv"\n',
        {"fleets": FLEETS},
        function="assets.subjects.credibility.models.buhlmann_straub",
        spoil=lambda result: replace(result, premiums=result.premiums.with_columns(premium=pl.mean("mean"))),
    ),
    "groups_hold_every_loss": losses("assets.subjects.aggregate.samples.file_rows", lambda rows: rows[1:]),
    "means_lie_above_truncation": losses("assets.subjects.aggregate.fits.finite", lambda mean: mean and mean - 10),
    "risk_rises_with_probability": losses(
        "actuarial.losses.Distribution.risk", lambda rows: rows.with_columns(tvar="var", var="tvar")
    ),
    "shares_add_up": losses("actuarial.losses.split_layer", lambda shares: shares | {"net": shares["gross"]}),
    "grid_is_fine_enough": replace(losses("", None), bad_keys="step = 20"),
    "nothing_is_withheld": ledger(bad_files={"claims": HEADER + payments("0 40 10 / 0 60 / 10", first=2022)}),
}


def failures(folder, case, name):
    step, check = CHECKS[name]
    book = Book(folder, case.settings, **case.files)
    for quarter in case.quarters:
        book.run_steps([*upstream_of(step.name, CATALOG.steps), step], quarter)
    return check.failures(book.quarter)


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_fails_when_what_it_guards_is_broken(name, tmp_path, monkeypatch):
    case = CASES[name]
    assert failures(tmp_path / "sound", case, name) == []
    if case.function:
        sound = resolve_name(case.function)

        def spoilt(first, *others, **options):
            if case.spoils_input:
                return sound(case.spoil(first), *others, **options)
            return case.spoil(sound(first, *others, **options))

        monkeypatch.setattr(case.function, spoilt)
    broken = replace(case, settings=case.settings + case.bad_keys, files=case.files | case.bad_files)
    assert failures(tmp_path / "broken", broken, name)
