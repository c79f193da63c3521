"""Tells a run that failed for want of disk space from a crash of its configuration."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from aparamils.errors import StoreError
from aparamils.runs.records import Failure, Runner, RunRequest, RunResult, Status
from aparamils.store.files import FREE_SPACE
from aparamils.targets.program_runner import BUILD_FAILED

_COMPLAINTS = ("no space left on device", "disk quota exceeded", "disk is full", "enospc")
_PLENTY = 2**30
_NEARLY_NOTHING = 2**17


class DiskGuard:
    """A runner whose failures are believed only while there is room on the disks that runs write to."""

    def __init__(self, runner: Runner, folders: Sequence[Path], builds: Path | None = None) -> None:
        """`folders` are empty where the runs happen on other machines."""
        self._runner = runner
        self._folders = [*folders, *filter(None, [builds])]
        self._builds = builds

    async def run(self, request: RunRequest) -> RunResult:
        result = await self._runner.run(request)
        if result.failure and result.status in (Status.CRASH, Status.WRONG):
            return self._reviewed(result, result.failure)
        return result

    def cpu_in_flight(self) -> float:
        return self._runner.cpu_in_flight()

    def _reviewed(self, result: RunResult, failure: Failure) -> RunResult:
        """What the run wrote has been removed by now, so the disk may no longer be quite full."""
        said = f"{failure.output} {failure.detail}".lower()
        complains = any(words in said for words in _COMPLAINTS)
        free, folder = min(((_free_bytes(each), each) for each in self._folders), default=(_PLENTY, None))
        if free < (_PLENTY if complains else _NEARLY_NOTHING):
            raise StoreError(f"the disk is full, and a run failed:\n{failure}", FREE_SPACE, where=str(folder))
        if self._builds and failure.kind == BUILD_FAILED and not _has_room_for_another(self._builds):
            raise StoreError(
                f"the disk is full, and a build failed:\n{failure}", FREE_SPACE, where=str(self._builds)
            )
        if not complains:
            return result
        # It may be a quota, a disk that we do not know of, or a configuration that writes without end.
        warning = "a run ran out of disk space. It counts as a crash for now, and is not kept in the cache."
        return replace(result, doubtful=True, warning=warning)


def _free_bytes(folder: Path) -> int:
    with suppress(OSError):
        status = os.statvfs(folder)
        if status.f_blocks and not status.f_flag & os.ST_RDONLY:
            return 0 if status.f_files and not status.f_favail else status.f_bavail * status.f_frsize
    return _PLENTY


def _has_room_for_another(builds: Path) -> bool:
    if (free := _free_bytes(builds)) >= _PLENTY:
        return True
    with suppress(OSError):
        return all(
            sum(f.lstat().st_blocks * 512 for f in each.rglob("*")) <= free for each in builds.iterdir()
        )
    return True
