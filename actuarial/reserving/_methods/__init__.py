"""Every reserving method that a judgement may name. Each file ends with its own ``METHODS``."""

from importlib import import_module
from types import MappingProxyType

from actuarial.reserving._method import Method

_FILES = [  # in the order of the report
    "chain_ladder",
    "mack",
    "exposure",
    "expected_claims",
    "calibrated",
    "bootstrap",
    "lognormal",
    "poisson",
    "growth",
    "tail_start",
]

METHODS: MappingProxyType[str, Method] = MappingProxyType(
    {method.name: method for file in _FILES for method in import_module(f"{__name__}.{file}").METHODS}
)
