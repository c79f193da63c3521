"""One Dask worker, as the tuner sees it."""

import asyncio
import itertools
import os
import pickle
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

import anyio
from distributed import KilledWorker

from aparamils.cluster import remote
from aparamils.cluster.connection import dask_timeout, within
from aparamils.cluster.delivery import Delivery
from aparamils.cluster.lease import Report
from aparamils.cluster.manifest import Files
from aparamils.cluster.submissions import Submissions
from aparamils.runs.records import RunRequest, RunResult

_CANCELLING_SECONDS = 1.0
_LEASE_SHARE = 1 / 3
"""Of Dask's TCP timeout: after that much silence a worker ends its runs, and the tuner repeats them."""


class Member:
    def __init__(self, client: Any, address: str, on_leave: Callable[["Member"], None]) -> None:
        self.address = self.name = address
        self.machine = self.cpu_model = ""
        self.slots: list[int] = []
        """The values of {slot} there."""
        self.cpu_in_flight = 0.0
        self.has_left = False
        self.died = False
        """Whether it left without a word, which a run on it may have caused."""
        self.refusal = ""
        """Why it was left out."""
        self._client = client
        self._on_leave = on_leave
        self._token = os.urandom(8).hex()
        self._numbers = itertools.count()
        self._lease = dask_timeout("tcp") * _LEASE_SHARE
        self._cancelled: dict[str, asyncio.Event] = {}
        self._beat_now = asyncio.Event()
        self._submissions = Submissions(client, address, self._token)
        self.runs = self._submissions.answers

    async def describe(self) -> dict[str, str]:
        """Learn about its machine, and give its release."""
        facts = await self._call(remote.describe, patience=dask_timeout("tcp"))  # it has yet to import us
        self.name = f"{self.address} on {facts['host']}"
        self.machine, self.cpu_model = facts["machine"], facts["cpu_model"]
        return dict(facts["release"])

    async def receive(self, delivery: Delivery) -> None:
        await delivery.deliver(self.machine, self._token, partial(self._call, patience=dask_timeout("tcp")))

    async def serve(self, setup: bytes, on_ready: Callable[[], None], interval: Callable[[], float]) -> None:
        """Open a lease and renew it until the worker leaves. Raises OSError if it falls silent."""
        await self._call(remote.open_lease, self._token, setup, self.slots, self._lease)
        is_ready = False
        while not self.has_left:
            self._beat_now.clear()
            cancelled, pause = list(self._cancelled), min(interval(), self._lease / 3)
            report = self._read(await self._call(remote.renew_lease, self._token, self._lease, cancelled))
            for key in cancelled:
                self._release(key)
            if report.state == "ready" and not self.has_left:
                if not is_ready:
                    is_ready = True
                    on_ready()
                with anyio.move_on_after(pause):
                    await self._beat_now.wait()

    async def run(self, request: RunRequest, files: Files) -> RunResult | None:
        """None if the worker has left."""
        if self.has_left:
            return None
        key = f"aparamils-{self._token}{next(self._numbers):08x}"
        answer = self._submissions.submit(key, pickle.dumps((request, files)))
        try:
            await asyncio.wait([answer])
        except asyncio.CancelledError:
            await self._cancel(key)
            raise
        self._release(key)
        try:
            return None if self.has_left else self._read(answer.result()).result
        except (KilledWorker, CancelledError, OSError):
            self.leave(died=True)
        except Exception as error:
            cause = f"{type(error).__name__}: {error.__cause__ or error}"
            self.leave(f"the scheduler cannot pass runs on to it; it needs aparamils too ({cause})")
        return None

    def leave(self, refusal: str = "", *, died: bool = False) -> None:
        """From here on nothing that it sends counts, so a run that is repeated elsewhere counts once."""
        if not self.has_left:
            self.has_left, self.refusal, self.died, self.cpu_in_flight = True, refusal, died, 0.0
            self._on_leave(self)
            self._beat_now.set()
            for key in list(self.runs):
                self._release(key)

    async def was_retired(self) -> bool:
        """Whether Dask sent it away in good order, as in scaling down, which is no run's fault."""
        with suppress(Exception):
            events = await within(self._lease, self._client.get_events(self.address))
            said = {str(event.get(key)) for _, event in events for key in ("action", "status")}
            return not said.isdisjoint({"retired", "closing_gracefully"})
        return False

    async def end_lease(self) -> None:
        """If this does not get through, the lease runs out by itself."""
        if self.slots and not self.died:
            with suppress(Exception):
                call = self._client.run(remote.end_lease, self._token, workers=[self.address])
                await within(_CANCELLING_SECONDS, call, lambda: self._client.status == "running")

    async def _cancel(self, key: str) -> None:
        """The next heartbeat tells the worker. The task is kept until then, or we would seem to have gone."""
        if key in self.runs:
            ended = self._cancelled[key] = asyncio.Event()
            self._beat_now.set()
            with anyio.move_on_after(_CANCELLING_SECONDS, shield=True):
                await ended.wait()

    def _release(self, key: str) -> None:
        self._submissions.release(key)
        if key in self._cancelled:
            self._cancelled.pop(key).set()

    def _read(self, data: bytes) -> Report:
        report: Report = pickle.loads(data)
        self.cpu_in_flight = report.cpu_in_flight if self.runs else 0.0
        if report.state == "ended":
            self.leave(report.refusal)
        return report

    async def _call(self, function: Callable[..., Any], *arguments: object, patience: float = 0.0) -> Any:
        """Outside the task queue, and so at once. It goes by way of the scheduler."""
        call = self._client.run(function, *arguments, workers=[self.address])
        return (await within(patience or self._lease, call, lambda: not self.has_left))[self.address]
