"""The way in. This is the one module of the package that can be imported without Dask."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.util import find_spec
from typing import Protocol

from aparamils.errors import InputError
from aparamils.runs.records import Runner
from aparamils.scenario.model import RunSpec


class ClusterRunner(Runner, Protocol):
    @property
    def slots(self) -> int:
        """How many runs fit at once just now."""

    @property
    def cpu_model(self) -> str:
        """The model of every worker that gets runs."""


@asynccontextmanager
async def open_cluster(
    spec: RunSpec,
    cluster: object,
    *,
    on_slots: Callable[[int], None],
    warn: Callable[[str], None],
    cpu_model: str | None = None,
    workers: int | str | None = None,
    wall: float | None = None,
) -> AsyncIterator[ClusterRunner]:
    """Wait for the first usable worker. Leaving the block ends every run, and leaves the cluster as it was.

    Args:
        spec: What the workers run.
        cluster: A scheduler's address, a scheduler file, a `distributed.Client` or a cluster object.
        on_slots: Called with the number of slots whenever that changes.
        warn: Told of waiting, of workers that are lost or left out, and of runs that are given up.
        cpu_model: The model to use if some worker has it; otherwise the one with the most slots is used.
        workers: The most cores to use, if it is a number.
        wall: The wall-time budget, which bounds the wait for a worker.
    """
    if find_spec("distributed") is None:
        raise InputError(
            "a cluster needs Dask, which is not installed",
            "Run `pip install 'aparamils[cluster]'`, here and on the workers.",
        )
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        raise InputError("Dask needs an asyncio event loop", "Call tune, or run atune on asyncio.") from None
    from aparamils.cluster.dispatch import open_dispatcher
    from aparamils.cluster.roster import Wishes

    slots = max(1, workers // spec.target.cores) if isinstance(workers, int) else None
    async with open_dispatcher(spec, cluster, on_slots, warn, Wishes(cpu_model, slots, wall)) as dispatcher:
        yield dispatcher
