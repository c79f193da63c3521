"""An automatic algorithm configurator for one multicore workstation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aparamils.version import __version__ as __version__

if TYPE_CHECKING:
    from aparamils.api import atune, tune
    from aparamils.errors import AparamilsError, InputError, StoreError, TargetError
    from aparamils.formats.load import build_scenario, load_scenario
    from aparamils.scenario.model import Scenario
    from aparamils.session.events import Incumbent
    from aparamils.session.result import Result


__all__ = [
    "AparamilsError",
    "Incumbent",
    "InputError",
    "Result",
    "Scenario",
    "StoreError",
    "TargetError",
    "atune",
    "build_scenario",
    "load_scenario",
    "tune",
]

# Imported on first use, so that `--help` and worker processes start quickly.
_HOMES = {
    "api": ("atune", "tune"),
    "errors": ("AparamilsError", "InputError", "StoreError", "TargetError"),
    "formats.load": ("build_scenario", "load_scenario"),
    "scenario.model": ("Scenario",),
    "session.events": ("Incumbent",),
    "session.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
