"""A real Dask scheduler and real worker processes, on loopback only.

They are forked from a server that has imported Dask once, which saves a second for each.
"""

import asyncio
import multiprocessing
import os
import signal
import sys
from contextlib import asynccontextmanager, suppress
from types import ModuleType

import dask.config
import pytest
from distributed import Scheduler, Worker

from aparamils.cluster.runner import open_cluster

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.system-monitor.interval": "1h"}

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["distributed.http.routing", "aparamils.cluster.remote", "pytest"])


def _serve(kind, arguments, options, pipe, log, before):
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
    dask.config.set(_QUIET)
    exec(before, {"os": os})

    async def main():
        async with kind(*arguments, **LOOPBACK, **options) as server:
            pipe.send(server.address)
            with suppress(EOFError):
                await asyncio.to_thread(pipe.recv)  # so it ends with the tests, however they end
            os._exit(0)

    asyncio.run(main())


class Node:
    def __init__(self, kind, arguments, options, log, before=""):
        self._pipe, theirs = _FORKS.Pipe()
        self._process = _FORKS.Process(target=_serve, args=(kind, arguments, options, theirs, log, before))
        # The child would run the main script again, and not every launcher of pytest guards against that.
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "__main__", ModuleType("__main__"))
            self._process.start()
        theirs.close()
        self.pid = self._process.pid
        self.address = self._pipe.recv()

    def signal(self, number):
        os.kill(self.pid, number)

    def kill(self):
        if self._process.is_alive():
            self.signal(signal.SIGKILL)
        self._process.join()
        self._pipe.close()


class Cluster:
    def __init__(self, folder, **options):
        """`options` are the scheduler's."""
        self.folder = folder
        self._security = options.get("security")
        self.scheduler = Node(Scheduler, (), {"port": 0, **options}, folder / "dask.log")
        self.address = self.scheduler.address
        self.workers = []

    def add_worker(self, threads=1, before=""):
        """`before` is code that its process runs first."""
        options = {"nthreads": threads, "local_directory": str(self.folder), "security": self._security}
        self.workers.append(Node(Worker, (self.address,), options, self.folder / "dask.log", before))
        return self.workers[-1]

    def close(self):
        for node in [*self.workers, self.scheduler]:
            node.kill()


class Listener:
    """Keeps what a cluster runner says."""

    def __init__(self):
        self.slots, self.warnings = [], []

    def said(self, *parts):
        return any(all(part in warning for part in parts) for warning in self.warnings)

    @asynccontextmanager
    async def open(self, spec, cluster, **options):
        callbacks = {"on_slots": self.slots.append, "warn": self.warnings.append}
        async with open_cluster(spec, cluster, **callbacks, **options) as runner:
            yield runner
