"""`aparamils status`."""

from argparse import Namespace

from aparamils.cli.output import say_json, say_prose, short_path
from aparamils.cli.summary import say_summary
from aparamils.session.reading import read_session
from aparamils.wording import count


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder, with_runs=False)
    state, is_searching = session.state, session.result.stop_reason == "unfinished"
    if arguments.json:
        trials = {} if session.open_trials is None else {"open_trials": session.open_trials}
        facts = {"state": state, "running": session.running, "done": session.done, **trials}
        say_json(facts | session.result.to_json())
        return 0
    spent = f"{session.done:.0%} of its budget"
    if state == "running":
        text = "is running its test" if session.awaits_test else f"is running, and has spent {spent}"
    elif state == "waiting":
        text = f"has spent {spent}" if is_searching else "is in its test"
        text += (
            f", and awaits {count(session.open_trials, 'result')}"
            if session.open_trials
            else ", and waits to be asked"
        )
    elif state == "stopped":
        when = "during its test" if session.awaits_test and not is_searching else f"after {spent}"
        text = f"was stopped {when}; the same command resumes it"
    else:
        text = "is finished"
    say_prose(f"The session in {short_path(session.folder)} {text}.")
    print()
    say_summary(session.scenario, session.result)
    return 0
