"""A worker's life: call the function for each order, and then read and check its answer."""

import contextlib
import mmap
import os
import resource
import sys
import time
import traceback
from collections.abc import Mapping
from typing import Any, NoReturn

from ..answer_text import Form, canonical
from ..messages import Channel
from .arguments import FUNCTION_ORDER, Signature
from .checking import Check, describe
from .curves import Follower
from .inputs import Inputs
from .loading import Loaded
from .memory import PeakMemory
from .objects import warm_up
from .records import BUILD, PREPARE, RECOVER, Invocation, Prepared, Returned, Sequel, Timing
from .returns import answer_text, cost_in, read_returned

_OUR_FRAMES = (os.path.dirname(os.path.dirname(__file__)), "<frozen importlib")


class Worker:
    """Does the tasks that its supervisor sends, one at a time."""

    def __init__(self, loaded: Loaded, answer_form: Form) -> None:
        self._loaded = loaded
        self._answer_form = answer_form
        self._signature = Signature(loaded.function, FUNCTION_ORDER)
        self._check = None if loaded.check is None else Check(loaded.check)
        self._inputs = Inputs(loaded)
        self._prepared: dict[str, Any] = {}

    def serve(self, channel: Channel) -> NoReturn:
        """Never returns, so that a fork does not run the host's exit handlers."""
        try:
            for array in self._loaded.arrays[:1]:  # they are all in one mapping
                assert isinstance(array.obj, mmap.mmap)
                warm_up(array.obj, 0, len(array.obj))
            memory = PeakMemory()
            channel.send(_cpu_time())
            while True:
                task, fields = channel.receive()
                if task in (BUILD, PREPARE):
                    channel.send(tuple(self._prepare(Invocation(*fields), task, memory)))
                else:
                    self._run(channel, Invocation(*fields), task, memory)
        except (EOFError, ConnectionError):
            pass
        except BaseException as error:
            print_traceback(error)
        os._exit(0)

    def _prepare(self, call: Invocation, task: int, memory: PeakMemory) -> Prepared:
        pid, error, unstored = os.getpid(), "", ""
        memory.start()
        try:
            if task == BUILD:
                unstored = self._inputs.make(call)
            else:
                built = {"built": self._inputs.built(call)} if call.build_folder else {}
                self._prepared = self._inputs.offered(call) | built
        except BaseException as fault:
            error = describe(fault)
            print_traceback(fault)
        if os.getpid() != pid:
            os._exit(0)
        memory.stop()
        memory.release()
        flush()
        return Prepared(_cpu_time(), error, unstored)

    def _run(self, channel: Channel, call: Invocation, task: int, memory: PeakMemory) -> None:
        offered, self._prepared = self._prepared or self._inputs.offered(call), {}
        arguments, keywords = self._signature.bind(offered, call.config)
        pid, result, error, follower = os.getpid(), None, "", Follower(call)
        self._loaded.surroundings.seed(call.seed)
        memory.start()
        wall, cpu = time.monotonic(), _cpu_time()
        try:
            if task == RECOVER:
                result = follower.recovered()
            else:
                result = follower.outcome(self._loaded.function(*arguments, **keywords))
        except BaseException as fault:
            error = type(fault).__name__
            print_traceback(fault)
        cpu, wall, peak = _cpu_time() - cpu, time.monotonic() - wall, memory.stop()
        if os.getpid() != pid:  # the function forked, and its child returned too
            os._exit(0)
        counts = not error and not follower.is_pruned
        returned = read_returned(result, call.needs_cost) if counts else Returned(is_pruned=not error)
        has_answer = isinstance(result, Mapping) and "answer" in result
        examines = counts and not returned.detail and bool(has_answer or self._check or call.check_command)
        timing = Timing(cpu, wall, peak, error, _cpu_time(), examines or memory.should_release)
        flush()
        channel.send((tuple(timing), tuple(returned._replace(curve=follower.curve))))
        if timing.has_sequel:
            channel.receive()
            sequel = self._examine(call, offered, result, has_answer) if examines else Sequel()
            del result, offered, arguments, keywords, follower
            memory.release()
            flush()
            channel.send(tuple(sequel._replace(total_cpu=_cpu_time())))

    def _examine(self, call: Invocation, offered: dict[str, Any], result: Any, has_answer: bool) -> Sequel:
        """A check of a function that returns no "answer" gets all that it did return."""
        answer = result["answer"] if has_answer else result
        sequel = Sequel()
        try:
            if has_answer:
                sequel = Sequel(canonical(answer_text(answer), self._answer_form))
            if self._check is not None:
                # The function may have changed its own copies of the instance and the configuration.
                found = {"answer": answer, "returned": result, "cost": cost_in(result)}
                offered = offered | self._inputs.offered(call) | found
                return sequel._replace(rejection=self._check.rejection(offered))
            if call.check_command:
                return sequel._replace(check_status=_run_command(call, answer_text(answer)))
        except BaseException as error:
            print_traceback(error)
            stage = "the answer cannot be read: " if has_answer and sequel.answer is None else ""
            return sequel._replace(check_fault=stage + describe(error))
        return sequel


def _run_command(call: Invocation, answer: str | bytes) -> int:
    import subprocess

    with open(call.answer_file, "wb") as file:
        file.write(answer if isinstance(answer, bytes) else f"{answer}\n".encode(errors="backslashreplace"))
    return subprocess.call(call.check_command)


def _cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def print_traceback(error: BaseException) -> None:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_OUR_FRAMES):
        frames = frames.tb_next
    with contextlib.suppress(Exception):
        traceback.print_exception(type(error), error, frames)
    flush()


def flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
