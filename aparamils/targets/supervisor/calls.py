"""Runs of a Python function, in a worker that lives until a run goes wrong."""

import contextlib
import math
import os
import select
import socket
from time import monotonic
from typing import Any

from .launcher import Launcher
from .messages import Channel, Order, Outcome, Return, Setup
from .output import Output
from .tree import peak_bytes
from .watch import Watch

_LOADING = Order(math.inf, 600.0, False, "", None)
_HOST_PATIENCE = 5.0


class _NoMessage(Exception):
    """The other side reached a limit or, if that is empty, died."""

    def __init__(self, limit: str = "") -> None:
        self.limit = limit


class Calls:
    def __init__(self, setup: Setup, watch: Watch) -> None:
        self._setup = setup
        self._watch = watch
        self._tree = watch.tree
        self._launcher = Launcher(setup, watch)
        self._output = watch.output = Output(())
        self._host: Channel | None = None
        self._host_pid = 0
        self._host_exit: list[int] = []
        self._forks = False
        self._worker: Channel | None = None
        self._base = 0.0
        """The CPU time that the worker had used before this run."""

    def run(self, order: Order) -> Outcome:
        """An order without arguments only loads the function."""
        if self._worker is not None and select.select([self._worker], (), (), 0)[0]:
            self._retire_worker()  # it died while idle, which is not this run's fault
        if self._host is not None and self._worker is None and select.select([self._host], (), (), 0)[0]:
            self._retire_host()
        try:
            if self._host is None and (error := self._start_host()):
                raise OSError(0, error)
            worker = self._worker or self._start_worker()
        except (_NoMessage, OSError) as fault:
            return self._refusal(fault)
        return Outcome() if order.arguments is None else self._call(worker, order)

    def _call(self, worker: Channel, order: Order) -> Outcome:
        tree, memory = self._tree, self._setup.memory or math.inf
        started = monotonic()
        try:
            with contextlib.suppress(ConnectionError):
                worker.send(order.arguments)
            result = Return(*self._receive(worker, order, started))
        except _NoMessage as stop:
            wall = monotonic() - started
            exit_code, cpu = self._retire_worker()
            return Outcome(cpu, wall, stop.limit, exit_code, output=self._output.collect(True)[1])
        tree.reap()
        tree.look()
        cpu, peak = result.cpu, peak_bytes(result.max_rss)
        # The next run must inherit neither processes nor a heap that is already near the limit.
        if len(tree.samples) > 1 or tree.exit_codes:
            cpu = max(cpu, self._retire_worker()[1])
        elif peak > memory / 2 and (self._forks or peak > memory * 0.9):
            self._retire_worker()
        else:
            self._base = result.total_cpu
        limit = "memory" if peak > memory or result.error == "MemoryError" else ""
        output = self._output.collect(False)[1]
        return Outcome(cpu, result.wall, limit, None, (), output, result.error, result.value)

    def _receive(self, channel: Channel, order: Order, started: float) -> Any:
        # The socket alone cannot tell of a death, since the function's forks may hold it open.
        deaths = [*self._host_exit]
        if self._host is not None and self._host is not channel:
            deaths.append(self._host.fileno())
        while (message := channel.take()) is None:
            if limit := self._watch.until_readable([channel.fileno(), *deaths], order, started, self._base):
                raise _NoMessage(limit)
            try:
                channel.fill(socket.MSG_DONTWAIT)
            except EOFError:
                raise _NoMessage from None
            except BlockingIOError:
                self._tree.reap()
                if self._host_pid in self._tree.exit_codes or select.select(deaths, (), (), 0)[0]:
                    raise _NoMessage from None
        return message

    def _start_host(self) -> str:
        """Gives the reason why the function cannot be loaded, if there is one."""
        setup, tree = self._setup, self._tree
        tree.exit_codes.clear()
        ours, theirs = socket.socketpair()
        self._host = Channel(ours)
        with theirs:
            self._host_pid = self._launcher.start(setup.host[0], setup.host, self._output, theirs.fileno())
        descriptor = tree.exit_descriptor(self._host_pid)
        self._host_exit = [] if descriptor is None else [descriptor]
        self._host.send((setup.function, setup.search_path, descriptor is not None))
        error, self._forks = self._receive(self._host, _LOADING, monotonic())
        tree.look()
        tree.spared = {sample.pid for sample in tree.samples if self._forks or sample.pid != self._host_pid}
        return str(error)

    def _start_worker(self) -> Channel:
        assert self._host is not None
        self._tree.reset()
        self._tree.exit_codes.clear()
        ours, theirs = socket.socketpair()
        self._worker = Channel(ours)
        with theirs:
            socket.send_fds(self._host.socket, [b"w"], [theirs.fileno()])
        self._base = self._receive(self._worker, _LOADING, monotonic())
        self._output.collect(False)
        return self._worker

    def _retire_worker(self) -> tuple[int | None, float]:
        """End the worker and all that it started. Gives its exit code, and the run's CPU time."""
        assert self._host is not None and self._worker is not None
        self._watch.end_tree()
        self._worker.socket.close()
        self._worker = None
        cpu = self._tree.cpu
        if self._forks and select.select([self._host], (), (), _HOST_PATIENCE)[0]:
            with contextlib.suppress(EOFError):
                exit_code, worker_cpu = self._host.receive()
                return exit_code, max(cpu, worker_cpu + self._tree.collected, self._base) - self._base
        self._retire_host()
        return self._tree.exit_codes.get(self._host_pid), max(cpu - self._base, 0.0)

    def _retire_host(self) -> None:
        self._tree.spared.clear()
        self._watch.end_tree()
        for channel in (self._host, self._worker):
            if channel is not None:
                channel.socket.close()
        for descriptor in self._host_exit:
            os.close(descriptor)
        self._host, self._worker, self._host_exit = None, None, []

    def _refusal(self, fault: _NoMessage | OSError) -> Outcome:
        self._retire_host()
        exit_code = self._tree.exit_codes.get(self._host_pid)
        if isinstance(fault, OSError):
            error = str(fault.strerror)
        elif fault.limit:
            error = "it exceeds the memory limit" if fault.limit == "memory" else "it takes over ten minutes"
        else:
            error = f"Python ended with status {exit_code}"
        return Outcome(error=error, output=self._output.collect(False)[1], unusable=True)
