"""The mathematics of non-life insurance: arrays and Polars frames in, frozen results out.

Each subpackage and public module exports its names through ``__all__``; every other name is private.
"""

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._notes import Note, Severity
from actuarial._settings import Label, Settings

__all__ = ["Bools", "Floats", "Ints", "Label", "Note", "Refusal", "Settings", "Severity"]
