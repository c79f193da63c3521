"""Has the kernel refuse writes outside one folder, where it offers Landlock (Linux 5.13 and later)."""

import ctypes
import os
import struct
import sys

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_VERSION = _PATH_BENEATH = 1
_NO_NEW_PRIVILEGES = 38
_WRITE_FILE = 1 << 1
_MAKE_AND_REMOVE = sum(1 << bit for bit in range(4, 13))
_RIGHTS_SINCE = {2: 1 << 13, 3: 1 << 14}  # moving between folders, and truncating
_DEVICES = ("/dev", "/proc")


def confine_thread(folder: str) -> bool:
    """Binds the calling thread, and every process that it starts, for good. False if the system cannot."""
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
