"""`aparamils init`. It parses its own arguments, because all that follows `--` is the user's command."""

import fcntl
import os
import signal
import stat
import termios
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from itertools import count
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
        texts, remark = _draft(command, path, arguments)
    else:
        texts = {path: files("aparamils.drafting").joinpath("starter.toml").read_text("utf-8")}
        remark = "It runs as it stands; its comments show how to put in your own solver."
    from aparamils.store.files import writing

    for each, text in texts.items():
        with writing(each):
            each.parent.mkdir(parents=True, exist_ok=True)
            _refuse_to_overwrite(each)
            with each.open("x", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
    name, written = short_path(path), " and ".join(map(short_path, texts))
    say(f"Wrote {written}. {remark}", "Next:", f"  aparamils check {name}", f"  aparamils run {name}")
    return 0


def _draft(command: list[str], path: Path, arguments: Namespace) -> tuple[dict[Path, str], str]:
    """The files to write, and a remark on the scenario."""
    from aparamils.drafting.call import take_apart
    from aparamils.drafting.draft import investigate
    from aparamils.drafting.help.asking import split_help_command
    from aparamils.drafting.known import profile_draft
    from aparamils.drafting.parameter_text import notes_text
    from aparamils.drafting.text import scenario_text

    call = take_apart(command, arguments.instances, _redirected_input())
    help_from = split_help_command(arguments.help_from)
    with _signals_interrupt():
        if not (arguments.no_profile or help_from) and (known := profile_draft(call, path, tell)):
            return {path: known[0]}, known[1]
        findings = investigate(call, help_from, tell)
    warnings = findings.warnings()
    if not call.stdin and _has_piped_input():
        warnings.insert(0, "Standard input came through a pipe, and the trials did not get it. Use `< FILE`.")
    for warning in warnings:
        tell(f"warning: {warning}")
    names = (path.with_suffix(f".notes{number if number > 1 else ''}") for number in count(1))
    notes = next(name for name in names if not os.path.lexists(name) and name != path)
    texts = {path: scenario_text(findings, path, notes.name, warnings), notes: notes_text(findings)}
    return texts, findings.summary()


def _redirected_input() -> str:
    """The file in `aparamils init -- solver < FILE`. One that is partly read is a shell's own input."""
    path = os.path.realpath("/dev/stdin")
    if not os.path.isfile(path) or path.startswith("/dev/") or os.lseek(0, 0, os.SEEK_CUR):
        return ""
    return os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path


def _has_piped_input() -> bool:
    """It only looks, since the bytes may be meant for a later command."""
    try:
        return stat.S_ISFIFO(os.fstat(0).st_mode) and any(fcntl.ioctl(0, termios.FIONREAD, bytes(4)))
    except OSError:
        return False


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
