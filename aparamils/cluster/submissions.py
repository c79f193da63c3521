"""The Dask tasks of one worker's runs."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from aparamils.cluster import remote


class Submissions:
    """The tasks are tied to the worker, so Dask neither steals them nor repeats them on an unchecked one."""

    def __init__(self, client: Any, address: str, token: str) -> None:
        self.answers: dict[str, asyncio.Future[bytes]] = {}
        """By key, until it is released."""
        self._client = client
        self._address = address
        self._token = token
        self._unsent: dict[str, bytes] = {}
        self._releases: dict[str, Callable[[], None]] = {}

    def submit(self, key: str, order: bytes) -> asyncio.Future[bytes]:
        """Runs that come in one turn of the loop go together, since a scheduler pays for each message."""
        loop = asyncio.get_running_loop()
        if not self._unsent:
            loop.call_soon(self._send)
        self._unsent[key] = order
        answer = self.answers[key] = loop.create_future()
        return answer

    def release(self, key: str) -> None:
        if (answer := self.answers.pop(key, None)) is not None:
            if not answer.cancel() and not answer.cancelled():
                answer.exception()  # or asyncio would report it as overlooked
            self._unsent.pop(key, None)
            if key in self._releases:
                self._releases.pop(key)()

    def _send(self) -> None:
        orders, self._unsent = self._unsent, {}
        if not (keys := list(orders)):
            return
        try:
            arguments = [self._token] * len(keys), keys, list(orders.values())
            tasks = self._client.map(remote.execute, *arguments, key=keys, workers=[self._address])
        except Exception as error:  # the client has lost its scheduler
            for key in keys:
                self.answers[key].set_exception(ConnectionError(error))
            return
        for key, task in zip(keys, tasks, strict=True):
            fetch = asyncio.ensure_future(task.result())
            fetch.add_done_callback(partial(_pass_on, self.answers[key]))
            self._releases[key] = partial(_release, task, fetch)


def _pass_on(answer: asyncio.Future[bytes], fetch: asyncio.Future[bytes]) -> None:
    error = ConnectionError() if fetch.cancelled() else fetch.exception()
    if not answer.done():
        if error is None:
            answer.set_result(fetch.result())
        else:
            answer.set_exception(error)


def _release(task: Any, fetch: asyncio.Future[bytes]) -> None:
    """Dask fetches results together, so cancelling this fetch would fail others, and even later ones."""
    if task.status == "finished" and not fetch.done():
        fetch.add_done_callback(lambda _: task.release())  # or Dask would warn that it is missing
    else:
        task.release()
