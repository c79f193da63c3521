"""The entry point: picks the command, and turns every failure into a message and an exit status."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from aparamils.cli.parser import OWN_PARSERS, build_parser
from aparamils.display.stderr import tell
from aparamils.errors import AparamilsError, InputError

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    if sys.stdout is None:  # the caller closed it
        sys.stdout = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except AparamilsError as error:
        tell(f"error: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        return 0  # the reader has seen enough, as `head` does
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or error}")
        return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell(f"internal error: {error!r}\nPlease report it. PYTHONDEVMODE=1 shows the traceback.")
        return 1
    finally:
        _drop_unwritable_output()


def _dispatch(argv: list[str]) -> int:
    try:
        if argv and argv[0] in OWN_PARSERS:
            return int(_command(argv[0]).main(argv[1:]))
        parser = build_parser()
        if not argv:
            tell(parser.format_help())
            return 2
        arguments = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    return int(_command(arguments.command).execute(arguments))


def _command(name: str) -> ModuleType:
    """Each command is the module of its name, imported only now so that --help answers at once."""
    if os.name != "posix":
        raise InputError("aparamils does not run on Windows", "Install it inside WSL, or use Linux or macOS.")
    return import_module(f"aparamils.cli.{name}")


def _drop_unwritable_output() -> None:
    """Otherwise Python tries again at exit, complains, and changes the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
