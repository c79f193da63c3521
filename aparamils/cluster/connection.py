"""The tuner's connection to a Dask scheduler, and how long silence is borne."""

import asyncio
import json
import logging
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import anyio
import dask.config
from dask.utils import parse_timedelta
from distributed import Client

from aparamils.errors import InputError, TargetError

T = TypeVar("T")

_DASK_LOGS = logging.getLogger("distributed.client"), logging.getLogger("distributed.batched")
_TICK = 0.25
_QUIET_SECONDS = 3.0
_CLOSING_SECONDS = 2.0
_HOW_TO_NAME = "Give the address that `dask scheduler` prints, or the file that its --scheduler-file names."


def dask_timeout(name: str) -> float:
    """Dask's setting for "connect", or for "tcp", the silence after which a connection counts as dead."""
    return float(parse_timedelta(dask.config.get(f"distributed.comm.timeouts.{name}")))


async def within(seconds: float, call: Awaitable[T], wanted: Callable[[], bool] = lambda: True) -> T:
    """Raises TimeoutError after `seconds`, or as soon as the answer is no longer `wanted`.

    The time is counted in ticks, so that a tuner which was suspended does not blame others for the silence.
    The call has a task of its own, since Dask's clean-up does not expect AnyIO's repeated cancellation.
    """
    task = asyncio.ensure_future(call)
    try:
        while not task.done() and seconds > 0 and wanted():
            await asyncio.wait([task], timeout=_TICK)
            seconds -= _TICK
        if not task.done() or task.cancelled():
            raise TimeoutError
        return task.result()
    finally:
        abandon(task)


def abandon(task: asyncio.Future[Any]) -> None:
    """Cancel a task, and keep asyncio from reporting an error that nobody waits for."""
    task.cancel()
    task.add_done_callback(lambda done: done.cancelled() or done.exception())


@asynccontextmanager
async def connect(cluster: object, warn: Callable[[str], None]) -> AsyncIterator[Any]:
    """A client of our own, also beside the user's: closing it frees all our tasks and none of theirs."""
    address, security = await _locate(cluster, warn)
    notice = f"no answer yet from the scheduler at {address}; trying for {dask_timeout('connect'):g} s"
    timer = asyncio.get_running_loop().call_later(_QUIET_SECONDS, warn, notice)
    client: Any = None

    def is_news(record: logging.LogRecord) -> bool:
        """Dask logs tracebacks when it loses the scheduler, and warns of lost results. We explain both."""
        has_failed = client is not None and client.status != "running"
        return not (has_failed or re.search("aparamils-|Closed .*Client->Scheduler", record.getMessage()))

    for log in _DASK_LOGS:
        log.addFilter(is_news)
    try:
        try:
            client = Client(  # type: ignore[no-untyped-call]
                address, security=security, asynchronous=True, set_as_default=False, name="aparamils"
            )
            await within(2 * dask_timeout("connect"), client)
        except Exception as error:
            raise _unreachable(address, error) from None
        finally:
            timer.cancel()
        yield client
    finally:
        if client is not None:
            if client.status == "connecting" and (reader := getattr(client, "_handle_report_task", None)):
                reader.cancel()  # closing does not stop Dask's attempts to reconnect
            with anyio.CancelScope(shield=True), suppress(Exception):
                await within(_CLOSING_SECONDS, client.close())
        for log in _DASK_LOGS:
            log.removeFilter(is_news)


async def _locate(cluster: Any, warn: Callable[[str], None]) -> tuple[str, object]:
    """The scheduler's address, and TLS settings; with None, Dask takes those from its configuration."""
    if isinstance(cluster, Client):
        if cluster.scheduler is None:
            raise InputError("the Dask client is not connected", "Pass one that is open.", where="cluster")
        return str(cluster.scheduler.address), cluster.security
    if isinstance(address := getattr(cluster, "scheduler_address", None), str):
        if "://" not in address or getattr(getattr(cluster, "status", None), "name", "") == "closed":
            raise InputError("the Dask cluster is not running", "Pass one that is.", where="cluster")
        return address, getattr(cluster, "security", None)
    if not isinstance(cluster, str | os.PathLike):
        raise InputError(
            f"expected an address, a scheduler file, a Client or a cluster, not {type(cluster).__name__}",
            where="cluster",
        )
    text = str(os.fspath(cluster)).strip()
    path = Path(os.path.expanduser(text))
    if "://" in text or (text.rpartition(":")[2].isdigit() and ":" in text and not os.path.isfile(path)):
        return text, None
    if os.path.isfile(path) or path.suffix == ".json":
        return await _read_scheduler_file(path, warn), None
    raise InputError(f"{text!r} is neither HOST:PORT nor a scheduler file", _HOW_TO_NAME, where="cluster")


async def _read_scheduler_file(path: Path, warn: Callable[[str], None]) -> str:
    """A job script may start the scheduler and the tuner together, so the file may still be on its way."""
    seconds = dask_timeout("connect")
    with anyio.move_on_after(seconds):
        if not os.path.exists(path):
            warn(f"the scheduler file {path} does not exist yet; waiting for {seconds:g} s")
        while not os.path.exists(path) or not os.path.getsize(path):
            await anyio.sleep(0.1)
    try:
        address = json.loads(path.read_bytes())["address"]
    except OSError as error:
        cause = f"cannot read the scheduler file: {error.strerror}"
        raise InputError(cause, _HOW_TO_NAME, where=str(path)) from None
    except (ValueError, LookupError, TypeError, RecursionError):
        address = None
    if not isinstance(address, str) or not address:
        raise InputError(
            "this is not a Dask scheduler file: it has no address", _HOW_TO_NAME, where=str(path)
        )
    return address


def _unreachable(address: str, error: BaseException) -> Exception:
    while error.__cause__ is not None:
        error = error.__cause__
    detail = str(error).rpartition(">: ")[2] or "no answer"
    if isinstance(error, ValueError):
        return InputError(
            f"{address!r} is not a scheduler's address: {detail}", _HOW_TO_NAME, where="cluster"
        )
    remedy = "Check the address, and that `dask scheduler` runs there."
    if address.startswith("tls://"):
        remedy += " For TLS, set ca-file, client.cert and client.key under distributed.comm.tls for Dask."
    return TargetError(f"cannot reach the scheduler at {address}: {detail}", remedy)
