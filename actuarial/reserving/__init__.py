"""Claims reserves and their risk.

Build a ``Triangle``, state any ``Choices``, and call a method. Every method returns ``Reserves``.
"""

from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._exposure import benktander, bornhuetter_ferguson, cape_cod
from actuarial.reserving._mack import mack
from actuarial.reserving._mack_tests import calendar_year_test, factor_correlation_test
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._selection import select
from actuarial.reserving._tail import fit_tail
from actuarial.reserving._triangle import Triangle

__all__ = [
    "Choices",
    "Reserves",
    "Triangle",
    "benktander",
    "bornhuetter_ferguson",
    "calendar_year_test",
    "cape_cod",
    "cash_flows",
    "chain_ladder",
    "factor_correlation_test",
    "fit_tail",
    "mack",
    "select",
]
