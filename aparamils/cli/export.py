"""`aparamils export`."""

import json
import sys
from argparse import Namespace

from aparamils.analysis.ablation.record import load_ablation
from aparamils.analysis.export import COLUMNS, exported_configuration, records, to_csv
from aparamils.analysis.stored import write_output
from aparamils.cli.solve import exported_portfolio, make_executable
from aparamils.display.stderr import tell
from aparamils.errors import InputError
from aparamils.session.reading import StoredSession, read_session
from aparamils.space.parameter import plain
from aparamils.targets.command import native_settings, options_file_text
from aparamils.wording import printable, shell_line


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder)
    if arguments.what == "portfolio":
        text = exported_portfolio(session, arguments.format or "script")
    elif arguments.what in ("incumbent", "recommendation", "short"):
        usual = "command" if session.scenario.target.is_program else "json"
        text = _configuration(session, arguments.what, arguments.format or usual)
    else:
        text = _table(session, arguments.what, arguments.format or "csv")
    if arguments.output:
        write_output(session, arguments.output, text)
        if text.startswith("#!") and arguments.what == "portfolio":
            make_executable(arguments.output)
    else:
        print(printable(text.replace("\r\n", "\n")) if sys.stdout.isatty() else text, end="")
    return 0


def _configuration(session: StoredSession, what: str, form: str) -> str:
    if form == "script":
        raise InputError("--format script is only for a portfolio", "Add the word `portfolio`.")
    if form == "csv":
        raise InputError(
            "a configuration has no CSV form", "Use command, json or options; or export runs or trajectory."
        )
    values, command, doubt = exported_configuration(session, what)
    if doubt:
        tell(f"warning: {doubt}")
    elif (
        what == "incumbent"
        and (ablation := load_ablation(session.folder, session.incumbent))
        and ablation.short
    ):
        tell("note: this has every value. Add the word `short` for the short command that ablate found.")
    if form == "json":
        return (
            json.dumps({name: plain(value) for name, value in values.items()}, indent=2, default=repr) + "\n"
        )
    if form == "options":
        return options_file_text(session.scenario.target, values)
    if form == "native":
        return native_settings(session.scenario.target, values)
    if command is None:
        raise InputError(
            "the target is a Python function, or runs elsewhere, so it has no command", "Use --format json."
        )
    return shell_line(command) + "\n"


def _table(session: StoredSession, table: str, form: str) -> str:
    rows = records(session.scenario, session.result, table)
    if form == "csv":
        return to_csv(rows, COLUMNS[table], list(session.scenario.space.index))
    if form == "json":
        return "[" + ",".join(f"\n{json.dumps(row, allow_nan=False, default=repr)}" for row in rows) + "\n]\n"
    raise InputError(f"--format {form} is only for the incumbent", "Use csv or json.")
