"""Imports the user's modules in a new process, to learn which variables the script has changed since."""

import contextlib
import importlib
import marshal
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aparamils.targets.functions.digests import Digests
from aparamils.targets.functions.reach import Variable, variables_in
from aparamils.targets.supervisor.messages import LOADING_VARIABLE

_PATIENCE = 600.0
_BOOTSTRAP = (
    "import marshal, sys; sys.path[:], *question = marshal.load(sys.stdin.buffer); "
    f"from {__name__} import answer; answer(*question)"
)


class Differences(NamedTuple):
    changed: list[Variable]
    """Those that importing gives another value, or none."""
    volatile: list[Variable]
    """Those among them that differ between two imports too, such as the time of loading."""


class ImportFailed(Exception):
    """Holds the end of the output."""


def compare_with_import(
    modules: Sequence[str], digests: Mapping[Variable, str], argv: list[str], folder: str, path: list[str]
) -> Differences:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as reply:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=folder,
            env={**os.environ, LOADING_VARIABLE: "1"},
            pass_fds=[reply.fileno()],
            process_group=0,
        )
        try:
            question = (path, list(modules), dict(digests), argv, reply.fileno())
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(marshal.dumps(question), _PATIENCE)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        reply.seek(0)
        if data := reply.read():
            return Differences(*marshal.loads(data))
        output.seek(max(output.seek(0, os.SEEK_END) - 2000, 0))
        raise ImportFailed("\n".join(output.read().decode(errors="replace").splitlines()[-8:]))


def answer(modules: list[str], theirs: dict[Variable, str], argv: list[str], reply: int) -> None:
    """The new process. It ends its own process group, and so whatever importing has started."""
    sys.argv = argv
    first = _after_import(modules, list(theirs))
    changed = [variable for variable, digest in theirs.items() if first.get(variable) != digest]
    volatile = []
    if repeatable := [variable for variable in changed if variable in first]:
        with contextlib.suppress(Exception):  # not every module can be imported twice
            for name in modules:
                del sys.modules[name]
            second = _after_import(modules, repeatable)
            volatile = [variable for variable in repeatable if second.get(variable) != first[variable]]
    with open(reply, "wb") as file:
        marshal.dump((changed, volatile), file)
    os.killpg(os.getpid(), signal.SIGKILL)


def _after_import(modules: list[str], variables: list[Variable]) -> dict[Variable, str]:
    namespaces = {name: vars(importlib.import_module(name)) for name in modules}
    values: dict[Variable, object] = {}
    for module, name in {variable[:2] for variable in variables}:
        if name in namespaces[module]:
            values.update(variables_in((module, name), namespaces[module][name]))
    return {variable: Digests().of(values[variable]) for variable in variables if variable in values}
