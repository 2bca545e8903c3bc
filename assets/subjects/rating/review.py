"""Whether the rating settings fit the files, before anything is committed or fitted."""

import re
from collections.abc import Iterator

from actuarial import Note, Refusal
from actuarial.periods import YEARS
from actuarial.rating import check_terms
from actuarial.text import counted, level_name, listing, nearest
from assets.book.errors import InputError
from assets.book.periods import quarter_before
from assets.book.rating import RatingStudy
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import quoted
from assets.subjects.ledger.rows import ledger_columns
from assets.subjects.rating.boosted import lightgbm
from assets.subjects.rating.files import END_OF_COVER, LISTING, POLICIES, columns_of, has_dates, score_section, too_late
from assets.subjects.rating.held_out import require_hold_out
from assets.subjects.rating.policies import as_kept, claims_source, exclusions, level_order, levels_of, policy_settings
from assets.subjects.rating.prices import review_price

MOST_LEVELS = 1_000  # of one factor


def review(quarter: Quarter) -> Output:
    output = Output()
    book = quarter.book
    for name in book.price:
        output.add_notes(name, *review_price(book, name))
    if not book.rating:
        return output
    if not book.policies:
        raise InputError('book.toml: a rating study needs policies. Add [policies] with file = "policies.csv".')
    _require_columns(quarter)
    for name, study in book.rating.items():
        try:
            _require_claims(quarter, study)
            _require_premiums(quarter, study)
            _require_kept(quarter, study)
            _require_comparisons(quarter, name, study)
            _require_bands(quarter, study, [POLICIES, score_section(name)] if study.score else [POLICIES])
            output.add_notes(name, *_levels(quarter, study), *_doubtful_exposure(quarter, study))
        except Refusal as refusal:
            full_stop = "" if str(refusal).endswith((".", "?")) else "."
            raise InputError(f"book.toml, rating.{name}: {refusal}{full_stop}") from None
        if claims_source(quarter) == "ledger" and not (study.develop or study.indication):
            message = (
                "Claims are at their cost to date, and those not yet reported are missing. Set develop = true to "
                "take them to ultimate."
            )
            output.add_notes(name, Note("undeveloped_claims", message, "info"))
    output.add_notes("policies", *_doubtful_claims(quarter))
    return output


def _require_columns(quarter: Quarter) -> None:
    settings = policy_settings(quarter)
    columns = columns_of(quarter, POLICIES)
    source = claims_source(quarter)
    fault = None
    if settings.exposure and "exposure" in columns:
        fault = "has a column of exposure, and the book declares one too. Remove the key exposure"
    elif not (settings.exposure or "exposure" in columns or has_dates(columns)):
        fault = (
            'has no exposure, nor start_date and end_date. Name the column, as in columns = { exposure = "..." }, or '
            "give every row the same, as in exposure = 1"
        )
    elif source != "rows" and ("policy_id" not in columns or "claim_cost" in columns):
        fault = 'has no claim_count. Name the column, as in columns = { claim_count = "..." }'
        fault += "" if "policy_id" in columns else ", or a policy_id to join claims by"
    elif source == "ledger" and not (quarter.book.claims and "policy_id" in ledger_columns(quarter)):
        fault = (
            "has no claim_count, and the book has no ledger with a policy_id to join claims from. Name either column "
            'with the key columns, or a listing of claims, as in claims = "claims.csv"'
        )
    if fault:
        raise InputError(f"book.toml, policies: {settings.place} {fault}.")


def _require_claims(quarter: Quarter, study: RatingStudy) -> None:
    """Each key that adjusts or selects claims has what it needs."""
    source = claims_source(quarter)
    policies = columns_of(quarter, POLICIES)
    section = {"rows": POLICIES, "listing": LISTING, "ledger": "claims"}[source]
    claims = columns_of(quarter, section)
    is_timed = "accident_date" in claims
    has_years = "year" in claims and not has_dates(policies)
    if study.develop and source != "ledger":
        raise Refusal("develop uses the reserving factors, so the claims must come from the ledger")
    if study.inflation and (source == "rows" or not (is_timed or "year" in claims)):
        raise Refusal("inflation needs a ledger or a listing of claims, with each one's accident_date or year")
    if source == "rows" and "claim_cost" not in claims and (study.cap or study.total or study.current):
        raise Refusal("cap, total and current need costs, but the policies have no claim_cost")
    first = study.accidents_from
    if first and not (has_dates(policies) or "year" in policies):
        raise Refusal("accidents_from needs policies with a year, or with start_date and end_date")
    if first and not (is_timed or (has_years and (first.month, first.day) == (1, 1))):
        raise Refusal("the claims have no accident_date, so accidents_from must be a 1 January, and the rows yearly")
    if study.segment is not None:
        places = [quarter.rows(each) for each in (POLICIES, section) if "segment" in columns_of(quarter, each)]
        for rows in places:
            known = quarter.query(f"SELECT DISTINCT segment FROM {rows} ORDER BY 1")["segment"]
            if study.segment not in known:
                raise Refusal(f'there is no segment "{study.segment}". {nearest(study.segment, known)}')
        if not places:
            raise Refusal("neither the policies nor their claims have a column segment; remove the key")


