"""`aparamils solve`, and a portfolio in `export` and in the summary."""

import json
import sys
import textwrap
from argparse import Namespace
from pathlib import Path

from aparamils.analysis import portfolio as words
from aparamils.cli.output import say, say_prose, say_table, short_path
from aparamils.display.stderr import tell
from aparamils.errors import InputError
from aparamils.portfolio.script import launcher_program, script_text
from aparamils.portfolio.standalone.launcher import launch
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.result import Result

_LONGEST_CHANGES = 70


def execute(arguments: Namespace) -> int:
    portfolio = read_session(arguments.folder, with_runs=False).require_portfolio()
    if portfolio.test and portfolio.test.against_default.outcome in ("wrong", "suspect"):
        tell(f"warning: {words.doubt(portfolio) or portfolio.test.against_default.verdict}")
    given = {name: getattr(arguments, name) for name in ("seed", "specifics", "keep")}
    options = {name: str(value) for name, value in given.items() if value is not None}
    sys.stdout.flush()
    return launch(launcher_program(portfolio), arguments.instance, options)


def exported_portfolio(session: StoredSession, form: str) -> str:
    portfolio = session.require_portfolio()
    if form not in ("script", "json"):
        raise InputError(f"a portfolio has no form {form}", "Use --format script or json.")
    if doubt := words.doubt(portfolio):
        tell(f"warning: {doubt}")
    if form == "script":
        return script_text(portfolio)
    return json.dumps(portfolio.to_json(), indent=2, allow_nan=False, default=repr) + "\n"


def make_executable(path: Path) -> None:
    """For those who may read it."""
    if path.is_file():
        mode = path.stat().st_mode
        path.chmod(mode | (mode & 0o444) >> 2)


def say_portfolio(result: Result) -> None:
    """It goes before the summary of the best single configuration."""
    if not (portfolio := result.portfolio):
        return
    for sentence in (words.headline(portfolio), *words.findings(portfolio)):
        say_prose(sentence)
    if costs := words.cost_rows(portfolio):
        say("")
        say_table(costs)
    if portfolio.kind != "single":
        heads, rows = words.member_rows(portfolio)
        say("")
        say_table([heads, *([*row[:-1], textwrap.shorten(row[-1], _LONGEST_CHANGES)] for row in rows)])
        say_prose(words.rule(portfolio), "  ")
        target = portfolio.scenario.target
        if result.out is not None and (target.command or target.wrapper):
            folder = short_path(result.out)
            say(
                "",
                f"  aparamils solve {folder} INSTANCE",
                f"  aparamils export {folder} portfolio -o solve.py",
            )
    say("", "The best single configuration", "")
