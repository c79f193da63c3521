"""`aparamils init`. It parses its own arguments, because all that follows `--` is the user's command."""

import os
import signal
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from aparamils.cli.output import say, short_path
from aparamils.cli.parser import add_init_arguments
from aparamils.display.stderr import tell
from aparamils.errors import InputError


def main(argv: Sequence[str]) -> int:
    own, command = list(argv), []
    if "--" in own:
        own, command = own[: own.index("--")], own[own.index("--") + 1 :]
    parser = ArgumentParser(
        "aparamils init", description="Write a scenario to start from.", allow_abbrev=False
    )
    add_init_arguments(parser)
    arguments, stray = parser.parse_known_args(own)
    if stray or (not command and ("--" in argv or arguments.instances or arguments.help_from)):
        parser.error("put the target's command after --, as in: aparamils init -- minisat a.cnf")
    path: Path = arguments.file / "scenario.toml" if arguments.file.is_dir() else arguments.file
    _refuse_to_overwrite(path)
    if command:
        text, remark = _draft(command, path.absolute().parent, arguments.instances, arguments.help_from)
    else:
        text = files("aparamils.drafting").joinpath("starter.toml").read_text("utf-8")
        remark = "It runs as it stands; its comments show how to put in your own solver."
    from aparamils.store.files import writing

    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        _refuse_to_overwrite(path)
        with path.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
    name = short_path(path)
    say(f"Wrote {name}. {remark}", "Next:", f"  aparamils check {name}", f"  aparamils run {name}")
    return 0


def _draft(command: list[str], folder: Path, instances: str | None, help_from: str | None) -> tuple[str, str]:
    """The text of a scenario file in `folder`, and a remark on it."""
    from aparamils.drafting.call import take_apart
    from aparamils.drafting.draft import investigate
    from aparamils.drafting.help.asking import split_help_command
    from aparamils.drafting.text import scenario_text

    call = take_apart(command, instances, _redirected_input())
    with _signals_interrupt():
        findings = investigate(call, split_help_command(help_from), tell)
    for warning in findings.warnings():
        tell(f"warning: {warning}")
    return scenario_text(findings, folder), findings.summary()


def _redirected_input() -> str | None:
    """The file in `aparamils init -- solver < FILE`."""
    path = os.path.realpath("/dev/stdin")
    if not os.path.isfile(path) or path.startswith("/dev/"):
        return None
    return os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """SIGTERM and SIGHUP act as Ctrl-C does, so that trials are ended and their copies removed."""
    heeded = [each for each in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(each) == signal.SIG_DFL]
    for each in heeded:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in heeded:
            signal.signal(each, signal.SIG_DFL)


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(
            "this file exists, and init never overwrites",
            "Remove it, or name another: aparamils init other.toml",
            where=str(path),
        )
