"""Does trials, several at a time, each in a scratch folder of its own."""

import os
import site
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Self, TypeVar

import psutil

from aparamils.drafting.call import Call, Settings
from aparamils.drafting.trials.confinement import confine_thread
from aparamils.drafting.trials.inputs import Inputs
from aparamils.drafting.trials.mirror import Mirror
from aparamils.drafting.trials.process import Ending, Limits, run_process
from aparamils.drafting.trials.trial import Content, Trial
from aparamils.targets.supervisor.scratch import remove_scratch

A = TypeVar("A")
B = TypeVar("B")

_HELP_SECONDS = 10.0
_HELP_BYTES = 1 << 20
_MOST_FILES = 50
_WALL_OVER_CPU = 4
_FOLDER_VARIABLES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME")


class Workbench:
    """Leaving its block ends every trial and removes every copy."""

    def __init__(self, inputs: Inputs, workers: int, deadline: float) -> None:
        self.inputs = inputs
        self.workers = workers
        self.deadline = deadline
        """No trial runs past this time, on the clock of `time.monotonic`."""
        self.trials = 0
        self._folder = os.path.realpath(tempfile.mkdtemp(prefix="aparamils-init-"))
        self._stop = threading.Event()
        self._local = threading.local()
        self._memory = psutil.virtual_memory().available // (workers + 1)
        self._pool = ThreadPoolExecutor(workers, initializer=self._prepare_thread)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
        remove_scratch(self._folder)

    def left(self) -> float:
        return 0.0 if self._stop.is_set() else max(0.0, self.deadline - time.monotonic())

    def map(self, work: Callable[[A], B], items: Iterable[A]) -> list[B]:
        if hasattr(self._local, "mirror"):
            return [work(item) for item in items]
        return list(self._pool.map(work, items))

    def run(
        self, call: Call, instance: str, limit: float, settings: Settings | None = None, seed: int = 1
    ) -> Trial:
        """`limit` is in CPU seconds."""
        return self.map(lambda _: self._run(call, instance, limit, settings or {}, seed), [None])[0]

    def ask(self, words: Sequence[str]) -> Trial:
        """A call for information, such as the help."""
        return self.map(lambda _: self._run(Call(tuple(words)), "", _HELP_SECONDS, None, 1), [None])[0]

    def _prepare_thread(self) -> None:
        folder = tempfile.mkdtemp(dir=self._folder)
        self._local.folder, self._local.mirror = folder, Mirror(os.path.join(folder, "root"))
        if self.inputs.confined:
            confine_thread(folder)

    def _run(self, call: Call, instance: str, limit: float, settings: Settings | None, seed: int) -> Trial:
        """Without settings, it is a call for information."""
        if not self.left():
            return Trial(None, 0.0, 0.0)
        self.trials += 1
        mirror: Mirror = self._local.mirror
        folder = tempfile.mkdtemp(dir=self._local.folder)
        scratch = os.path.join(folder, "scratch")
        os.mkdir(scratch)
        named = [instance] if instance else []
        mirror.prepare([*self.inputs.files, *named], [os.curdir, *self.inputs.folders])
        copy = mirror.path(instance) if os.path.isabs(instance) else instance
        known = {"instance": copy, "scratch": scratch, "seed": str(seed), "python": sys.executable}
        known |= {"cutoff": str(int(limit) + 1), "output": f"{folder}/stdout"}

        def execute(words: Sequence[str], stdin: str = os.devnull, label: str = "") -> Ending:
            words = [self.inputs.translated(word, mirror.root) for word in words]
            for key, text in known.items():
                words = [word.replace(f"{{{key}}}", text) for word in words]
            with (
                open(stdin, "rb") as source,
                open(f"{folder}/{label}stdout", "wb") as out,
                open(f"{folder}/{label}stderr", "wb") as err,
            ):
                wall = limit if settings is None else _WALL_OVER_CPU * limit + 2
                limits = Limits(limit, min(self.deadline, time.monotonic() + wall), self._memory, self._stop)
                env = self._environment(folder, asking=settings is None)
                return run_process(words, env["PWD"], env, (source, out, err), limits)

        ending = execute(call.filled(settings or {}), mirror.path(instance) if call.stdin else os.devnull)
        if call.builds and ending.exit_code == 0:
            building, ending = ending, execute([f"{{scratch}}/{call.product}"])
            ending = ending._replace(wall=ending.wall + building.wall)
        checking = execute(call.check, label="check-") if call.check and ending.exit_code == 0 else None
        if checking and checking.exit_code is None:
            ending = ending._replace(exit_code=None)
        kept = (_HELP_BYTES,) if settings is None else ()
        streams = [Content.read(os.path.join(folder, name), *kept) for name in ("stdout", "stderr")]
        stdout, stderr = (
            replace(each, text=each.text.replace(scratch, "{scratch}").replace(mirror.root, ""))
            for each in streams
        )
        files = {name: Content.read(os.path.join(scratch, name)) for name in _files_in(scratch)}
        touched = mirror.changes() | {f"~/{name}": "writes" for name in _files_in(f"{folder}/home")}
        remove_scratch(folder)
        passed = tuple(word for words in (settings or {}).values() for word in words)
        return Trial(
            *ending, stdout, stderr, files, touched, not (checking and checking.exit_code), instance, passed
        )

    def _environment(self, folder: str, asking: bool) -> dict[str, str]:
        cwd = self._local.mirror.path(os.curdir)
        env = os.environ | {"PWD": cwd, "TMPDIR": f"{folder}/tmp", "PYTHONDONTWRITEBYTECODE": "1"}
        if not self.inputs.real_home:
            env = {key: text for key, text in env.items() if key not in _FOLDER_VARIABLES}
            env |= {"HOME": f"{folder}/home", "PYTHONUSERBASE": site.getuserbase()}
        if asking:
            env |= {"COLUMNS": "200", "NO_COLOR": "1", "LANGUAGE": "en", "PAGER": "cat", "MANPAGER": "cat"}
        for name in ("tmp", "home"):
            os.makedirs(f"{folder}/{name}", exist_ok=True)
        return env


def _files_in(folder: str) -> list[str]:
    paths = [os.path.join(inner, name) for inner, _, names in os.walk(folder) for name in names]
    readable = [path for path in sorted(paths) if os.path.isfile(path) and os.access(path, os.R_OK)]
    return [os.path.relpath(path, folder) for path in readable[:_MOST_FILES]]
