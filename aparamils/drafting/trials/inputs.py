"""Which of the user's files a trial gets copies of."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from aparamils.drafting.call import Invocation, is_binary_program, is_script, names_in

_MOST_FILES = 2000
_MOST_BYTES = 200 << 20
_SYSTEM = ("/dev/", "/proc/", "/sys/", "/usr/", "/bin/", "/lib/", "/lib64/")


@dataclass(frozen=True)
class Inputs:
    """The files that a trial finds in its mirror, and the freedom that it has beyond them."""

    named: tuple[str, ...]
    """The files and folders that the call names, as it names them, apart from the instance."""
    files: tuple[str, ...]
    folders: tuple[str, ...]
    """These exist in the copy even if they are empty."""
    mirrored: frozenset[str]
    """Absolute names in the call that must point into the copy."""
    in_place: Mapping[str, str]
    """The absolute paths of programs that run where they are, since they may need what lies beside them."""
    real_home: bool = False
    confined: bool = True

    def translated(self, word: str, root: str) -> str:
        if word in self.in_place:
            return self.in_place[word]
        for name in set(names_in(word)) & self.mirrored:
            word = re.sub(
                rf"(?:(?<![\w./])|(?<=^-\w)){re.escape(name)}(?![\w./])",
                root + name.replace("\\", r"\\"),
                word,
            )
        return word


def widening_inputs(call: Invocation, also: list[str]) -> Iterator[Inputs]:
    """From the fewest copies to the most freedom. The first with which the call works is used.

    `also` are the words of the command for help.
    """
    words = [word for word in (*call.words, call.stdin, *also) if word]
    starts = {call.words[0], *also[:1]}
    names = [name for word in words for name in names_in(word) if "{" not in name]
    names = [name for name in dict.fromkeys(names) if not name.startswith(_SYSTEM) and name.strip("/")]
    names = [name for name in names if name not in starts or os.sep in name]
    programs = [name for name in names if os.access(name, os.X_OK) and os.path.isfile(name)]
    programs = [name for name in programs if name in starts or is_binary_program(name)]
    in_place = {name: os.path.abspath(name) for name in programs if not is_script(name)}
    existing = [name for name in names if os.path.exists(name) and name not in in_place]
    existing = [name for name in existing if os.path.isdir(name) or os.path.isfile(name)]
    new = [name for name in names if not os.path.exists(name) and os.path.isdir(os.path.dirname(name))]
    outputs = call.outputs()
    in_place = {name: path for name, path in in_place.items() if name not in outputs}
    instances = frozenset(map(os.path.abspath, (call.instance, *call.instances)))
    folders = [name for name in existing if os.path.isdir(name)]
    files = [name for name in existing if name not in folders and name not in outputs]
    for folder in set(folders) - outputs:
        files += _files_below(folder)
    written = [*new, *(name for name in outputs if os.path.isdir(os.path.dirname(name)))]
    inputs = Inputs(
        named=tuple(name for name in existing if name not in outputs),
        files=tuple(files),
        folders=(*folders, *map(os.path.dirname, written)),
        mirrored=frozenset(map(os.path.abspath, (*existing, *written)))
        | {name for name in (*existing, *written) if os.path.isabs(name)},
        in_place=in_place,
    )
    yield inputs

    # The call may read files that it does not name: a script's modules, settings, a licence.
    scripts = [name for name in call.starts[0] if name in files]
    for folder in dict.fromkeys([*(os.path.dirname(name) or os.curdir for name in scripts), os.curdir]):
        files += _files_below(folder, instances)
    folders += [entry.path for entry in os.scandir() if entry.is_dir()]
    inputs = replace(inputs, files=tuple(dict.fromkeys(files)), folders=(*inputs.folders, *folders))
    yield inputs
    inputs = replace(inputs, real_home=True)
    yield inputs
    inputs = replace(inputs, in_place={**in_place, **{name: os.path.abspath(name) for name in scripts}})
    if scripts:
        yield inputs
    yield replace(inputs, in_place=in_place, confined=False)


def _files_below(folder: str, skipped: frozenset[str] = frozenset()) -> list[str]:
    """The nearest files first, as many as fit. Hidden folders and Python environments are passed over."""
    found: list[str] = []
    pending, room = [os.path.abspath(folder)], _MOST_BYTES
    for current in pending:
        try:
            entries = sorted(os.scandir(current), key=lambda entry: entry.name)
        except OSError:
            continue
        if len(pending) > _MOST_FILES or any(entry.name == "pyvenv.cfg" for entry in entries):
            continue
        for entry in entries:
            if entry.is_dir():
                if not entry.name.startswith((".", "aparamils-out", "__pycache__", "node_modules")):
                    pending.append(entry.path)
            elif entry.is_file() and entry.path not in skipped and os.access(entry.path, os.R_OK):
                if len(found) == _MOST_FILES:
                    return found
                if (size := entry.stat().st_size) <= room:
                    found.append(entry.path)
                    room -= size
    return found
