"""An automatic algorithm configurator for a multicore workstation or a cluster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aparamils.version import __version__ as __version__

if TYPE_CHECKING:
    from aparamils.analysis.ablation.record import Ablation
    from aparamils.api import ablate, atune, load_portfolio, load_session, report, tune, validate
    from aparamils.errors import AparamilsError, InputError, StoreError, TargetError
    from aparamils.formats.load import build_scenario, load_scenario
    from aparamils.portfolio.portfolio import Portfolio
    from aparamils.scenario.model import Scenario
    from aparamils.session.events import Incumbent
    from aparamils.session.reading import StoredSession
    from aparamils.session.result import Result
    from aparamils.session.trials import Trial
    from aparamils.session.tuner import Tuner
    from aparamils.shorthand.domains import Categorical, Float, Int
    from aparamils.validation.validation import Validation


__all__ = [
    "Ablation",
    "AparamilsError",
    "Categorical",
    "Float",
    "Incumbent",
    "InputError",
    "Int",
    "Portfolio",
    "Result",
    "Scenario",
    "StoreError",
    "StoredSession",
    "TargetError",
    "Trial",
    "Tuner",
    "Validation",
    "ablate",
    "atune",
    "build_scenario",
    "load_portfolio",
    "load_scenario",
    "load_session",
    "report",
    "tune",
    "validate",
]

# Imported on first use, so that `--help` and worker processes start quickly.
_HOMES = {
    "analysis.ablation.record": ("Ablation",),
    "api": ("ablate", "atune", "load_portfolio", "load_session", "report", "tune", "validate"),
    "session.reading": ("StoredSession",),
    "validation.validation": ("Validation",),
    "errors": ("AparamilsError", "InputError", "StoreError", "TargetError"),
    "formats.load": ("build_scenario", "load_scenario"),
    "portfolio.portfolio": ("Portfolio",),
    "scenario.model": ("Scenario",),
    "session.trials": ("Trial",),
    "session.tuner": ("Tuner",),
    "session.events": ("Incumbent",),
    "shorthand.domains": ("Categorical", "Float", "Int"),
    "session.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
