"""`aparamils status`."""

from argparse import Namespace

from aparamils.cli.output import say_json, say_prose, short_path
from aparamils.cli.summary import say_summary
from aparamils.session.reading import read_session


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder, with_runs=False)
    reason = session.result.stop_reason
    is_cut_short = reason in ("unfinished", "interrupted", "failed", "edited")
    state = "running" if session.running else "stopped" if is_cut_short else "finished"
    if arguments.json:
        say_json(
            {"state": state, "running": session.running, "done": session.done, **session.result.to_json()}
        )
        return 0
    spent = f"{session.done:.0%} of its budget"
    if session.running:
        text = f"is running, and has spent {spent}" if reason == "unfinished" else "is running its test"
    else:
        text = f"was stopped after {spent}; the same command resumes it" if is_cut_short else "is finished"
    say_prose(f"The session in {short_path(session.folder)} {text}.")
    print()
    say_summary(session.scenario, session.result)
    return 0
