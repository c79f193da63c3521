"""From flags to the arguments that they stand for."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from aparamils.errors import InputError
from aparamils.formats.load import override
from aparamils.scenario.model import Scenario
from aparamils.space.hints import shown


@contextmanager
def naming_flags(arguments: Namespace) -> Iterator[None]:
    """An error in an argument is reported at the flag of the same name."""
    try:
        yield
    except InputError as error:
        if error.where in vars(arguments):
            error.where = f"--{error.where.replace('_', '-')}"
        raise


def with_flags(scenario: Scenario, arguments: Namespace, *names: str) -> Scenario:
    """Each flag sets the setting of its name."""
    with naming_flags(arguments):
        return override(scenario, **{name: getattr(arguments, name) for name in names})


def assignments(words: Sequence[str], flag: str) -> dict[str, str]:
    """The values of NAME=VALUE words."""
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"{shown(word)} gives no value", "Write NAME=VALUE.", where=flag)
        if values.setdefault(name.strip(), value) != value:
            raise InputError(f"{shown(name)} is given twice", "Keep one value.", where=flag)
    return values


def require_pairs(runs: int | None) -> None:
    if runs is not None and runs < 1:
        raise InputError("at least one pair is needed", "Give a positive number.", where="--runs")
