"""Linux's /proc. A process that has gone, and a system without /proc, read as empty."""

import os
import time

_AUTOGROUP = "/proc/self/autogroup"
_AUTOGROUP_TRIES = 20


def read(path: str) -> bytes:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError:
        return b""
    try:
        data = b""
        while chunk := os.read(descriptor, 4096):
            data += chunk
        return data
    except OSError:
        return b""
    finally:
        os.close(descriptor)


def write(path: str, data: bytes) -> None:
    descriptor = os.open(path, os.O_WRONLY)
    try:
        os.write(descriptor, data)
    finally:
        os.close(descriptor)


def status_fields(pid: int) -> list[bytes]:
    """The fields of proc_pid_stat(5) from the state on, since the name before it may hold anything."""
    return read(f"/proc/{pid}/stat").rpartition(b")")[2].split(None, 22)


def threads(pid: int, count: int) -> list[str]:
    try:
        return [str(pid)] if count == 1 else os.listdir(f"/proc/{pid}/task")
    except OSError:
        return []


def children(pid: int, thread_count: int) -> list[int]:
    lists = [read(f"/proc/{pid}/task/{thread}/children") for thread in threads(pid, thread_count)]
    return [int(child) for each in lists for child in each.split()]


def run_queue_time(task: str) -> float:
    """The seconds for which a thread, such as "self" or "7/task/8", has waited for a core."""
    fields = read(f"/proc/{task}/schedstat").split()
    return int(fields[1]) / 1e9 if fields else 0.0


def pass_on_niceness() -> None:
    """Give this new session the tuner's niceness.

    With autogroup scheduling, sessions compete as wholes, and a new one starts at 0 however nice its
    processes are (sched(7)).
    """
    inherited = read(f"/proc/{os.getppid()}/autogroup").split()[-1:]
    niceness = max([os.nice(0), *map(int, inherited)])
    for _ in range(_AUTOGROUP_TRIES if niceness > 0 else 0):
        try:
            return write(_AUTOGROUP, b"%d" % niceness)
        except BlockingIOError:  # the kernel allows ordinary users one change in 0.1 s
            time.sleep(0.06)
        except OSError:
            break
    return None
