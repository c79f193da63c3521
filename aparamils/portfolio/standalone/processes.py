"""Starts and ends the members' processes, such that none outlives the launcher, however that ends."""

from __future__ import annotations

import _signal as signal  # type: ignore[import-not-found]  # `signal` only adds enums, at several ms
import os
import select as polling
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from typing import Any

ENDING_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
SET_CHILD_SUBREAPER = 36
NOT_STARTED = 127


def in_keeper(work: Callable[[Keeper], int]) -> int:
    """Do the work in a child process, which can still clean up after this one has been killed.

    Returns the work's exit status. A signal ends the work, and then this process.
    """
    lifeline, held = os.pipe()
    heeded = [number for number in ENDING_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # an inherited SIG_IGN would discard exit statuses
    signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
    if not (pid := os.fork()):
        os.close(held)
        os._exit(Keeper(lifeline).keep(work))
    received: list[int] = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        send(pid, signal.SIGTERM)

    for number in heeded:
        signal.signal(number, pass_on)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    for number in received:
        signal.signal(number, signal.SIG_DFL)
        os.kill(os.getpid(), number)
    return shell_status(status)


class Keeper:
    """The process that owns all others and their temporary folder. On Linux it adopts their orphans."""

    def __init__(self, lifeline: int) -> None:
        self.lifeline = lifeline
        self.wakeup, ringing = os.pipe()
        self.groups: set[int] = set()
        self.statuses: dict[int, int] = {}
        """Of the processes that have ended, as a shell would give them."""
        temporary = os.path.abspath(os.environ.get("TMPDIR") or "/tmp")
        self.folder = os.path.join(temporary, f"portfolio-{os.urandom(8).hex()}")
        os.setsid()
        os.set_blocking(ringing, False)
        signal.set_wakeup_fd(ringing, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in ENDING_SIGNALS:
            signal.signal(number, self.give_up)
        adopt_orphans()

    def keep(self, work: Callable[[Keeper], int]) -> int:
        try:
            try:
                os.mkdir(self.folder, 0o700)
                signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
                return work(self)
            finally:
                signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
                self.end_all()
                remove_tree(self.folder)
        except BrokenPipeError:
            return shell_status(-signal.SIGPIPE)
        except KeyboardInterrupt:
            return shell_status(-signal.SIGTERM)
        except Exception as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            return 1

    def give_up(self, *_: object) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    def start(self, words: Sequence[str], env: Mapping[str, str | None], stdin: str, prefix: str) -> int:
        """The process leads a group of its own, and writes to the files `prefix`.out and `prefix`.err.

        One that cannot be started gets a negative number, and has ended at once.
        """
        variables = {name: text for name, text in {**os.environ, **env}.items() if text is not None}
        writing = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        files = [
            (1, prefix + ".out", writing),
            (2, prefix + ".err", writing),
            (0, stdin or os.devnull, os.O_RDONLY),
        ]
        try:
            pid = os.posix_spawn(
                found_on_path(words[0], variables.get("PATH", os.defpath)),
                list(words),
                variables,
                file_actions=[(os.POSIX_SPAWN_OPEN, *each, 0o600) for each in files],
                setpgroup=0,
                setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores these
            )
        except OSError as error:
            reading = f" on {stdin}" * bool(stdin)
            for suffix, text in (
                (".out", ""),
                (".err", f"error: cannot start {words[0]}{reading}: {error.strerror}\n"),
            ):
                with open(prefix + suffix, "wb") as file:
                    file.write(os.fsencode(text))
            self.statuses[stand_in := min([0, *self.statuses]) - 1] = NOT_STARTED
            return stand_in
        self.groups.add(pid)
        return pid

    def wait(self, seconds: float) -> None:
        """Until a process ends, or the time is over."""
        ready = polling.select([self.lifeline, self.wakeup], [], [], max(0.0, min(seconds, 3600.0)))[0]
        if self.lifeline in ready:
            self.give_up()
        if ready:
            os.read(self.wakeup, 4096)
        for group in list(self.groups):
            pid, status = os.waitpid(group, os.WNOHANG)
            if pid:
                self.statuses[pid] = shell_status(os.waitstatus_to_exitcode(status))
                send(-pid, signal.SIGKILL)
                self.groups.remove(pid)

    def stop(self, pid: int, *, gently: bool = False) -> None:
        """Signal a process with all that it started. `wait` tells when it has ended."""
        for each in (-pid,) if gently else (*descendants(pid), -pid, pid):
            send(each, signal.SIGTERM if gently else signal.SIGKILL)

    def end_all(self) -> None:
        for group in self.groups:
            self.stop(group)
        self.groups.clear()
        try:
            while True:  # each death may leave further orphans
                for pid in descendants(os.getpid()):
                    send(pid, signal.SIGKILL)
                os.wait()
        except ChildProcessError:
            return


def found_on_path(word: str, folders: str) -> str:
    """`posix_spawnp` would search this process's PATH, and not the member's."""
    paths = [] if "/" in word else [os.path.join(folder, word) for folder in folders.split(":")]
    return next(
        (path for path in paths if os.path.isfile(path) and os.access(path, os.X_OK)),
        word if "/" in word else paths[0],
    )


def adopt_orphans() -> None:
    """Only where they can be listed, since they have to be ended."""
    if not os.path.exists(f"/proc/self/task/{os.getpid()}/children"):
        return
    try:
        import _ctypes  # `ctypes` takes several ms more

        foreign: Any = _ctypes

        class Function(foreign.CFuncPtr):  # type: ignore[misc]
            _flags_ = foreign.FUNCFLAG_CDECL

        Function(foreign.dlsym(foreign.dlopen(None), "prctl"))(SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    except (ImportError, AttributeError, OSError):
        return  # process groups still end all that does not leave its group


def send(pid: int, number: int) -> None:
    try:
        os.kill(pid, number)
    except OSError:
        return  # it has ended


def shell_status(code: int) -> int:
    return code if code >= 0 else 128 - code


def read_file(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""


def descendants(pid: int) -> list[int]:
    """Empty where there is no /proc."""
    try:
        tasks = os.listdir(f"/proc/{pid}/task")
    except OSError:
        return []
    children = [
        int(word) for task in tasks for word in read_file(f"/proc/{pid}/task/{task}/children").split()
    ]
    return [each for child in children for each in (child, *descendants(child))]


def cpu_seconds(pid: int) -> float | None:
    """Of a process and all that it started; None where the system does not tell."""
    stats = [read_file(f"/proc/{each}/stat").rpartition(b")")[2].split() for each in (pid, *descendants(pid))]
    ticks = sum(int(word) for fields in stats for word in fields[11:15])
    return ticks / os.sysconf("SC_CLK_TCK") if stats[0] else None


def remove_tree(folder: str) -> None:
    try:
        for entry in list(os.scandir(folder)):
            (remove_tree if entry.is_dir(follow_symlinks=False) else os.unlink)(entry.path)
        os.rmdir(folder)
    except OSError:
        return  # what a member has locked away must not cost the result
