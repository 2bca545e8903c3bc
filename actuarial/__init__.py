"""The mathematics of non-life insurance: arrays and Polars frames in, frozen results out.

Each subpackage exports its names through ``__all__``; every other name is private.
"""

from actuarial._common import Refusal

__all__ = ["Refusal"]
