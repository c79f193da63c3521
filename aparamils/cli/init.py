"""`aparamils init`. It parses its own arguments, because all that follows `--` is the user's command."""

from argparse import ArgumentParser
from collections.abc import Sequence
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
    if stray or (not command and ("--" in argv or arguments.instances)):
        parser.error("put the target's command after --, as in: aparamils init -- minisat a.cnf")
    path: Path = arguments.file / "scenario.toml" if arguments.file.is_dir() else arguments.file
    _refuse_to_overwrite(path)
    if command:
        from aparamils.drafting.draft import draft

        text, remark = draft(command, path.absolute().parent, arguments.instances, tell)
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


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(
            "this file exists, and init never overwrites",
            "Remove it, or name another: aparamils init other.toml",
            where=str(path),
        )
