"""The process that holds a Python function.

The host loads the function once and forks a worker whenever the last one was stopped, so a capped run
costs a fork, not a second round of imports. Where forking is unsafe the host is itself the only worker.
"""

import contextlib
import faulthandler
import gc
import os
import socket
import sys

from .main import take_standard_input
from .messages import Channel
from .worker.loading import load, stand_in_for_script
from .worker.records import Source
from .worker.serving import Worker, flush, print_traceback


def main() -> None:
    control = Channel(take_standard_input())
    faulthandler.enable()
    with contextlib.suppress(EOFError, ConnectionError):
        fields, search_path, may_fork, answer_form = control.receive()
        source = Source(*fields)
        sys.path[:] = dict.fromkeys([os.getcwd(), *source.search_path, *search_path])
        try:
            worker = Worker(load(source), answer_form)
        except BaseException as error:
            print_traceback(error)
            control.send((f"{type(error).__name__}: {error}", False))
            return
        stand_in_for_script(source)
        flush()
        gc.freeze()  # a collection in a worker would otherwise copy every page that holds an object
        forks = may_fork and _is_safe_to_fork()
        control.send(("", forks))
        while descriptors := socket.recv_fds(control.socket, 1, 1)[1]:
            os.set_inheritable(descriptors[0], False)
            with socket.socket(fileno=descriptors[0]) as connection:
                if not forks or not (child := os.fork()):
                    worker.serve(Channel(connection))
            _, status, usage = os.wait4(child, 0)
            control.send((os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime))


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
