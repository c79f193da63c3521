"""`aparamils paramils`: a stand-in for `param_ils_2_3_run.rb`."""

from collections.abc import Sequence

from aparamils.cli.output import say
from aparamils.cli.paramils.flags import help_text, parse_flags


def main(argv: Sequence[str]) -> int:
    if {"-h", "--help", "-help"}.intersection(argv[::2]):
        say(help_text())
        return 0
    flags, entries = parse_flags(argv)
    from aparamils.cli.paramils.start import run  # only now, so that --help answers at once

    return run(flags, entries, list(argv))
