"""What each table is, and so which sections the book has."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from assets.book.errors import InputError
from assets.sources.raw_table import header_key
from pipelines.starter.drafts import Ask, Draft
from pipelines.starter.ledger import draft_ledger
from pipelines.starter.policies import draft_listing, draft_policies, rating_factors
from pipelines.starter.samples import Sample
from pipelines.starter.triangles import draft_triangles, is_long, is_wide

_SECTIONS = {
    "a ledger": ("claims",),
    "a register of claims": ("claims", "register"),
    "premiums": ("premiums",),
    "policies": ("policies",),
    "a listing of the policies' claims": ("policies", "claims"),
}
LEDGER, REGISTER, PREMIUMS, POLICIES, LISTING = _SECTIONS
TRIANGLE = "a triangle"
CLAIMS = "claims without dates of payment"  # a register or a listing, as the other files show


@dataclass
class Plan:
    drafts: list[Draft] = field(default_factory=list)
    left: list[Sample] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    currency: str = ""


def plan_book(samples: Sequence[Sample], ask: Ask) -> Plan:
    kinds = _kinds(samples)
    plan = Plan(left=[sample for sample in samples if kinds[sample] is None])
    drafts = {
        kind: _draft(kind, own, ask)
        for kind in _SECTIONS
        if (own := [sample for sample in samples if kinds[sample] == kind])
    }
    if LEDGER in drafts:
        draft_ledger(drafts[LEDGER], drafts.get(REGISTER))
    if PREMIUMS in drafts:
        drafts[PREMIUMS].take("segment")
        drafts[PREMIUMS].take("origin", needed=True)
        drafts[PREMIUMS].take("premium", needed=True)
    if LISTING in drafts:
        draft_listing(drafts[LISTING])
    if POLICIES in drafts:
        plan.factors = _study(drafts)
    plan.drafts += drafts.values()
    seen: Counter[str] = Counter()
    for sample in (sample for sample in samples if kinds[sample] == TRIANGLE):
        for draft in draft_triangles(sample, ask):
            name = draft.table[1]
            seen[name] += 1
            draft.table = ("triangles", name if seen[name] == 1 else f"{name}-{seen[name]}")
            plan.drafts.append(draft)
    currencies = {currency for draft in plan.drafts for currency in _currencies(draft)}
    plan.currency = currencies.pop() if len(currencies) == 1 else ""
    return plan


def _kind(sample: Sample) -> str | None:
    has_amount = sample.has("paid") or sample.has("incurred") or sample.has("case_reserve")
    is_of_claims = sample.has("claim_id") or sample.has("accident_date")
    has_cover = sample.has("exposure") or sample.has("start_date", "end_date")
    if is_long(sample):
        return TRIANGLE
    if is_of_claims and sample.has("transaction_date") and has_amount:
        return LEDGER
    if sample.has("origin") and sample.fitting(".*prem.*|[gn]?[ew]p", "number") and _is_by_period(sample):
        return PREMIUMS
    if is_wide(sample) and not sample.has("claim_id") and not sample.has("policy_id"):
        return TRIANGLE
    if (has_cover or sample.has("claim_count")) and not is_of_claims:
        return POLICIES
    if is_of_claims or (sample.has("policy_id") and has_amount):
        return CLAIMS
    if sample.has("policy_id"):
        return POLICIES
    return CLAIMS if len(sample.fitting(".*", "date")) > 1 and sample.fitting(".*", "number") else None


def _is_by_period(sample: Sample) -> bool:
    if sample.has("policy_id") or sample.has("claim_id"):
        return False
    if not (sample.has("exposure") or sample.has("claim_count")):
        return True
    labels = [column.cells for role in ("origin", "segment") for column in sample.matches(role)]
    return len(set(zip(*labels, strict=True))) == len(labels[0])


def _kinds(samples: Sequence[Sample]) -> dict[Sample, str | None]:
    kinds = {sample: _kind(sample) for sample in samples}
    ledgers = [sample for sample in samples if kinds[sample] == LEDGER]
    payments = [sample for sample in ledgers if not sample.has("accident_date")]
    for sample in ledgers if payments else ():  # a register may show each claim's total, and the day it was settled
        if sample.has("claim_id", "accident_date") and sample.matches("claim_id")[0].cells.is_unique().all():
            kinds[sample] = CLAIMS
    is_joined = any(kinds[ledger] == LEDGER and ledger.has("claim_id") for ledger in ledgers)
    for sample in (sample for sample in samples if kinds[sample] == CLAIMS):
        if is_joined and sample.has("claim_id"):
            kinds[sample] = REGISTER
        elif POLICIES in kinds.values() and sample.has("policy_id"):
            kinds[sample] = LISTING
        else:
            could_be_paid_on = len(sample.fitting(".*", "date")) > 1
            kinds[sample] = LEDGER if could_be_paid_on and not ledgers else None
    return kinds


def _draft(kind: str, samples: list[Sample], ask: Ask) -> Draft:
    """The files of one section are read in one way."""
    first = samples[0]
    for other in samples[1:]:
        headers = [{header_key(column.title) for column in sample.columns} for sample in (first, other)]
        if other.sheet != first.sheet:
            advice = "A section reads one sheet: put their rows on one, or save each as a file of its own."
        elif headers[0] != headers[1]:
            advice = "Their headers differ: export them alike, or leave one out."
        elif kind == LEDGER and _is_not_of_payments(first) != _is_not_of_payments(other):
            advice = "By its name, one holds no payments. Put both in one file, with a column for each kind of amount."
        else:
            continue
        raise InputError(f"{first.name} and {other.name} both look like {kind}. {advice}")
    return Draft(_SECTIONS[kind], kind, samples, ask)


def _is_not_of_payments(sample: Sample) -> bool:
    return bool(re.search("(?i)reserves?(?!ing)|recover|salvage|outstanding|estimate", sample.path.stem))


def _study(drafts: dict[str, Draft]) -> list[str]:
    policies = drafts[POLICIES]
    has_ledger = any(("columns", "policy_id") in drafts[kind].keys for kind in (LEDGER, REGISTER) if kind in drafts)
    draft_policies(policies, LISTING in drafts, has_ledger)
    can_join = ("columns", "policy_id") in policies.keys and (has_ledger or LISTING in drafts)
    if not can_join and ("columns", "claim_count") not in policies.keys:
        policies.remarks.append("There is no rating study: it needs a claim_count, or claims with a policy_id.")
        return []
    factors = rating_factors(policies)
    if not factors:
        policies.remarks.append("There is no rating study: no column has a few levels to rate by.")
    return factors


def _currencies(draft: Draft) -> list[str]:
    """Those that a column names. A book has one, so several raise a question."""
    for column in draft.sample.fitting("(transaction|payment|original)?(currency|ccy|curr|cur)(code)?", "label")[:1]:
        if len(column.values) > 1:
            text = (
                f'"{column.title}" names several currencies. Which is the book in? Leave it out if all are converted.'
            )
            draft.settle(("keep", column.title), text, [*([value] for value in column.values[:10]), None])
            draft.uses[column.title] = "keep"
        return column.values
    return []
