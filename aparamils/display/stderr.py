"""Messages on standard error."""

import sys
from contextlib import suppress

from aparamils.wording import printable


def tell(text: str) -> None:
    """A closed terminal or pipe must not end a search, so a message may be lost."""
    with suppress(OSError):
        if sys.stderr is not None:
            print(printable(text), file=sys.stderr, flush=True)
