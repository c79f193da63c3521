"""Does trials, several at a time, each in a scratch folder of its own and under the usual supervisor."""

import os
import site
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Self, TypeVar

import anyio
import psutil
from anyio.from_thread import start_blocking_portal

from aparamils.drafting.call import Invocation, Settings
from aparamils.drafting.trials.inputs import Inputs
from aparamils.drafting.trials.sandbox import Mirror, confine_thread
from aparamils.drafting.trials.trial import Content, Trial
from aparamils.errors import TargetError
from aparamils.targets.pool import Pool
from aparamils.targets.supervisor.messages import Order, Outcome, Setup
from aparamils.targets.supervisor.scratch import remove_scratch

A = TypeVar("A")
B = TypeVar("B")

_HELP_SECONDS = 5.0
_HELP_BYTES = 1 << 20
_MOST_FILES = 1000
_WALL_OVER_CPU = 4
_FOLDER_VARIABLES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME")
_FOR_HELP = {"COLUMNS": "200", "NO_COLOR": "1", "LANGUAGE": "en", "PAGER": "cat", "MANPAGER": "cat"}
# A supervisor has one folder and keeps only the ends of the output. So a shell enters the mirror, sends both
# streams to files of at most 2 GiB, and then becomes the program.
_SHELL = 'ulimit -f 4194304; cd "$1" && shift && exec "$@" >"$0out" 2>"$0err"'


