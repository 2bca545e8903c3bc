"""Ready-made triangles: a section for each measure that a table holds."""

import re
from collections.abc import Iterator

from pipelines.starter.drafts import Ask, Draft, Key
from pipelines.starter.samples import Sample, names_developments

_MEASURES = {
    "paid": "paid|payments?",
    "incurred": "incurred",
    "case_reserve": "case reserves?|outstanding|reserves",
    "reported": "reported (claim )?counts?",
    "closed": "closed( claim)?( counts?)?",
}
_FILLER = "triangles?|tri|cumulative|cum|incremental|claims|loss(es)?|sheet ?\\d*"


def is_wide(sample: Sample) -> bool:
    return names_developments([each.title for each in sample.columns if not each.values or each.holds("number")])


def is_long(sample: Sample) -> bool:
    is_of_claims = sample.has("claim_id") or sample.has("policy_id") or sample.has("exposure", "claim_count")
    return sample.has("origin", "development") and not is_of_claims


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def _measure_in(text: str) -> str | None:
    found = [name for name, words in _MEASURES.items() if re.search(rf"\b({words})\b", _words(text))]
    return found[0] if len(found) == 1 else None


def _segment(sample: Sample) -> str:
    """From the name of the sheet or the file, so that motor_paid.csv and motor_incurred.csv are one segment."""
    noise = "|".join([*_MEASURES.values(), _FILLER])
    names = (re.sub(rf"\b({noise})\b", "", _words(text)).split() for text in (sample.sheet or "", _stem(sample)))
    return "_".join(next(filter(None, names), ["all"]))


def _stem(sample: Sample) -> str:
    return sample.path.name.partition(".")[0]


def draft_triangles(sample: Sample, ask: Ask) -> Iterator[Draft]:
    wide = is_wide(sample)
    segment = _segment(sample)
    for measure, keys in _measures(sample, wide):
        name = f"{segment}_{measure}" if measure else segment
        draft = Draft(("triangles", name), f"a {'wide' if wide else 'long'} triangle", [sample], ask, dict(keys))
        draft.uses |= {key[1]: "keep" for key in keys if key[0] == "keep"}
        draft.take("segment")
        draft.take("origin", needed=not wide)
        if wide:
            free = draft.free(sample.columns)
            draft.uses |= {each.title: "development" for each in free if re.search(r"\d", each.title)}
            if not draft.column("origin") and sample.columns[0] in free:
                draft.uses[sample.columns[0].title] = "origin"
        else:
            draft.take("development", needed=True)
            if ("columns", "value") not in keys:
                draft.take("value", needed=True)
        if ("columns", "segment") not in draft.keys:
            draft.keys["segment",] = segment
        if measure:
            draft.keys["measure",] = measure
        else:
            draft.settle(("measure",), "What does the triangle hold?", list(_MEASURES))
        text = f"Is each cell{f' of {measure}' if measure else ''} the total so far (true), or one period's (false)?"
        draft.settle(("cumulative",), text, [True, False])
        yield draft


def _measures(sample: Sample, wide: bool) -> list[tuple[str | None, dict[Key, object]]]:
    """Each measure, if it is named anywhere, with the keys that pick it out."""
    for column in sample.columns:
        named = {_measure_in(value): value for value in column.values[:20]}
        if column.title and named and None not in named and len(named) == len(column.values):
            return [(measure, {("keep", column.title): [value]}) for measure, value in named.items()]
    found = {} if wide else {measure: sample.matches(measure) for measure in _MEASURES}
    found = {
        measure: [each for each in columns if each not in sample.matches("value")] for measure, columns in found.items()
    }
    if found.get("paid") and found["incurred"]:
        del found["case_reserve"]  # it says nothing more
    measures: list[tuple[str | None, dict[Key, object]]] = [
        (measure, {("columns", "value"): columns[0].title} if len(columns) == 1 else {})
        for measure, columns in found.items()
        if columns
    ]
    return measures or [(_measure_in(sample.sheet or "") or _measure_in(_stem(sample)), {})]
