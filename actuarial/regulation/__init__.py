"""What Solvency II and IFRS 17 ask of a claims reserve, under EU rules.

discount             the best estimate of cash flows on a spot curve, and its run-off
standard_formula     the capital for reserve risk; ``LINES`` names the lines of business
                     ``standard_capital_by_year`` projects it over the run-off
risk_margin          the cost of that capital, under the one of ``RULE_SETS`` that ``margin_rules`` gives for a date
allocate             the margin shared among segments
risk_adjustment      the margin at a confidence level; ``confidence_level`` is its inverse
claims_development   a triangle shaped like the template S.19.01
"""

from actuarial.regulation._development import claims_development
from actuarial.regulation._discounting import Discounted, discount
from actuarial.regulation._risk_adjustment import confidence_level, risk_adjustment
from actuarial.regulation._risk_margin import RULE_SETS, RiskMargin, allocate, margin_rules, risk_margin
from actuarial.regulation._standard_formula import LINES, StandardFormula, standard_capital_by_year, standard_formula

__all__ = [
    "LINES",
    "RULE_SETS",
    "Discounted",
    "RiskMargin",
    "StandardFormula",
    "allocate",
    "claims_development",
    "confidence_level",
    "discount",
    "margin_rules",
    "risk_adjustment",
    "risk_margin",
    "standard_capital_by_year",
    "standard_formula",
]
