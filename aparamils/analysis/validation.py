"""Pickled results of format 1 name their validation under this module."""

from aparamils.validation.findings import PairResult
from aparamils.validation.validation import Validation

__all__ = ["PairResult", "Validation"]
