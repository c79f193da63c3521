"""`aparamils report`."""

from argparse import Namespace

from aparamils.analysis.stored import write_report
from aparamils.cli.output import say
from aparamils.session.reading import read_session


def execute(arguments: Namespace) -> int:
    say(str(write_report(read_session(arguments.folder), arguments.output)))
    return 0
