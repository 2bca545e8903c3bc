"""The English headers that each column of a book usually goes by."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Content = Literal["date", "number", "period", "label", "any"]


def compact(title: str) -> str:
    """Letters and digits alone, without filler or a currency: `Date of Loss` is dateloss, and `Paid (EUR)` is paid."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title)).casefold().replace("#", " no ")
    text = re.sub(r"\(?\b(dd|mm|yy(yy)?)(\W?(dd|mmm?|yy(yy)?)){2}\b\)?", " ", text)
    filler = ("of", "the", "in", "eur", "usd", "gbp", "aud", "cad", "nzd", "chf", "zar", "000", "000s")
    return "".join(word for word in re.findall(r"[^\W_]+", text) if word not in filler)


@dataclass(frozen=True)
class Role:
    """Patterns of whole compact headers. A `likely` one serves where none is `sure`; a `possible` one is asked."""

    meaning: str
    content: Content
    sure: str
    likely: str = "(?!)"
    possible: str = "(?!)"


def _pair(first: str, second: str) -> str:
    return f"(?:(?:{first})(?:{second})|(?:{second})(?:{first}))"


def _day(event: str) -> str:
    return f"(?:claim|clm)?{_pair(event, 'date|dt|dte|datetime|timestamp|ts|on|at|day')}"


def _sum(what: str) -> str:
    """An amount, with any words round it that do not change what it is an amount of."""
    plain = "(?:total|tot|gross|net|claims?|clm|loss(?:es)?|amount|amt|value|sum)*"
    return f"{plain}(?:{what}){plain}"


_ID = "id|no|nr|nbr|num|number|ref|reference|key|code|identifier"
_PERIOD = "year|yr|quarter|qtr|period|month|mth|yearmonth"
_LOSS = "accident|acc|accdt|loss|occurrence|occurence|occurred|occ|incident|event|injury|damage"
_PAYMENT = "payment|pay|paid|pmt|pymt|transaction|trans|tran|txn|trx|tx|posting|posted|cheque|check|movement"
_BOOKED = (
    "booking|booked|accounting|entry|process|processed|processing|value|gl|settlement|settled|finali[sz](ation|ed)"
)
_PAID = "paid|payments?|pmt|pymt|pd"
_RESERVE = "(case|outstanding|os|open)?(reserves?|rsv|res|estimates?|provision)|outstanding|case|o?os|oslr|ocr|rbns"
_PREMIUM = "premiums?|prem"
_COUNT = "count|cnt|nb|num|number|n"

SNAPSHOT = "valuation|val|evaluation|eval|snapshot|asat|as|extract|balance|(month|quarter|period|year)end(ing)?"
TO_DATE = "todate|cumulative|cumul|cum|itd|ltd|balance|bal"
CHANGE = "movements?|mvmt|mvt|change|chg|delta|incremental|increment|incr|adjustment"
_SPAN = f"(?:{TO_DATE}|{CHANGE})?"

ROLES = {
    "claim_id": Role("the claim's id", "any", _pair("claim|clm", _ID), f"claim|(file|case|loss|incident)({_ID})|ref"),
    "policy_id": Role("the policy's id", "any", _pair("policy|pol|contract", _ID), "policy|contract"),
    "segment": Role(
        "the segment",
        "label",
        "segment|(reserving|reserve)(segment|class|line|group)|(lob|cob|(line|class)business|businessline)(name|code)?",
        "(line|class|product|productline|portfolio|branch|businessclass)(name|code|type)?",
    ),
    "accident_date": Role(
        "the date of the accident",
        "date",
        f"{_day(_LOSS)}|dol|doa|doi",
        f"({_LOSS})({_PERIOD})?|ay",
        f"{_day('claim|incurred|origin')}|.*({_day(_LOSS)}).*",
    ),
    "report_date": Role(
        "the date the claim was reported",
        "date",
        f"{_day('report|reported|rpt|rep|notification|notified|notice|notif|advised|fnol')}|dor",
        f"{_day('open|opened|registered|registration|received|lodged|lodgement')}|reported|notified|fnol",
    ),
    "transaction_date": Role(
        "the date of the payment or the snapshot",
        "date",
        f"{_day(_PAYMENT)}|{_day(SNAPSHOT)}|asat|dop",
        f"{_day(_BOOKED)}|({_PAYMENT}|{_BOOKED}|{SNAPSHOT}|calendar)({_PERIOD})|date|posted|booked|{SNAPSHOT}",
    ),
    "paid": Role(
        "the amount paid",
        "number",
        _sum(f"{_SPAN}(indemnity|expenses?|alae)?({_PAID})(indemnity|expenses?|alae)?{_SPAN}"),
        _sum("(transaction|trans|txn|settlement|settled|cheque|check)?(amount|amt)|indemnity"),
        f".*({_PAID}|cost|loss|value).*",
    ),
    "case_reserve": Role(
        "the case reserve", "number", _sum(f"{_SPAN}({_sum(_RESERVE)}){_SPAN}"), possible=".*reserve.*"
    ),
    "incurred": Role("the amount incurred", "number", _sum(f"{_SPAN}(case)?(incurred|incur|inc){_SPAN}")),
    "origin": Role(
        "the origin period",
        "period",
        f"origin|{_pair(f'origin|{_LOSS}', _PERIOD)}|ay|aq",
        f"(underwriting|uw|policy|calendar|financial)?({_PERIOD})|uwy|uy|yoa|cohort|origindate",
    ),
    "development": Role(
        "the development",
        "period",
        f"(development|dev|age|lag|delay|maturity)(lag|({_PERIOD})s?)?|dy|months",
        f"(calendar|payment|transaction|development|dev|{SNAPSHOT})({_PERIOD}|date)|valuation",
    ),
    "value": Role(
        "the triangle's amount", "number", "values?|amount|amt", _sum(f"{TO_DATE}|{CHANGE}|claims?|loss(es)?")
    ),
    "reported": Role("the claims reported", "number", _pair("reported(claims?)?", f"({_COUNT})s?") + "|reported"),
    "closed": Role("the claims closed", "number", _pair("closed(claims?)?", f"({_COUNT})s?") + "|closed"),
    "premium": Role(
        "the earned premium",
        "number",
        f"{_sum(_pair('earned', _PREMIUM))}|[gn]?ep",
        _sum(_PREMIUM),
        f".*({_PREMIUM}).*|[gn]?wp",
    ),
    "start_date": Role(
        "the first day of cover",
        "date",
        "(policy|pol|cover|coverage|risk|term)?"
        + f"({_day('start|inception|incept|effective|eff|from|begin|commencement')}|start|inception|effective|from)",
        "validfrom|effectivefrom",
    ),
    "end_date": Role(
        "the last day of cover",
        "date",
        f"(policy|pol|cover|coverage|risk|term)?({_day('end|expiry|expiration|exp|to|until')}|end|expiry|expiration|to)",
        "validto|effectiveto",
    ),
    "year": Role("the year of cover", "period", "year|(calendar|cover|exposure|policy)(year|yr)"),
    "exposure": Role(
        "the exposure",
        "number",
        "(earned)?(exposure|expo)(years)?|(earned)?(policy|car|vehicle|risk)years",
        possible="duration|.*exposure.*",
    ),
    "claim_count": Role("the number of claims", "number", f"{_pair('claims?|clm', _COUNT)}|noclaims", "claims"),
    "claim_cost": Role(
        "the cost of the claims",
        "number",
        _sum("costs?|(claims?|clm|loss)(amount|amt)|incurred|losses|loss"),
        "amount|amt",
        _sum(_PAID),
    ),
}
