"""Pieces of error messages that all readers share."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice

from aparamils.errors import InputError

_LISTED = 12


def shown(text: object, width: int = 70) -> str:
    """Users' input, quoted, shortened and free of control characters."""
    if isinstance(text, int) and text.bit_length() > 200:
        return "a huge number"
    if isinstance(text, str):
        return repr(text if len(text) <= width else text[:width] + "...")
    written = repr(text)
    return written if len(written) <= width else written[:width] + "..."


def nearest(word: str, options: Iterable[str]) -> str | None:
    """The option that was probably meant."""
    folded = {option.lower(): option for option in islice(options, 20_000)}
    matches = get_close_matches(word[:200].lower(), folded, n=1)
    return folded[matches[0]] if matches else None


def suggestion(word: str, options: Collection[str]) -> str:
    """A remedy for a word that is not among the options."""
    if meant := nearest(word, options):
        return f"Did you mean {shown(meant)}?"
    listed = ", ".join(shown(option) for option in islice(options, _LISTED))
    return f"Use one of {listed}{', ...' if len(options) > _LISTED else '.'}" if options else ""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Gives a place to the errors that have none yet."""
    try:
        yield
    except InputError as error:
        error.where = error.where or where
        raise


def check_name(name: str) -> None:
    if not name or " " in name or not name.isprintable():
        raise InputError(
            f"{shown(name)} cannot be the name of a parameter",
            "Use a name without blanks or control characters.",
        )