def _require_premiums(quarter: Quarter, study: RatingStudy) -> None:
    columns = columns_of(quarter, POLICIES)
    if (study.indication or study.premium) and (study.premium or "premium") not in columns:
        raise Refusal('the policies have no premium; name the column, as in premium = "written_premium"')
    if not study.indication:
        return
    if claims_source(quarter) == "rows" and "claim_cost" not in columns:
        raise Refusal("an indication needs costs, but the policies have no claim_cost")
    if not has_dates(columns):
        sql = f"SELECT min(year) FROM {quarter.rows(POLICIES)}"
        if "year" not in columns or quarter.query(sql).item() < YEARS.start:
            raise Refusal("an indication needs policies with start_date and end_date, or with a calendar year")


def _require_kept(quarter: Quarter, study: RatingStudy) -> None:
    sections = [POLICIES, LISTING] if claims_source(quarter) == "listing" else [POLICIES]
    for name, wanted in study.keep.items():
        places = [quarter.rows(section) for section in sections if name in columns_of(quarter, section)]
        if not places:
            raise Refusal(f'keep names "{name}", but neither the policies nor their listing of claims have that column')
        known = quarter.query(f"SELECT DISTINCT {as_kept(name)} FROM {places[0]} ORDER BY 1").to_series()
        absent = [value for value in wanted if value not in known]
        if absent:
            raise Refusal(f'keep names {name} "{absent[0]}", which no row has. {nearest(absent[0], known)}')


def _require_comparisons(quarter: Quarter, name: str, study: RatingStudy) -> None:
    require_hold_out(quarter, study)
    if study.boosted:
        lightgbm()
    others = {other: own for other, own in quarter.book.rating.items() if other != name}
    if study.against is not None and study.against not in others:
        raise Refusal(f'against names "{study.against}", which is no other study. {nearest(study.against, others)}')
    if study.against and others[study.against].hold_out != study.hold_out:
        raise Refusal(f"it is set against {study.against}, which holds out other rows; give both the same hold_out")


def _require_bands(quarter: Quarter, study: RatingStudy, sections: list[str]) -> None:
    for section in sections:
        for name, (lowest, *_) in study.bands.items():
            sql = f"SELECT file, line, {quoted(name)} FROM {quarter.rows(section)} WHERE {quoted(name)} < $lowest"
            below = quarter.query(f"{sql} ORDER BY 3, 1, 2 LIMIT 1", lowest=lowest)
            if len(below):
                file, line, value = below.row(0)
                raise Refusal(
                    f"{name} is {level_name(value)} in {file}, line {line}, which is below its first band. "
                    f"Lower the bound {level_name(lowest)}, or correct the file"
                )


def _levels(quarter: Quarter, study: RatingStudy) -> Iterator[Note]:
    """The levels that the book names exist, and there are not too many. Gives the warnings."""
    level_counts = {}
    for name in study.levelled:
        other = exclusions(quarter, study)["other_segments"]
        distinct = f"SELECT DISTINCT {quoted(name)} FROM {quarter.rows(POLICIES)} WHERE NOT ({other})"
        merged = [member for members in study.merge.get(name, {}).values() for member in members]
        count = 0 if name in study.bands else quarter.query(f"SELECT count(*) FROM ({distinct})").item()
        if count <= MOST_LEVELS + len(merged):
            values = quarter.query(distinct).to_series().alias(name)
            named = levels_of(values, study)
            levels = level_order(named)
            count = len(levels)
        if count > MOST_LEVELS:
            raise Refusal(
                f"{name} has {count:,} levels, and the limit is {MOST_LEVELS:,}. Band or merge them, make it a numeric "
                "term, or rate it by credibility"
            )
        level_counts[name] = count
        unmerged = level_order(levels_of(values, study, merged=False))
        base = study.base.get(name)
        if base is not None and base not in levels:
            raise Refusal(f'{name} has no level "{base}" to be its base. {nearest(base, levels)}')
        if name in study.current and (lacking := sorted(set(named) - study.current[name].keys(), key=levels.index)):
            raise Refusal(f"current gives no relativity for {name} {listing(lacking)}; add one for each level")
        strays = [level for level in study.fixed.get(name, {}) if level not in levels]
        if strays:
            raise Refusal(f'{name} has no level "{strays[0]}" to fix. {nearest(strays[0], levels)}')
        absent = [member for member in merged if member not in unmerged]
        if absent:
            yield Note("unused_key", f"{name} has no level {listing(absent)} to merge. {nearest(absent[0], unmerged)}")
        alike = _look_alikes(levels)
        if alike:
            message = f"{name} has levels that differ only in spelling: {listing(alike)}. If they are one, use merge."
            yield Note("similar_levels", message)
    check_terms(level_counts, numeric=study.numeric, interactions=[] if study.is_searched else study.pairs)


