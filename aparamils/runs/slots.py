"""Worker slots, whose number may change while runs wait for them."""

from collections import deque

import anyio


class Slots:
    """First come, first served. Taking a free slot does not yield to other tasks."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._taken = 0
        self._waiting: deque[anyio.Event] = deque()

    def resize(self, count: int) -> None:
        self.count = count
        self._hand_out()

    async def acquire(self) -> None:
        if self._taken < self.count:
            self._taken += 1
            return
        self._waiting.append(turn := anyio.Event())
        try:
            await turn.wait()
        except BaseException:
            if turn.is_set():
                self.release()
            else:
                self._waiting.remove(turn)
            raise

    def release(self) -> None:
        self._taken -= 1
        self._hand_out()

    def _hand_out(self) -> None:
        while self._waiting and self._taken < self.count:
            self._taken += 1
            self._waiting.popleft().set()
