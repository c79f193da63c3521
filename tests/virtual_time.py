"""For code that awaits its runs: an event loop whose clock jumps to the next timer, and a runner for it."""

import asyncio
import selectors

import anyio
from simulator.simulate import play


class _JumpingSelector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        if timeout is None:
            raise RuntimeError("deadlock: every task waits, and no timer is set")
        self.now += timeout
        return []


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.jumping = _JumpingSelector()
        super().__init__(self.jumping)
        self._clock_resolution = 1e-6  # a finer one would be lost in rounding after some virtual weeks

    def time(self):
        return self.jumping.now


def run_in_virtual_time(main):
    """`main` must not wait for threads, files or processes."""
    return anyio.run(main, backend_options={"loop_factory": _VirtualLoop})


class SimulatedRunner:
    """Plays a landscape. Each run holds its worker for `overhead` seconds beyond its CPU time."""

    def __init__(self, landscape, overhead=0.0):
        self._landscape = landscape
        self._overhead = overhead

    async def run(self, request):
        result = play(self._landscape, request, self._overhead)
        await anyio.sleep(result.wall)
        return result

    def cpu_in_flight(self):
        return 0.0
