"""`aparamils report`."""

from argparse import Namespace
from importlib.util import find_spec

from aparamils.cli.on_session import write_output
from aparamils.cli.output import say
from aparamils.errors import AparamilsError
from aparamils.session.reading import read_session


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder)
    if find_spec("matplotlib") is None:
        raise AparamilsError(
            "the report needs matplotlib, which the `plot` extra brings",
            "Run: python -m pip install matplotlib",
        )
    from aparamils.analysis.report.page import render_report

    path = arguments.output or session.folder / "report.html"
    write_output(session, path, render_report(session))
    say(str(path))
    return 0
