"""Every reserving method that a judgement may name. Each file ends with its own ``METHODS``."""

from importlib import import_module
from types import MappingProxyType

from actuarial.reserving._capping import with_excess
from actuarial.reserving._following import following
from actuarial.reserving._method import Method

_FILES = [  # in the order of the report
    "chain_ladder",
    "mack",
    "exposure",
    "expected_claims",
    "munich",
    "case_outstanding",
    "average_cost",
    "disposal",
    "double_chain_ladder",
    "clark_ldf",
    "clark_cape_cod",
    "joint",
    "calibrated",
    "bootstrap",
    "lognormal",
    "poisson",
    "growth",
    "tail_start",
]

_DECLARED = [method for file in _FILES for method in import_module(f"{__name__}.{file}").METHODS]
METHODS: MappingProxyType[str, Method] = MappingProxyType(
    {method.name: with_excess(following(method)) for method in _DECLARED}
)
