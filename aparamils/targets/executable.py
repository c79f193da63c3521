"""Where a target's program is, and the environment that it gets."""

import os
import shutil
from collections.abc import Mapping, Sequence

from aparamils.errors import InputError
from aparamils.scenario.model import Target


def environment(target: Target, base: Mapping[str, str] = os.environ) -> dict[str, str]:
    return {**base, "PWD": str(target.directory), **target.env}


def find_program(target: Target, word: str) -> str | None:
    """The executable file that a shell in the target's folder would run."""
    if os.sep in word:
        return shutil.which(os.path.join(target.directory, word))
    folders = target.env.get("PATH", os.environ.get("PATH", os.defpath)).split(os.pathsep)
    return shutil.which(word, path=os.pathsep.join(os.path.join(target.directory, each) for each in folders))


def require_program(target: Target, words: Sequence[str], key: str) -> None:
    """`key` is the one in the scenario that gives these words."""
    if find_program(target, word := words[0]) is not None:
        return
    path = os.path.join(target.directory, word)
    if os.path.isfile(path) and not os.access(path, os.X_OK):
        cause = f"the program {word!r} is not executable"
        remedy = "Run `chmod +x` on it, or put its interpreter first, as in `{python} solver.py`."
    elif os.path.isfile(path):
        cause = f"the program {word!r} was not found on PATH"
        remedy = f"Write ./{word} to run the file in the target's folder."
    else:
        cause = f"the program {word!r} was not found" + ("" if os.sep in word else " on PATH")
        remedy = "Install it, or give its path, which may be relative to the folder."
    command = " ".join(words)
    raise InputError(f"{cause}\n  command: {command}\n  folder: {target.directory}", remedy, where=key)
