"""Applies flags to a scenario."""

from argparse import Namespace

from aparamils.errors import InputError
from aparamils.formats.load import override
from aparamils.scenario.model import Scenario


def with_flags(scenario: Scenario, arguments: Namespace, *same: str, **renamed: str) -> Scenario:
    """Flags in `same` set the setting of their name; `renamed` gives the setting of each other flag."""
    for flag, setting in ({name: name for name in same} | renamed).items():
        try:
            scenario = override(scenario, **{setting: getattr(arguments, flag)})
        except InputError as error:
            raise InputError(error.cause, error.remedy, where=f"--{flag.replace('_', '-')}") from None
    return scenario


def require_pairs(runs: int | None) -> None:
    if runs is not None and runs < 1:
        raise InputError("at least one pair is needed", "Give a positive number.", where="--runs")
