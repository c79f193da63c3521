"""Runs of a command or a wrapper, and the steps around them."""

import contextlib
import errno
import os
from time import monotonic, process_time

from .files import Files
from .launcher import SMALLEST_PEAK, Launcher
from .messages import ANSWER_PATTERN, Order, Outcome, Setup
from .output import Output
from .patterns import Pattern
from .scratch import OUTPUT_FILE, make_scratch, remove_scratch
from .watch import Watch

_MACHINE_FAULTS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
_MUCH_OUTPUT = 1 << 16


class Programs:
    def __init__(self, setup: Setup, watch: Watch) -> None:
        self._setup = setup
        self._watch = watch
        self._launcher = Launcher(setup, watch)
        self._patterns = [
            None
            if source is None
            else Pattern(source, setup.numeric_answers[1] if place == ANSWER_PATTERN else ())
            for place, source in enumerate(setup.patterns)
        ]
        self._files = Files(setup.numeric_answers, watch.check_dismissal)

    def run(self, order: Order) -> Outcome:
        output = Output(self._patterns if order.measured else (), self._setup.pipe_size)
        copy = os.path.join(order.scratch, OUTPUT_FILE) if order.keep_output else ""
        try:
            try:
                if order.scratch:
                    make_scratch(order.scratch, order.options)
                output.expect(order.inspect or (order.measured and self._setup.output_is_answer), copy)
            except OSError as error:
                return Outcome(error=f"cannot write to {order.scratch}: {error.strerror}", unusable=True)
            if order.answer_file or order.sized_files:
                self._files.note([order.answer_file, *order.sized_files])
            outcome = self._execute(order, output)
            return (
                self._examine(order, outcome, output, copy) if self._has_result(order, outcome) else outcome
            )
        finally:
            output.close()
            if order.scratch:
                remove_scratch(order.scratch)
            if output.size > _MUCH_OUTPUT or order.answer_file:
                self._launcher.forget_own_peak()

    def _has_result(self, order: Order, outcome: Outcome) -> bool:
        """Whether there is something to examine, from a run that may count."""
        codes = self._setup.success_codes
        wanted = order.answer_file or order.sized_files or order.check or self._setup.output_is_answer
        if not wanted or not order.measured or outcome.error or self._watch.pauses.spoilt_run:
            return False
        return codes is None or (not outcome.limit and outcome.exit_code in codes)

    def _examine(self, order: Order, outcome: Outcome, output: Output, copy: str) -> Outcome:
        """Read the answer and the sizes, and then let the check see the files."""
        files, capture, began = self._files, output.capture, process_time()
        fault = capture.fault if capture and copy else ""
        if capture and self._setup.output_is_answer:
            outcome = outcome._replace(answer=files.text(capture, "" if fault else copy))
        outcome = outcome._replace(
            file_answer=files.answer(order.answer_file) if order.answer_file else None,
            file_sizes=tuple(map(files.size, order.sized_files)),
            overhead=process_time() - began,
        )
        if order.check is None:
            return outcome
        check = Outcome(error=f"cannot keep the output: {fault}") if fault else self.run(Order(*order.check))
        return outcome._replace(check=tuple(check), overhead=outcome.overhead + check.cpu)

    def _execute(self, order: Order, output: Output) -> Outcome:
        try:
            # Without O_NONBLOCK, a named pipe that nobody writes to would hold the supervisor for ever.
            stdin = os.open(order.stdin, os.O_RDONLY | os.O_NONBLOCK) if order.stdin else None
        except (OSError, ValueError) as error:
            return Outcome(
                error="cannot read stdin", detail=f"{order.stdin}: {getattr(error, 'strerror', error)}"
            )
        self._watch.tree.reset()
        self._watch.tree.exit_codes.clear()
        self._watch.output = output
        try:
            if stdin is not None:
                os.set_blocking(stdin, True)
            return self._supervise(order, output, stdin)
        finally:
            self._watch.output = None
            if stdin is not None:
                os.close(stdin)

    def _supervise(self, order: Order, output: Output, stdin: int | None) -> Outcome:
        watch, tree = self._watch, self._watch.tree
        started = monotonic()
        try:
            pid = self._launcher.start(order.program, order.arguments, output, stdin, order.env)
        except OSError as error:
            return Outcome(error=_cannot_start(order.program, error), unusable=error.errno in _MACHINE_FAULTS)
        except ValueError as error:
            return Outcome(error=f"cannot start: {error}")
        try:
            limit = self._await_exit(pid, order, started)
            wall = watch.woke - started
            is_empty = tree.is_empty()
            if not limit and not is_empty and (any(self._patterns) or output.capture):
                watch.let_output_settle()
        except BaseException:
            watch.end_tree()
            raise
        if not is_empty:
            watch.end_tree()
        peak, allowed = self._launcher.peak_memory(), self._setup.memory
        if not limit and order.measured and allowed is not None and peak > max(allowed, SMALLEST_PEAK):
            limit = "memory"
        matches, tail = output.collect(interrupted=bool(limit))
        return Outcome(
            *(tree.cpu, wall, limit, tree.exit_codes.get(pid), matches, tail),
            margins=output.margins,
            memory=peak,
            output_size=output.size,
            stdout=output.inspection() if order.inspect else None,
        )

    def _await_exit(self, pid: int, order: Order, started: float) -> str:
        tree = self._watch.tree
        descriptor = tree.exit_descriptor(pid)
        descriptors = () if descriptor is None else (descriptor,)
        try:
            while not (limit := self._watch.until_readable(descriptors, order, started)):
                tree.reap()
                if pid in tree.exit_codes:
                    break
            return limit
        finally:
            for descriptor in descriptors:
                with contextlib.suppress(OSError):
                    os.close(descriptor)


def _cannot_start(program: str, error: OSError) -> str:
    if error.errno in (errno.ENOENT, errno.ENOEXEC) and os.path.isfile(program):
        return "cannot start: a script needs a #! line with an installed interpreter and a Unix line end"
    return f"cannot start: {error.strerror}"
