"""The fork server, which starts the supervisors on Linux.

Forks share the interpreter's memory and start in a millisecond. They also share one session, so the
scheduler treats all runs together as one program, which `nice` can then slow down.
"""

import contextlib
import gc
import importlib
import os
import select
import signal
import socket
import sys

from .listener import signal_descriptor
from .main import serve, take_standard_input
from .messages import Outcome, frame
from .proc import children, pass_on_niceness
from .scratch import remove_scratch

_TUNER_POLL = 0.2


def main() -> None:
    """Each message brings the socket of a new supervisor.

    The arguments are the tuner's process id, a folder to remove at the end, and modules to share.
    """
    tuner, litter, control = int(sys.argv[1]), sys.argv[2], take_standard_input()
    for module in sys.argv[3:]:
        importlib.import_module(f".{module}", __package__)
    with contextlib.suppress(ImportError, AttributeError, OSError):
        from .linux import become_subreaper

        become_subreaper()
    pass_on_niceness()
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    signals = signal_descriptor()
    gc.freeze()  # a collection in a fork would otherwise copy every page that holds an object
    supervisors: set[int] = set()
    watched = [signals, control.fileno()]
    # Supervisors end their runs when their parent goes, so it goes when the tuner does.
    while os.getppid() == tuner and (_reap(supervisors) or len(watched) > 1):
        for ready in select.select(watched, (), (), _TUNER_POLL)[0]:
            if ready == signals:
                os.read(signals, 4096)
            elif descriptors := socket.recv_fds(control, 1, 1)[1]:
                supervisors.update(_fork(descriptors[0], watched))
            else:
                watched.remove(ready)
    if litter:
        remove_scratch(litter)
    os._exit(0)


def _fork(descriptor: int, inherited: list[int]) -> list[int]:
    """The new process's id; none if the system refuses, which the tuner is told."""
    server = os.getpid()
    with socket.socket(fileno=descriptor) as connection:
        try:
            if pid := os.fork():
                return [pid]
        except OSError as error:
            refusal = Outcome(error=f"cannot start a worker: {error.strerror} (see ulimit -u)", unusable=True)
            with contextlib.suppress(OSError):
                connection.send(frame(tuple(refusal)))
            return []
        try:
            for each in (*inherited, signal.set_wakeup_fd(-1)):
                os.close(each)
            connection.set_inheritable(False)
            serve(connection, server)
        except BaseException as error:
            sys.excepthook(type(error), error, error.__traceback__)
            os._exit(1)


def _reap(supervisors: set[int]) -> bool:
    """Collect what has ended, kill what a killed supervisor left, and say whether children remain."""
    ended = False
    try:
        while pid := os.waitpid(-1, os.WNOHANG)[0]:
            supervisors.discard(pid)
            ended = True
    except ChildProcessError:
        return False
    # The children of each orphan come here in turn when it dies.
    for orphan in set(children(os.getpid(), 1)) - supervisors if ended else ():
        with contextlib.suppress(OSError):
            os.kill(orphan, signal.SIGKILL)
    return True
