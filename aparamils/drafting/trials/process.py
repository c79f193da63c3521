"""One process tree, from its start to its end or to a limit."""

import os
import resource
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, NamedTuple

import psutil

_MOST_OUTPUT = 1 << 30
_LONGEST_PAUSE = 0.05


class Limits(NamedTuple):
    cpu: float
    deadline: float
    """On the clock of `time.monotonic`."""
    memory: int
    stop: threading.Event


class Ending(NamedTuple):
    exit_code: int | None
    """None if a limit ended it."""
    cpu: float
    wall: float
    threads: int
    """The most that were seen in one process."""


def run_process(
    words: Sequence[str], folder: str, env: Mapping[str, str], streams: Sequence[IO[bytes]], limits: Limits
) -> Ending:
    start = time.monotonic()
    stdin, stdout, stderr = streams
    try:
        child = subprocess.Popen(
            words, cwd=folder, env=env, stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=True
        )
    except OSError as error:
        stderr.write(f"{words[0]}: {error.strerror}\n".encode())
        return Ending(127, 0.0, 0.0, 0)
    _set_backstops(child.pid, limits)
    family: set[psutil.Process] = set()
    cpu, threads, exited = 0.0, 0, False
    try:
        while not (exited := _has_exited(child.pid, start)):
            cpu, memory, most = _usage(child.pid, family, with_children=time.monotonic() - start > 0.1)
            threads = max(threads, most)
            flood = os.fstat(stdout.fileno()).st_size + os.fstat(stderr.fileno()).st_size > _MOST_OUTPUT
            late = time.monotonic() > limits.deadline or limits.stop.is_set()
            if cpu > limits.cpu or memory > limits.memory or flood or late:
                break
    finally:
        # The child is not reaped yet, so its group's id cannot belong to anybody else.
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        _, status, used = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    measured = used.ru_utime + used.ru_stime
    wall = time.monotonic() - start
    return Ending(
        child.returncode if exited else None, measured if exited else max(cpu, measured), wall, threads
    )


def _set_backstops(pid: int, limits: Limits) -> None:
    """These hold even if init itself is killed."""
    with suppress(OSError, AttributeError, ValueError):
        resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0))
        resource.prlimit(pid, resource.RLIMIT_CPU, (int(2 * limits.cpu) + 5,) * 2)


def _has_exited(pid: int, start: float) -> bool:
    """Waits a little: the longer the process has run, the longer."""
    pause = min(_LONGEST_PAUSE, 0.002 + (time.monotonic() - start) / 4)
    for _ in range(4):
        time.sleep(pause / 4)
        if hasattr(os, "waitid"):
            if os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                return True
        elif psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
            return True
    return False


def _usage(pid: int, family: set[psutil.Process], with_children: bool) -> tuple[float, int, int]:
    """CPU seconds, resident bytes, and the most threads in one process. Adds what it finds to `family`."""
    cpu, memory, threads = 0.0, 0, 0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        living = [root, *(root.children(recursive=True) if with_children else ())]
        family.update(living[1:])
        for process in living:
            with suppress(psutil.Error), process.oneshot():
                cpu += sum(process.cpu_times()[:4])
                memory += process.memory_info().rss
                threads = max(threads, process.num_threads())
    return cpu, memory, threads
