"""Runs that several configurations have in common, because their builds gave the same product."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from hashlib import blake2b

import anyio

from aparamils.runs.cache import is_stronger, serve
from aparamils.runs.records import RunRequest, RunResult

_REMEMBERED = 50_000


class SharedRuns:
    def __init__(self) -> None:
        self._results: dict[bytes, RunResult] = {}
        self._running: dict[bytes, anyio.Event] = {}

    async def run(
        self, text: str, request: RunRequest, measure: Callable[[], Awaitable[RunResult]]
    ) -> RunResult:
        """`text` is equal for runs that are."""
        if request.fresh:
            return await measure()
        key = blake2b(text.encode(), digest_size=16).digest()
        while key in self._running:
            await self._running[key].wait()
        known = self._results.get(key)
        served = known and serve(known, request.captime)
        if served and (served.output or not request.inspect):
            return replace(served, shared=True, overhead=0.0, starved=0, warning="")
        self._running[key] = anyio.Event()
        try:
            result = await measure()
        finally:
            self._running.pop(key).set()
        if not result.doubtful and (known is None or is_stronger(result, known)):
            if len(self._results) >= _REMEMBERED:
                del self._results[next(iter(self._results))]
            self._results[key] = result
        return result