class Workbench:
    """Where trials take place. Leaving its block ends every trial and removes every copy."""

    def __init__(self, inputs: Inputs, workers: int, deadline: float) -> None:
        self.inputs = inputs
        self.workers = workers
        self.deadline = deadline
        """When the trials should end, on the clock of `time.monotonic`. Callers ask `left`."""
        self.trials = 0
        self._local = threading.local()
        self._running: set[anyio.CancelScope] = set()
        self._has_ended = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._folder = os.path.realpath(tempfile.mkdtemp(prefix="aparamils-init-"))
            stack.callback(remove_scratch, self._folder)
            self._threads = stack.enter_context(ThreadPoolExecutor(self.workers))
            # The portal's thread starts the supervisors, and they inherit its confinement.
            self._portal = stack.enter_context(start_blocking_portal())
            if self.inputs.confined:
                self._portal.call(confine_thread, self._folder)
            self._pool = Pool(self._setup(), range(self.workers), ())
            self._pool.litter = self._folder
            stack.callback(self._portal.call, self._end_trials)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def map(self, work: Callable[[A], B], items: Iterable[A]) -> list[B]:
        if hasattr(self._local, "mirror"):
            return [work(item) for item in items]

        def in_thread(item: A) -> B:
            if not hasattr(self._local, "mirror"):
                self._local.mirror = Mirror(os.path.join(tempfile.mkdtemp(dir=self._folder), "root"))
            return work(item)

        return list(self._threads.map(in_thread, items))

    def run(
        self, call: Invocation, instance: str, limit: float, settings: Settings | None = None, seed: int = 1
    ) -> Trial:
        """`limit` is in CPU seconds."""
        return self.map(lambda _: self._run(call, instance, limit, settings or {}, seed), [None])[0]

    def ask(self, words: Sequence[str]) -> Trial:
        """A call for information, such as the help."""
        return self.map(lambda _: self._run(Invocation(tuple(words)), "", _HELP_SECONDS, None, 1), [None])[0]

    async def _supervised(self, order: Order) -> Outcome:
        if not self._has_ended:
            with anyio.CancelScope() as scope:
                self._running.add(scope)
                try:
                    return await self._pool.run(order, repeat=False)
                finally:
                    self._running.remove(scope)
        raise CancelledError

    async def _end_trials(self) -> None:
        self._has_ended = True
        for scope in self._running:
            scope.cancel()
        while self._running:
            await anyio.sleep(0.001)
        await self._pool.close()

    def _setup(self) -> Setup:
        return Setup(
            tuner=os.getpid(),
            directory=self._folder,
            env=dict(os.environ),
            patterns=(),
            memory=psutil.virtual_memory().available // (self.workers + 1),
            grace=0.1,
            portable=sys.platform != "linux",
            search_path=[os.path.abspath(entry) for entry in sys.path],
            host=[],
            function=None,
        )

    def _run(
        self, call: Invocation, instance: str, limit: float, settings: Settings | None, seed: int
    ) -> Trial:
        """Without settings, it is a call for information."""
        self.trials += 1
        mirror: Mirror = self._local.mirror
        folder = tempfile.mkdtemp(dir=self._folder)
        scratch = f"{folder}/scratch"
        for name in ("scratch", "tmp", "home"):
            os.mkdir(f"{folder}/{name}")
        mirror.prepare([*self.inputs.files, *filter(None, [instance])], [os.curdir, *self.inputs.folders])
        copy = mirror.path(instance) if os.path.isabs(instance) else instance
        known = {"instance": copy, "scratch": scratch, "seed": str(seed), "python": sys.executable}
        known |= {"cutoff": str(int(limit) + 1), "output": f"{folder}/stdout"}
        env = self._environment(folder) | (_FOR_HELP if settings is None else {})
        wall = limit if settings is None else _WALL_OVER_CPU * limit + 2

        def execute(words: Sequence[str], streams: str = "std", stdin: str = "") -> Outcome:
            words = [self.inputs.translated(word, mirror.root) for word in words]
            for key, text in known.items():
                words = [word.replace(f"{{{key}}}", text) for word in words]
            words = ["sh", "-c", _SHELL, f"{folder}/{streams}", mirror.path(os.curdir), *words]
            order = Order(limit, wall, True, "/bin/sh", words, env=env, stdin=stdin and mirror.path(stdin))
            outcome: Outcome = self._portal.call(self._supervised, order)
            if outcome.error and not outcome.limit:
                raise TargetError(f"a trial failed: {outcome.error}", "Mend that, and run init again.")
            return outcome._replace(exit_code=None) if outcome.limit else outcome

        ended = execute(call.filled(settings or {}), stdin=call.stdin.replace("{instance}", instance))
        if call.builds and ended.exit_code == 0:
            building, ended = ended, execute([f"{{scratch}}/{call.product}"])
            ended = ended._replace(wall=ended.wall + building.wall)
        refusal = execute(call.check, "check").exit_code if call.check and ended.exit_code is not None else 0
        kept = (_HELP_BYTES,) if settings is None else ()
        stdout, stderr = (
            replace(each, text=each.text.replace(scratch, "{scratch}").replace(mirror.root, ""))
            for each in (Content.read(f"{folder}/{name}", *kept) for name in ("stdout", "stderr"))
        )
        files = {name: Content.read(os.path.join(scratch, name)) for name in _files_in(scratch)}
        touched = mirror.changes() | {f"~/{name}": "writes" for name in _files_in(f"{folder}/home")}
        remove_scratch(folder)
        passed = tuple(word for words in (settings or {}).values() for word in words)
        code = None if refusal is None else ended.exit_code
        trial = Trial(code, ended.cpu, ended.wall, stdout, stderr, files, touched, verified=not refusal)
        return replace(trial, instance=instance, passed=passed, options=tuple(settings or ()))

    def _environment(self, folder: str) -> dict[str, str | None]:
        env: dict[str, str | None] = {"TMPDIR": f"{folder}/tmp", "PYTHONDONTWRITEBYTECODE": "1"}
        if not self.inputs.real_home:
            env |= dict.fromkeys(_FOLDER_VARIABLES)
            env |= {"HOME": f"{folder}/home", "PYTHONUSERBASE": site.getuserbase()}
        return env


def _files_in(folder: str) -> list[str]:
    paths = [os.path.join(inner, name) for inner, _, names in os.walk(folder) for name in names]
    readable = [path for path in sorted(paths) if os.path.isfile(path) and os.access(path, os.R_OK)]
    return [os.path.relpath(path, folder) for path in readable[:_MOST_FILES]]
