"""What a script has set in its own modules. A worker imports them anew, and would not see it otherwise."""

import contextlib
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aparamils.errors import InputError
from aparamils.targets.functions.contents import ATOMS
from aparamils.targets.functions.digests import Digests
from aparamils.targets.functions.probe import Differences, ImportFailed, compare_with_import
from aparamils.targets.functions.reach import Reach, Variable

WHERE = "target.function"

_GENERATORS = {"Random", "RandomState", "Generator"}


@dataclass
class ModuleState:
    reach: Reach
    modules: list[str] = field(default_factory=list)
    """To import, in the script's order."""
    argv: list[str] = field(default_factory=lambda: sys.argv[:1])
    """What they are imported with: the script's arguments only if they cannot do without."""
    changed: dict[Variable, object] = field(default_factory=dict)
    volatile: set[Variable] = field(default_factory=set)
    """Changed variables that differ at every import, and that the script does not assign."""

    @property
    def unchanged(self) -> dict[Variable, object]:
        return {each: value for each, value in self.reach.variables.items() if each not in self.changed}

    def identifying(self) -> list[tuple[Variable, object]]:
        """A start time or an unseeded generator is left out, or no session that has one could resume."""
        return [
            (variable, value)
            for variable, value in sorted(self.changed.items(), key=lambda item: item[0])
            if variable not in self.volatile
            or not (isinstance(value, (*ATOMS, Path)) or type(value).__name__ in _GENERATORS | {"datetime"})
        ]


def survey(functions: Sequence[object], directory: Path, *, compare: bool = True) -> ModuleState:
    """Compares the variables that the functions can reach with those of a fresh import."""
    reach = Reach(directory)
    for function in functions:
        reach.follow(function)
    state = ModuleState(reach, [name for name in list(sys.modules) if name in reach.modules])
    if compare and reach.variables:
        differences = _probe(state, directory)
        state.changed = {variable: reach.variables[variable] for variable in sorted(differences.changed)}
        state.volatile = {variable for variable in differences.volatile if not _is_assigned(variable)}
    return state


def _probe(state: ModuleState, directory: Path) -> Differences:
    digests = {variable: Digests().of(value) for variable, value in state.reach.variables.items()}
    path = [str(directory), *map(os.path.abspath, sys.path)]
    attempts = [
        (argv, folder) for folder in (os.getcwd(), str(directory)) for argv in (sys.argv[:1], sys.argv)
    ]
    output = ""
    for argv, folder in dict.fromkeys((tuple(map(str, argv)), folder) for argv, folder in attempts):
        try:
            state.argv = list(argv)
            return compare_with_import(state.modules, digests, state.argv, folder, path)
        except (ImportFailed, OSError) as error:
            output = output or str(error)
    lines = "".join(f"\n    {line}" for line in output.splitlines())
    raise InputError(
        f"a worker process cannot import {', '.join(state.modules)}:{lines}",
        'Make each module import by itself, and put a call of tune under `if __name__ == "__main__":`.',
        where=WHERE,
    )


def _is_assigned(variable: Variable) -> bool:
    """Whether the script or notebook has `.NAME = `, or the module a function with `global NAME`."""
    name, script = re.escape(variable[-1]), vars(sys.modules["__main__"])
    cells = script.get("_ih")  # IPython's history of inputs
    texts = [_source(script.get("__file__")), *(cells if isinstance(cells, list) else ())]
    if any(re.search(rf"\.{name}\b[^=\n(]*=(?!=)|setattr\(.*{name}", str(text)) for text in texts):
        return True
    return bool(re.search(rf"\bglobal\b.*\b{name}\b", _source(sys.modules[variable[0]].__file__)))


def _source(file: str | None) -> str:
    with contextlib.suppress(OSError):
        if file:
            return Path(file).read_text(errors="replace")
    return ""
