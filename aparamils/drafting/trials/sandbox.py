"""Keeps trials away from the user's files: by copies, and by the kernel's refusal of other writes."""

import ctypes
import os
import shutil
import stat
import struct
import sys
from collections.abc import Iterable, Iterator

from aparamils.targets.supervisor.scratch import remove_scratch

_Stamp = tuple[int, int, int, int]
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_VERSION = _PATH_BENEATH = 1
_NO_NEW_PRIVILEGES = 38
_WRITE_FILE = 1 << 1
_MAKE_AND_REMOVE = sum(1 << bit for bit in range(4, 13))
_RIGHTS_SINCE = {2: 1 << 13, 3: 1 << 14}  # moving between folders, and truncating
_DEVICES = ("/dev", "/proc")


class Mirror:
    """A private copy of the user's files, each at its own path below a new root, so relative names hold."""

    def __init__(self, root: str) -> None:
        self.root = root
        self._stamps: dict[str, _Stamp] = {}

    def path(self, name: str) -> str:
        return self.root + os.path.abspath(name)

    def prepare(self, files: Iterable[str], folders: Iterable[str]) -> None:
        """Make it hold exactly these files. What an earlier trial left intact is not copied again."""
        wanted = {self.path(name): name for name in files}
        for path in [path for path in self._stamps if path not in wanted and os.path.isfile(path)]:
            os.unlink(path)
        for folder in [*map(self.path, folders), *map(os.path.dirname, wanted)]:
            os.makedirs(folder, exist_ok=True)
        for path, name in wanted.items():
            if path not in self._stamps:
                shutil.copy2(name, path)
        self._stamps = dict(self._scan())

    def changes(self) -> dict[str, str]:
        """What happened since `prepare`, by the user's path. After any change the copy is discarded."""
        before, after = self._stamps, dict(self._scan())
        changes = {path: "deletes" for path in before if path not in after}
        for path, stamp in after.items():
            if stamp != before.get(path):
                changes[path] = "changes" if path in before else "writes"
        if changes:
            remove_scratch(self.root)
            self._stamps = {}
        return {path.removeprefix(self.root): change for path, change in sorted(changes.items())}

    def _scan(self) -> Iterator[tuple[str, _Stamp]]:
        for folder, folders, names in os.walk(self.root):
            for path in (os.path.join(folder, name) for name in (*folders, *names)):
                info = os.lstat(path)
                if stat.S_ISDIR(info.st_mode):
                    yield path, (0, 0, 0, 0)
                else:
                    yield path, (info.st_size, info.st_mtime_ns, info.st_ino, info.st_mode)


def confine_thread(folder: str) -> bool:
    """Has the kernel refuse writes outside `folder` to this thread and all that it starts, for good.

    False if the system lacks Landlock, which came with Linux 5.13.
    """
    if sys.platform != "linux":
        return False
    libc = ctypes.CDLL(None)

    def call(*arguments: int | bytes | None) -> int:
        return int(
            libc.syscall(*(ctypes.c_long(each) if isinstance(each, int) else each for each in arguments))
        )

    version = call(_CREATE_RULESET, None, 0, _VERSION)
    rights = (
        _WRITE_FILE | _MAKE_AND_REMOVE | sum(bit for since, bit in _RIGHTS_SINCE.items() if version >= since)
    )
    if version < 1 or (ruleset := call(_CREATE_RULESET, struct.pack("=Q", rights), 8, 0)) < 0:
        return False
    try:
        allowed = {folder: rights, "/dev/shm": rights} | dict.fromkeys(_DEVICES, _WRITE_FILE)
        for path in filter(os.path.isdir, allowed):
            descriptor = os.open(path, os.O_PATH)
            added = call(_ADD_RULE, ruleset, _PATH_BENEATH, struct.pack("=Qi", allowed[path], descriptor), 0)
            os.close(descriptor)
            if added < 0:
                return False
        libc.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        return call(_RESTRICT_SELF, ruleset, 0) == 0
    finally:
        os.close(ruleset)
