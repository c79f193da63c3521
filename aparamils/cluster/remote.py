"""The functions that a tuner has Dask call on a worker.

They are coroutines, so they run on the worker's event loop. Dask still counts each `execute` as one thread.
"""

import logging
import pickle
import socket
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from anyio.to_thread import run_sync

from aparamils.cluster.lease import Lease, Report
from aparamils.cluster.manifest import release
from aparamils.targets.identity import cpu_model

_leases: dict[str, Lease] = {}


async def describe() -> dict[str, Any]:
    """Other versions call this to learn that they differ, so it must keep its name and its plain answer."""
    machine = host = socket.gethostname()
    with suppress(OSError):  # containers on one machine have names of their own
        machine = Path("/proc/sys/kernel/random/boot_id").read_text()
    return {"release": await run_sync(release), "host": host, "machine": machine, "cpu_model": cpu_model()}


async def open_lease(
    token: str, setup: bytes, slots: Sequence[int], seconds: float, dask_worker: Any
) -> None:
    """Dask supplies `dask_worker`."""
    logging.getLogger("distributed.worker").addFilter(_is_no_heartbeat)
    lease = _leases[token] = Lease(dask_worker, token, setup, slots, seconds)
    # It stays a while longer, so that the tuner can learn why it ended.
    loop = lease.task.get_loop()
    lease.task.add_done_callback(lambda _: loop.call_later(seconds, _leases.pop, token))


async def renew_lease(token: str, seconds: float, cancelled: Collection[str]) -> bytes:
    lease = _leases.get(token)
    return pickle.dumps(await lease.renew(seconds, cancelled) if lease else Report("ended"))


async def end_lease(token: str) -> None:
    if lease := _leases.get(token):
        lease.end()
        await lease.task


async def execute(token: str, key: str, order: bytes) -> bytes:
    """Orders and reports travel as bytes, which spares Dask from searching them for futures."""
    lease = _leases.get(token)
    return pickle.dumps(await lease.run(key, *pickle.loads(order)) if lease else Report("ended"))


def _is_no_heartbeat(record: logging.LogRecord) -> bool:
    """Dask logs each call from outside its queue, and two lines a second would bury the rest."""
    return record.args != (renew_lease.__name__,)
