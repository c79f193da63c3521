"""`aparamils validate`."""

from argparse import Namespace
from functools import partial

from aparamils.cli.flags import assignments, naming_flags, require_pairs
from aparamils.cli.output import say, say_json
from aparamils.cli.summary import say_test
from aparamils.display.choice import open_display
from aparamils.runs.signals import run_cancellably
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.retest import retest, retest_scenario
from aparamils.space.configuration import Value
from aparamils.wording import duration

_SETTINGS = ("instances", "instance_file", "cutoff", "runs", "wall", "workers")


def execute(arguments: Namespace) -> int:
    require_pairs(arguments.runs)
    session = read_session(arguments.folder, with_runs=False)
    config = _values(session, arguments.config, "--config")
    against = _values(session, arguments.against, "--against")
    with naming_flags(arguments), open_display(arguments.quiet) as display:
        settings = {name: getattr(arguments, name) for name in _SETTINGS}
        scenario = retest_scenario(session.scenario, **settings, warn=display.warning)
        progress = partial(display.advance, "validation")
        test = run_cancellably(
            lambda: retest(
                session,
                scenario,
                config,
                against,
                cluster=arguments.cluster,
                progress=progress,
                warn=display.warning,
            )
        )
    if arguments.json:
        say_json(test.to_json())
    else:
        say_test(test)
        say(f"  The cutoff was {duration(scenario.target.cutoff)}.")
    return 0


def _values(session: StoredSession, words: list[str] | None, flag: str) -> dict[str, Value] | None:
    """The word `incumbent` or `default` says where the other parameters get their values."""
    if words is None:
        return None
    base = session.require_incumbent().active if "incumbent" in words else {}
    return {**base, **assignments([word for word in words if word not in ("incumbent", "default")], flag)}
