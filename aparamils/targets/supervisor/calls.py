"""Runs of a Python function, in a worker that lives until a run goes wrong."""

import contextlib
import math
import os
import select
import socket
from time import monotonic
from typing import Any

from .launcher import SMALLEST_PEAK, Launcher
from .messages import Channel, Order, Outcome, Setup
from .output import Output
from .scratch import make_scratch, remove_scratch
from .watch import Watch
from .worker.records import BUILD, CALL, PREPARE, RECOVER, Invocation, Prepared, Returned, Sequel, Timing

_LOADING = Order(math.inf, 600.0, False, "", None)
_HOST_PATIENCE = 5.0
_OF_THE_RUN = ("cpu", "wall", "limit", "memory", "output_size", "stdout")
_CHECK_LIMITS = {"wall": "it reached answer.check_cutoff", "memory": "it ran out of memory"}
_PREPARATION_LIMITS = _CHECK_LIMITS | {"wall": "it reached target.build_cutoff"}


class _NoMessage(Exception):
    """The other side reached a limit or, if that is empty, died."""

    def __init__(self, limit: str = "") -> None:
        self.limit = limit


class Calls:
    """The supervisor's side: keeps a host and a worker, and holds each task to its limits."""

    def __init__(self, setup: Setup, watch: Watch) -> None:
        self._setup = setup
        self._watch = watch
        self._tree = watch.tree
        self._launcher = Launcher(setup, watch)
        self._output = watch.output = Output((), setup.pipe_size)
        self._host: Channel | None = None
        self._host_pid = 0
        self._host_exit: list[int] = []
        self._forks = False
        self._worker: Channel | None = None
        self._base = 0.0
        """The CPU time that the worker had used before this run."""
        self._unseen = 0.0
        """The part of that which a look does not show: macOS does not tell the time of ended children."""

    def run(self, order: Order) -> Outcome:
        """An order without arguments only loads the function, and one that is not measured only builds."""
        if (refusal := self._ensure_worker()) or order.arguments is None:
            return refusal or Outcome()
        call = Invocation(*order.arguments)
        if not order.measured:
            outcome = self._prepare(BUILD, call)
            if self._worker is not None and self._has_company():
                self._retire_worker()
            return outcome
        if not order.scratch:
            return self._run(order, call)
        try:
            make_scratch(order.scratch, order.options)
        except OSError as error:
            return Outcome(error=f"cannot write to {order.scratch}: {error.strerror}", unusable=True)
        try:
            return self._run(order, call)
        finally:
            remove_scratch(order.scratch)

    def _ensure_worker(self) -> Outcome | None:
        """Gives a refusal if there can be none."""
        if self._worker is not None and select.select([self._worker], (), (), 0)[0]:
            self._retire_worker()  # it died while idle, which is not this run's fault
        if self._host is not None and self._worker is None and select.select([self._host], (), (), 0)[0]:
            self._retire_host()
        try:
            if self._host is None and (error := self._start_host()):
                raise OSError(0, error)
            if self._worker is None:
                self._start_worker()
        except (_NoMessage, OSError) as fault:
            return self._refusal(fault)
        return None

    def _run(self, order: Order, call: Invocation) -> Outcome:
        prepared = self._prepare(PREPARE, call) if call.preparation_cutoff else Outcome()
        if prepared.error:
            error = "its instance or build cannot be loaded"
            return Outcome(error=error, detail=prepared.error, output=prepared.output, overhead=prepared.cpu)
        outcome = self._call(CALL, order, call)
        was_stopped = outcome.limit in ("cpu", "wall") and call.latest_file
        if was_stopped and os.path.exists(call.latest_file) and not self._ensure_worker():
            # A new worker reads the last thing yielded, and checks its answer, as if it had been returned.
            found = self._call(RECOVER, _untimed(call.check_cutoff), call)
            outcome = found._replace(
                **{name: getattr(outcome, name) for name in _OF_THE_RUN},
                overhead=found.cpu + found.overhead,
                output=f"{outcome.output}\n{found.output}".strip("\n"),
            )
        return outcome._replace(overhead=outcome.overhead + prepared.cpu)

    def _prepare(self, task: int, call: Invocation) -> Outcome:
        self._tree.reset()
        limit, started = "", monotonic()
        try:
            prepared = Prepared(*self._ask((task, tuple(call)), _untimed(call.preparation_cutoff), started))
            cpu, self._base = prepared.total_cpu - self._base, prepared.total_cpu
        except _NoMessage as stop:
            limit, (exit_code, cpu) = stop.limit, self._retire_worker()
            prepared = Prepared(0.0, _PREPARATION_LIMITS.get(limit, f"Python ended with status {exit_code}"))
        output, wall = self._output.collect(False)[1], monotonic() - started
        return Outcome(cpu, wall, limit, output=output, error=prepared.error, detail=prepared.unstored)

    def _call(self, task: int, order: Order, call: Invocation) -> Outcome:
        tree, output, memory = self._tree, self._output, self._setup.memory or math.inf
        tree.reset()
        output.expect(order.inspect)
        started = monotonic()
        try:
            message = self._ask((task, tuple(call)), order, started)
        except _NoMessage as stop:
            wall = monotonic() - started
            exit_code, cpu = self._retire_worker()
            outcome = Outcome(cpu, wall, stop.limit, exit_code, memory=max(tree.peak_total, SMALLEST_PEAK))
            return self._with_output(outcome, "")
        timing, returned = Timing(*message[0]), Returned(*message[1])
        leaves_processes = self._has_company()
        self._unseen = max(timing.total_cpu - sum(each.cpu + each.children_cpu for each in tree.samples), 0.0)
        peak = max(timing.memory, tree.peak_total, SMALLEST_PEAK)
        limit = "memory" if timing.memory > memory or timing.error == "MemoryError" else ""
        outcome = Outcome(
            timing.cpu,
            timing.wall,
            limit or "pruning" * returned.is_pruned,
            error=timing.error,
            value=returned.value,
            memory=peak,
            metrics=returned.metrics,
            detail=returned.detail,
            curve=returned.curve,
        )
        outcome = self._with_output(outcome, returned.summary)
        if timing.has_sequel:
            # Processes that the call left are charged up to here, and not for the time of the check.
            spent = max(timing.cpu, tree.cpu - self._base) if leaves_processes else timing.cpu
            self._base = timing.total_cpu
            outcome = self._with_sequel(outcome._replace(cpu=spent), call)
            if self._worker is not None and self._has_company():
                self._retire_worker()
        elif leaves_processes:  # the next run must not inherit them
            outcome = outcome._replace(cpu=max(timing.cpu, self._retire_worker()[1]))
        else:
            self._base = timing.total_cpu
        # Nor must it inherit a heap that is already near the limit.
        if self._worker is not None and peak > memory * (0.5 if self._forks else 0.9):
            self._retire_worker()
        return outcome

    def _with_output(self, outcome: Outcome, summary: str) -> Outcome:
        output = self._output
        tail = output.collect(bool(outcome.limit))[1]
        if output.capture is not None and summary:
            gap = "" if output.capture.tail[-1:] in b"\n" else "\n"
            output.capture.feed(f"{gap}returned {summary}\n".encode(errors="replace"))
        outcome = outcome._replace(output=tail, output_size=output.size, stdout=output.inspection())
        output.expect(False)
        return outcome

    def _with_sequel(self, outcome: Outcome, call: Invocation) -> Outcome:
        """Reading the answer and checking it have limits of their own."""
        try:
            sequel = Sequel(*self._ask(True, _untimed(call.check_cutoff), monotonic()))
            overhead, self._base = sequel.total_cpu - self._base, sequel.total_cpu
        except _NoMessage as stop:
            exit_code, overhead = self._retire_worker()
            sequel = Sequel(
                check_fault=_CHECK_LIMITS.get(stop.limit, f"Python ended with status {exit_code}")
            )
        said = self._output.collect(False)[1]
        status = sequel.check_status
        return outcome._replace(
            answer=sequel.answer,
            rejection=sequel.rejection,
            check_fault=sequel.check_fault,
            check=None if status is None else tuple(Outcome(exit_code=status, output=said)),
            overhead=overhead,
            output=f"{outcome.output}\n{said}".strip("\n") if sequel.check_fault else outcome.output,
        )

    def _has_company(self) -> bool:
        self._tree.reap()
        self._tree.look()
        return len(self._tree.samples) > 1 or bool(self._tree.exit_codes)

    def _ask(self, message: Any, order: Order, started: float) -> Any:
        assert self._worker is not None
        with contextlib.suppress(ConnectionError):
            self._worker.send(message)
        return self._receive(self._worker, order, started)

    def _receive(self, channel: Channel, order: Order, started: float) -> Any:
        # The socket alone cannot tell of a death, since the function's forks may hold it open.
        deaths = [*self._host_exit]
        if self._host is not None and self._host is not channel:
            deaths.append(self._host.fileno())
        while (message := channel.take()) is None:
            if limit := self._watch.until_readable(
                [channel.fileno(), *deaths], order, started, self._base - self._unseen
            ):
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
        self._host.send((setup.function, setup.search_path, descriptor is not None, setup.numeric_answers))
        error, self._forks = self._receive(self._host, _LOADING, monotonic())
        tree.look()
        tree.spared = {sample.pid for sample in tree.samples if self._forks or sample.pid != self._host_pid}
        return str(error)

    def _start_worker(self) -> None:
        assert self._host is not None
        self._tree.reset()
        self._tree.exit_codes.clear()
        self._unseen = 0.0
        ours, theirs = socket.socketpair()
        self._worker = Channel(ours)
        # macOS may collect a socket whose only reference is in a message, so ours stays open until the reply.
        with theirs:
            socket.send_fds(self._host.socket, [b"w"], [theirs.fileno()])
            self._base = self._receive(self._worker, _LOADING, monotonic())
        self._output.collect(False)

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


def _untimed(cutoff: float) -> Order:
    return Order(math.inf, cutoff, True, "", None, measured=False)
