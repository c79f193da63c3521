"""The process that holds a Python function, and the workers that call it.

The host loads the function once and forks a worker whenever the last one was stopped, so a capped run
costs a fork, not a second round of imports. Where forking is unsafe the host is itself the only worker.
"""

import contextlib
import dis
import faulthandler
import functools
import importlib
import inspect
import os
import pickle
import resource
import socket
import sys
import time
import traceback
import types
from collections.abc import Callable
from typing import Any, cast

from .main import take_standard_input
from .messages import LOADING_VARIABLE, Channel, Return

Function = Callable[..., Any]


def main() -> None:
    control = Channel(take_standard_input())
    faulthandler.enable()
    with contextlib.suppress(EOFError, ConnectionError):
        source, search_path, may_fork = control.receive()
        sys.path[:] = [os.getcwd(), *search_path]
        try:
            function = _load(source)
        except BaseException as error:
            _print_traceback(error)
            control.send((f"{type(error).__name__}: {error}", False))
            return
        _flush()
        forks = may_fork and _is_safe_to_fork()
        control.send(("", forks))
        while descriptors := socket.recv_fds(control.socket, 1, 1)[1]:
            os.set_inheritable(descriptors[0], False)
            with socket.socket(fileno=descriptors[0]) as connection:
                if not forks or not (worker := os.fork()):
                    _work(function, Channel(connection))
            _, status, usage = os.wait4(worker, 0)
            control.send((os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime))


def _load(source: str | bytes) -> Function:
    os.environ[LOADING_VARIABLE] = "1"
    function: Any
    if isinstance(source, bytes):
        function = pickle.loads(source)
    else:
        module, _, name = source.partition(":")
        function = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    if not callable(function):
        raise TypeError(f"a {type(function).__name__} cannot be called")
    _import_ahead(function)
    del os.environ[LOADING_VARIABLE]
    return cast(Function, function)


def _import_ahead(function: Function) -> None:
    """Imports in the function's body would otherwise be charged to each new worker's first run."""
    while isinstance(function, functools.partial):
        function = function.func
    if inspect.iscoroutinefunction(function):
        importlib.import_module("asyncio")
    if isinstance(code := getattr(function, "__code__", None), types.CodeType):
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):
                    importlib.import_module(instruction.argval)


def _is_safe_to_fork() -> bool:
    """A fork would lose the threads and children that loading has started, as JAX's or a JVM's."""
    with contextlib.suppress(ChildProcessError):
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return False
    # Some libraries, such as OpenBLAS, put their threads away when they see a fork.
    if not (child := os.fork()):
        os._exit(0)
    os.waitpid(child, 0)
    return len(os.listdir("/proc/self/task")) == 1


def _work(function: Function, channel: Channel) -> None:
    """Never returns, so that a fork does not run the host's exit handlers."""
    pid = os.getpid()
    try:
        channel.send(_cpu_time())
        while True:
            result = _call(function, channel.receive())
            if os.getpid() != pid:
                break  # the function forked, and its child returned too
            channel.send(tuple(result))
    finally:
        os._exit(0)


def _call(function: Function, arguments: tuple[Any, ...]) -> Return:
    value, fault = None, ""
    wall, cpu = time.monotonic(), _cpu_time()
    try:
        value = _number(_finished(function(*arguments)))
    except BaseException as error:
        fault = type(error).__name__
        _print_traceback(error)
    total, wall = _cpu_time(), time.monotonic() - wall
    _flush()
    return Return(total - cpu, wall, value, fault, total, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def _finished(returned: Any) -> Any:
    """A coroutine or a generator has done no work yet, and must not pass for a fast run."""
    if isinstance(returned, types.CoroutineType):
        import asyncio

        return asyncio.run(returned)
    if isinstance(returned, types.GeneratorType | types.AsyncGeneratorType):
        raise TypeError("the function must return its result, not yield it")
    return returned


def _number(returned: Any) -> float | None:
    if returned is None:
        return None
    try:
        return float(returned)
    except Exception:
        return float("nan")


def _cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _print_traceback(error: BaseException) -> None:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(
        (__file__, "<frozen importlib")
    ):
        frames = frames.tb_next
    with contextlib.suppress(Exception):
        traceback.print_exception(type(error), error, frames)
    _flush()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
