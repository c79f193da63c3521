"""Builds on disk. Several processes may share the folder, and any of them may be killed at any time.

Each build has a folder of its own that is never renamed, since products may hold their own path. It is
finished once it has a receipt with the product's digest. A shared lock on it keeps it from being removed.
"""

import fcntl
import os
import stat
import tempfile
import threading
from contextlib import suppress
from hashlib import blake2b, file_digest
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import TargetError
from aparamils.targets.supervisor.scratch import remove_scratch

MOST_BYTES = 1 << 30
MOST_BUILDS = 2000

_PRODUCT, _LOCK, _RECEIPT = "product", "lock", "receipt"


class Product(NamedTuple):
    path: str
    digest: str = ""
    """Of the names, modes and contents of its files; empty if there are none."""


class Lease:
    def __init__(self, folder: Path, digest: str = "") -> None:
        """Raises OSError if the folder has been removed, or is about to be."""
        self.folder = folder
        self.product = Product(str(folder / _PRODUCT), digest)
        self._lock = os.open(folder / _LOCK, os.O_RDWR)
        if not _lock(self._lock, fcntl.LOCK_SH) or not (folder / _LOCK).exists():
            self.close()
            raise FileNotFoundError(folder)

    def close(self) -> None:
        os.close(self._lock)


class BuildFolder:
    def __init__(self, path: Path | None) -> None:
        self._is_temporary = path is None
        self.path = Path(tempfile.mkdtemp(prefix="aparamils-builds-")) if path is None else path.absolute()
        self._verified: dict[str, tuple[Path, str]] = {}
        self._sizes: dict[str, int] = {}
        self._tidying = threading.Lock()

    def lend(self, key: str) -> Lease | None:
        """A finished build that this process has made or verified."""
        if key in self._verified:
            folder, digest = self._verified[key]
            with suppress(OSError):
                os.utime(folder)
                return Lease(folder, digest)
            del self._verified[key]
        return None

    def verify(self, key: str) -> None:
        """Blocks. A power cut can leave a receipt without the product, and a run may have altered that."""
        for folder in self.path.glob(f"{key}-*"):
            with suppress(OSError):
                digest = (folder / _RECEIPT).read_text(errors="replace").partition(" ")[0]
                if digest and digest == _survey(folder / _PRODUCT)[0]:
                    self._verified[key] = folder, digest
                    return
                _remove_unless_used(folder)

    def begin(self, key: str) -> Lease:
        try:
            folder = self.path / f"{key}-{os.urandom(4).hex()}"
            (folder / _PRODUCT).mkdir(parents=True)
            with open(folder / f"{_LOCK}.new", "w") as lock:  # locked before anyone who tidies can see it
                _lock(lock.fileno(), fcntl.LOCK_SH)
                os.rename(lock.name, folder / _LOCK)
                return Lease(folder)
        except OSError as error:
            raise self._unwritable(error) from None

    def finish(self, key: str, lease: Lease) -> None:
        """Blocks. Gives the lease its digest, and makes room."""
        try:
            digest, size = _survey(lease.folder / _PRODUCT)
            if digest:
                (lease.folder / _RECEIPT).write_text(f"{digest} {size}")
                self._verified[key] = lease.folder, digest
        except OSError as error:
            raise self._unwritable(error) from None
        lease.product = lease.product._replace(digest=digest)
        with self._tidying:
            self._tidy()

    def discard(self, lease: Lease) -> None:
        remove_scratch(str(lease.folder))
        lease.close()

    def close(self) -> None:
        if self._is_temporary:
            remove_scratch(str(self.path))

    def _tidy(self) -> None:
        """Remove abandoned builds, and the least recently used ones beyond the bounds."""
        sizes = {}
        for name in (entry.name for entry in os.scandir(self.path) if entry.is_dir()):
            try:
                sizes[name] = self._sizes.get(name) or int(
                    (self.path / name / _RECEIPT).read_text().split()[1]
                )
            except (OSError, ValueError, IndexError):
                _remove_unless_used(self.path / name, only_unfinished=True)
        self._sizes, total = sizes, sum(sizes.values())
        if total <= MOST_BYTES and len(sizes) <= MOST_BUILDS:
            return
        for name in sorted(sizes, key=lambda name: _last_use(self.path / name)):
            if (total > MOST_BYTES or len(sizes) > MOST_BUILDS) and _remove_unless_used(self.path / name):
                total -= sizes.pop(name)

    def _unwritable(self, error: OSError) -> TargetError:
        return TargetError(
            f"cannot keep a build in {self.path}: {error.strerror}",
            "Make room there, or mend its permissions; the same command then resumes.",
        )


def content_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return file_digest(file, "blake2b").hexdigest()


def _survey(product: Path) -> tuple[str, int]:
    """The digest and the size of all that a folder holds."""
    entries, size = [], 0
    for folder, folders, files in os.walk(product):
        for path in (Path(folder, name) for name in folders + files):
            status = path.lstat()
            size += status.st_size
            content = os.readlink(path) if stat.S_ISLNK(status.st_mode) else ""
            if path.is_file():  # also through a link, which may lead out of the folder
                content += content_digest(path)
            entries.append((str(path.relative_to(product)), status.st_mode, content))
    return blake2b(repr(sorted(entries)).encode(), digest_size=16).hexdigest() if entries else "", size


def _lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # on a file system without locks, builds can be used but are never removed
        return kind == fcntl.LOCK_SH
    return True


def _remove_unless_used(folder: Path, only_unfinished: bool = False) -> bool:
    with suppress(OSError), open(folder / _LOCK, "r+") as lock:
        if _lock(lock.fileno(), fcntl.LOCK_EX):
            with suppress(OSError):
                if only_unfinished and len((folder / _RECEIPT).read_bytes().split()) == 2:
                    return False  # it was finished a moment ago
                (folder / _RECEIPT).unlink()
            remove_scratch(str(folder))
            return True
    return False


def _last_use(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:
        return 0.0