def _look_alikes(levels: list[str]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for level in levels:
        key = re.sub(r"^0*(\d+)([.,]0{0,2})?$", r"\1", "".join(level.casefold().split()))
        groups.setdefault(key, []).append(f'"{level}"')
    return [" and ".join(group) for group in groups.values() if len(group) > 1]


def _doubtful_exposure(quarter: Quarter, study: RatingStudy) -> Iterator[Note]:
    """An exposure in the file may be that of the whole term or earned already, which matters for rows in force."""
    settings = policy_settings(quarter)
    columns = columns_of(quarter, POLICIES)
    if "exposure" in columns and settings.earned is None:
        excluded = " OR ".join(f"({condition})" for condition in exclusions(quarter, study).values())
        sql = f"SELECT count(*) FROM {quarter.rows(POLICIES)} WHERE NOT ({excluded}) AND {_in_force(quarter)}"
        count = quarter.query(sql).item()
        if count:
            message = (
                f"The cover of {counted(count, 'row')} runs past the valuation, and only the part up to it counts. If "
                "their exposure is earned already, add earned = true to [policies]; if not, earned = false."
            )
            yield Note("unexpired_cover", message)
    amounts = [name for name in ("exposure", "premium") if name in columns or getattr(settings, name, None)]
    if amounts and has_dates(columns) and settings.earned is None:
        excluded = " OR ".join(f"({condition})" for condition in exclusions(quarter, study).values())
        sql = f"SELECT count(*) FROM {quarter.rows(POLICIES)} WHERE NOT ({excluded}) AND end_date IS NULL"
        count = quarter.query(sql).item()
        if count:
            message = (
                f"Cover has no end in {counted(count, 'row')}, whose {' and '.join(amounts)} is taken to be for each "
                "year of it. If it is all that is earned so far, add earned = true to [policies]; if not, "
                "earned = false."
            )
            yield Note("unexpired_cover", message)


def _in_force(quarter: Quarter) -> str:
    """SQL for whether a row that has started has cover after the valuation."""
    columns = columns_of(quarter, POLICIES)
    if has_dates(columns):
        return f"{END_OF_COVER} > DATE '{quarter.end}' + {int(not policy_settings(quarter).end_inclusive)}"
    return f"year = {quarter.end.year}" if "year" in columns and quarter.end.month < 12 else "false"


def _doubtful_claims(quarter: Quarter) -> Iterator[Note]:
    """Signs that the claims and the exposure do not stop on the same day."""
    source = claims_source(quarter)
    columns = columns_of(quarter, POLICIES)
    before = quarter_before(quarter.end)

    def started(condition: str) -> int:
        late = too_late(columns, quarter.end)
        return quarter.query(f"SELECT count(*) FROM {quarter.rows(POLICIES)} WHERE {condition} AND NOT ({late})").item()

    if source == "listing" and "accident_date" in columns_of(quarter, LISTING):
        newest = quarter.query(f"SELECT max(accident_date) FROM {quarter.rows(LISTING)}").item()
        recent = f"{END_OF_COVER} > DATE '{before}'" if has_dates(columns) else f"year = {quarter.end.year}"
        if newest <= before and (has_dates(columns) or "year" in columns) and started(recent):
            message = (
                f"The listed claims end on {newest}, but exposure is earned to {quarter.end}. If the listing is out "
                "of date, the rates are too low."
            )
            yield Note("stale_data", message)
    elif source != "ledger" and (count := started(_in_force(quarter))):
        message = (
            f"The cover of {counted(count, 'row')} runs past the valuation, but their claims have no dates and all "
            "count. If any happened after the valuation, the rates are too high."
        )
        yield Note("unexpired_cover", message)
