"""A worker's life: call the function for each order, and then read and check its answer."""

import contextlib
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
from .checking import Check, describe, finished
from .loading import Loaded
from .memory import PeakMemory
from .records import Call, Returned, Sequel, Timing
from .returns import answer_text, read_returned

_OUR_FRAMES = (os.path.dirname(os.path.dirname(__file__)), "<frozen importlib")


class Worker:
    def __init__(self, loaded: Loaded, answer_form: Form) -> None:
        self._loaded = loaded
        self._answer_form = answer_form
        self._signature = Signature(loaded.function, FUNCTION_ORDER)
        self._check = None if loaded.check is None else Check(loaded.check)

    def serve(self, channel: Channel) -> NoReturn:
        """Never returns, so that a fork does not run the host's exit handlers."""
        try:
            if self._loaded.data is not None:
                self._loaded.data.warm_up()
            memory = PeakMemory()
            channel.send(_cpu_time())
            while True:
                self._run(channel, Call(*channel.receive()), memory)
        except (EOFError, ConnectionError):
            pass
        except BaseException as error:
            print_traceback(error)
        os._exit(0)

    def _run(self, channel: Channel, call: Call, memory: PeakMemory) -> None:
        offered = {
            "config": call.config,
            "instance": call.instance,
            "seed": call.seed,
            "specifics": call.specifics,
        }
        arguments, keywords = self._signature.bind(offered | {"config": dict(call.config)}, call.config)
        pid, result, error = os.getpid(), None, ""
        self._loaded.surroundings.seed(call.seed)
        memory.start()
        wall, cpu = time.monotonic(), _cpu_time()
        try:
            result = finished(self._loaded.function(*arguments, **keywords))
        except BaseException as fault:
            error = type(fault).__name__
            print_traceback(fault)
        cpu, wall, peak = _cpu_time() - cpu, time.monotonic() - wall, memory.stop()
        if os.getpid() != pid:  # the function forked, and its child returned too
            os._exit(0)
        returned = Returned() if error else read_returned(result, call.needs_cost)
        has_answer = isinstance(result, Mapping) and "answer" in result
        examines = not error and not returned.detail and bool(has_answer or self._check or call.check_command)
        timing = Timing(cpu, wall, peak, error, _cpu_time(), examines or memory.should_release)
        flush()
        channel.send((tuple(timing), tuple(returned)))
        if timing.has_sequel:
            channel.receive()
            sequel = self._examine(call, offered, result, has_answer) if examines else Sequel()
            del result
            memory.release()
            flush()
            channel.send(tuple(sequel._replace(total_cpu=_cpu_time())))

    def _examine(self, call: Call, offered: dict[str, Any], result: Any, has_answer: bool) -> Sequel:
        """A check of a function that returns no "answer" gets all that it did return."""
        answer = result["answer"] if has_answer else result
        sequel = Sequel()
        try:
            if has_answer:
                sequel = Sequel(canonical(answer_text(answer), self._answer_form))
            if self._check is not None:
                cost = result.get("cost") if isinstance(result, Mapping) else result
                found = {"answer": answer, "returned": result, "cost": cost}
                return sequel._replace(rejection=self._check.rejection(offered | found))
            if call.check_command:
                return sequel._replace(check_status=_run_command(call, answer_text(answer)))
        except BaseException as error:
            print_traceback(error)
            stage = "the answer cannot be read: " if has_answer and sequel.answer is None else ""
            return sequel._replace(check_fault=stage + describe(error))
        return sequel


def _run_command(call: Call, answer: str | bytes) -> int:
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
