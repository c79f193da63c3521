"""A supervisor's life: take orders from the socket on standard input until the tuner hangs up."""

import contextlib
import os
import resource
import signal
import socket
import sys
from collections.abc import Callable
from typing import NoReturn

from .listener import Dismissed
from .messages import Channel, Order, Outcome, Setup
from .proc import pass_on_niceness
from .programs import Programs
from .tree import Tree
from .watch import Watch


def main() -> None:
    """For a supervisor that the tuner starts itself."""
    pass_on_niceness()
    serve(take_standard_input(), None)


def serve(connection: socket.socket, server: int | None) -> NoReturn:
    """`server` is the fork server's process id, if that is the parent."""
    tuner = Channel(connection)
    with contextlib.suppress(Dismissed, EOFError, ConnectionError):
        setup = Setup(*tuner.receive())
        _serve(tuner, setup, server or setup.tuner)
    os._exit(0)


def take_standard_input() -> socket.socket:
    """Move the socket out of the way, so that children read an empty file."""
    connection = socket.socket(fileno=os.dup(0))
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    return connection


def _serve(tuner: Channel, setup: Setup, parent: int) -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
    tree, warning = _open_tree(setup)
    watch = Watch(tuner, setup, tree, parent)
    run = _open_target(setup, watch)
    try:
        while True:
            while (message := tuner.take()) is None:
                watch.await_readable(tuner.fileno())
                with contextlib.suppress(BlockingIOError):
                    tuner.fill(socket.MSG_DONTWAIT)
            watch.pauses.reset()
            outcome = watch.conclude(run(Order(*message)))
            watch.check_tuner()  # a shutdown signals the target too, and that is no crash to report
            if warning and not outcome.warning:
                outcome, warning = outcome._replace(warning=warning), ""
            tuner.send(tuple(outcome))
    finally:
        watch.tree.spared.clear()
        watch.end_tree()


def _open_tree(setup: Setup) -> tuple[Tree, str]:
    """The best tree that this system allows, and a warning if it is not the one that was asked for."""
    warning = ""
    if sys.platform == "linux" and not setup.portable:
        try:
            from .linux import LinuxTree

            signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # the tuner may have been ignoring it
            return LinuxTree(), ""
        except (ImportError, AttributeError, OSError) as error:
            warning = (
                f"runs get the less exact supervision of other systems ({error}), which may miss a detached "
                "process and its CPU time. The exact one needs Linux 5.3, /proc, and a Python with ctypes."
            )
    with contextlib.suppress(PermissionError):  # the portable tree is found by its session
        os.setsid()
    sys.path += setup.search_path
    from .portable import PortableTree

    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    return PortableTree(), warning


def _open_target(setup: Setup, watch: Watch) -> Callable[[Order], Outcome]:
    try:
        os.chdir(setup.directory)
    except OSError as error:
        refusal = Outcome(error=f"cannot enter {setup.directory}: {error.strerror}", unusable=True)
        return lambda order: refusal
    if setup.function is None:
        return Programs(setup, watch).run
    from .calls import Calls

    return Calls(setup, watch).run
