"""Makes each distinct build once, and lends its product to the runs that need it."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from hashlib import blake2b
from pathlib import Path

import anyio
from anyio.to_thread import run_sync

from aparamils.scenario.model import Target
from aparamils.targets.build_folder import BuildFolder, Lease, Product, content_digest
from aparamils.targets.identity import build_sources, cpu_model
from aparamils.targets.supervisor.messages import Outcome
from aparamils.targets.template import ProgramCall

Make = Callable[[str], Awaitable[Outcome]]
"""Runs the build into a folder."""

_ATTEMPTS = 3
_REMEMBERED = 10_000


class Builds:
    def __init__(self, target: Target, folder: Path | None) -> None:
        self._target = target
        self._store = BuildFolder(folder)
        self.folder = self._store.path
        self._machine = cpu_model()  # -march=native gives another product on another CPU
        self._sources: dict[str, list[Path]] = {}
        self._digests: dict[Path, tuple[tuple[int, ...], str]] = {}
        self._failures: dict[str, Outcome] = {}
        """They last for one sitting, as their cause may be a library that is installed later."""
        self._making: dict[str, anyio.Event] = {}
        self._cpu = 0.0

    def take_cpu(self) -> float:
        """The CPU seconds of the builds since the last call."""
        cpu, self._cpu = self._cpu, 0.0
        return cpu

    @asynccontextmanager
    async def product(self, call: ProgramCall, make: Make) -> AsyncIterator[Product | Outcome]:
        """What `call` builds, safe from removal during the block; or the outcome of the failed build."""
        lease = await self._obtain(call, make)
        if isinstance(lease, Outcome):
            yield lease
            return
        try:
            yield lease.product
        finally:
            lease.close()

    def close(self) -> None:
        self._store.close()

    async def _obtain(self, call: ProgramCall, make: Make) -> Lease | Outcome:
        attempts = 0
        while True:
            key = await self._key(call)
            while key in self._making:
                await self._making[key].wait()
            if found := self._failures.get(key) or self._store.lend(key):
                return found
            self._making[key] = anyio.Event()
            try:
                made = await self._adopt(key) or await self._make(key, call, make)
            finally:
                self._making.pop(key).set()
            attempts += 1
            if isinstance(made, Lease):
                return made
            if made.limit != "pause" or attempts == _ATTEMPTS:
                self._failures[key] = made
                _forget_oldest(self._failures)

    async def _adopt(self, key: str) -> Lease | None:
        """A build of an earlier sitting, or of another process."""
        await run_sync(self._store.verify, key)
        return self._store.lend(key)

    async def _make(self, key: str, call: ProgramCall, make: Make) -> Lease | Outcome:
        lease = self._store.begin(key)
        try:
            outcome = await make(lease.product.path)
            self._cpu += outcome.cpu
            if await self._key(call) != key:
                outcome = outcome._replace(limit="pause", error="its sources changed while it ran")
            elif outcome.exit_code == 0 and not outcome.limit:
                await run_sync(self._store.finish, key, lease)
                if lease.product.digest:
                    return lease
                outcome = outcome._replace(error="it wrote nothing into {build}")
        except BaseException:
            self._store.discard(lease)
            raise
        self._store.discard(lease)
        return outcome

    async def _key(self, call: ProgramCall) -> str:
        """Of the call, and of what the files that it names hold now."""
        text = repr(call)
        if text not in self._sources:
            self._sources[text] = await run_sync(build_sources, self._target, call.words)
            _forget_oldest(self._sources)
        contents = [await self._content(path) for path in self._sources[text]]
        facts = repr((text, sorted(self._target.env.items()), self._machine, contents))
        return blake2b(facts.encode(), digest_size=12).hexdigest()

    async def _content(self, path: Path) -> str:
        try:
            status = os.stat(path)
            stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if path not in self._digests or self._digests[path][0] != stamp:
                self._digests[path] = stamp, await run_sync(content_digest, path)
        except OSError:
            return ""
        return self._digests[path][1]


def _forget_oldest(entries: dict[str, Outcome] | dict[str, list[Path]]) -> None:
    if len(entries) > _REMEMBERED:
        del entries[next(iter(entries))]
