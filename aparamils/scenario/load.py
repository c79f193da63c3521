"""Pickles of format 1 name the public loaders under this module."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name in ("load_scenario", "build_scenario"):
        return getattr(import_module("aparamils"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
