"""Writing files so that a failure or a kill leaves the old content, and what kind of disk they are on.

That matters since SQLite's write-ahead log keeps its index in memory, which two machines cannot share.
"""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aparamils.errors import StoreError

FREE_SPACE = "What was stored is intact. Free some space; the same command then resumes."
MAKE_WRITABLE = "Make it writable, or choose another place with --out or --cache."
KEPT_RUNS = 10_000
KEPT_BYTES = 4096
"""Of each stream of a run whose output is kept."""
_NETWORK_TYPES = frozenset(
    """
    9p afpfs afs beegfs blobfuse blobfuse2 ceph ceph-fuse cifs coda daos davfs gcsfuse gfs gfs2 glusterfs
    gpfs gvfsd-fuse juicefs lustre mfs ncpfs nfs nfs4 ocfs2 orangefs panfs pvfs2 quobyte rclone s3fs smb3
    smbfs sshfs vboxsf virtiofs vmhgfs-fuse webdav wekafs
    """.split()  # noqa: SIM905
)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain an error of the operating system that concerns `path`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StoreError("the disk is full", FREE_SPACE, where=str(path)) from error
        if error.errno in (errno.EEXIST, errno.ENOTDIR):
            raise StoreError(
                "a file stands where a folder is needed", "Name a folder.", where=str(path)
            ) from error
        raise StoreError(f"cannot write here: {error.strerror}", MAKE_WRITABLE, where=str(path)) from error


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with writing(path):
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def keep_output(folder: Path, runs: Iterable[tuple[int, str, str, str]]) -> None:
    """Write each (number, heading, standard output, standard error), and drop the oldest files. Blocks."""
    with writing(folder):
        folder.mkdir(exist_ok=True)
        for number, heading, *streams in runs:
            output, errors = (text.encode(errors="backslashreplace")[-KEPT_BYTES:] for text in streams)
            parts = heading.encode(errors="backslashreplace"), output, errors
            (folder / f"{number}.txt").write_bytes(b"%s\n--- output\n%s\n--- errors\n%s\n" % parts)
            (folder / f"{number - KEPT_RUNS}.txt").unlink(missing_ok=True)


def is_on_network(path: Path) -> bool:
    """The path need not exist yet. A folder that a virtual machine shares with its host counts too."""
    import psutil

    real = Path(os.path.realpath(path))
    try:
        os.path.exists(real)  # looking makes an automounter mount it
        mounts = [
            mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)
        ]
    except (OSError, psutil.Error):
        return False
    # Of two mounts at one point, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is not None and mount.fstype.removeprefix("fuse.") in _NETWORK_TYPES
