"""A Dask cluster on loopback."""

import asyncio
import json
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import psutil

from aparamils import load_scenario
from aparamils.cluster.runner import open_cluster
from aparamils.runs.records import Instance, RunRequest
from benchmarks.bench import Bench, Figure
from benchmarks.slots import busy, napping

_WORKERS, _THREADS = 4, 16
_SLOTS = _WORKERS * _THREADS
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def cluster(bench: Bench) -> Iterator[Figure]:
    """Slots busy with runs of 1 s on 64 Dask slots, and the cost of a run beside that of an empty task."""
    if find_spec("distributed") is None:
        yield Figure("Dask", "not measured: install aparamils[cluster]")
        return
    with _dask(bench.new_folder()) as (file, processes):
        address = json.loads(file.read_text())["address"]
        yield from asyncio.run(_costs(bench, address, [psutil.Process(), *processes]))
        yield busy(
            bench, "64 Dask slots, 1 s runs", napping(bench, 1000), _SLOTS, f"--cluster {file}", 18, 0.9
        )


async def _costs(bench: Bench, address: str, processes: list[psutil.Process]) -> list[Figure]:
    from distributed import Client

    async def measure(once: Callable[[], Awaitable[object]]) -> tuple[float, float]:
        """The CPU of each call with every slot in use, and the time of one call alone, in milliseconds."""

        async def repeat(count: int) -> None:
            for _ in range(count):
                await once()

        await asyncio.gather(*(repeat(2) for _ in range(_SLOTS)))
        rounds, alone = bench.scaled(20), bench.scaled(60)
        cpu = -sum(sum(process.cpu_times()[:2]) for process in processes)
        await asyncio.gather(*(repeat(rounds) for _ in range(_SLOTS)))
        cpu += sum(sum(process.cpu_times()[:2]) for process in processes)
        started = time.monotonic()
        await repeat(alone)
        return 1000 * cpu / rounds / _SLOTS, 1000 * (time.monotonic() - started) / alone

    async with Client(address, asynchronous=True) as client:
        await client.wait_for_workers(_WORKERS, timeout=120)
        theirs = await measure(lambda: client.submit(int, pure=False).result())
    scenario = load_scenario(bench.scenario("empty"))
    request = RunRequest(scenario.space.default.active, Instance("instance0"), 0, 5.0)
    async with open_cluster(scenario.spec, address, on_slots=lambda slots: None, warn=print) as runner:
        ours = await measure(lambda: runner.run(request))
    names = "CPU of tuner, scheduler and workers for each run", "Round trip of an empty run"
    return [
        Figure(name, f"{run:.1f} ms (an empty task: {task:.1f} ms)")
        for name, run, task in zip(names, ours, theirs, strict=True)
    ]


@contextmanager
def _dask(folder: Path) -> Iterator[tuple[Path, list[psutil.Process]]]:
    file, processes = folder / "scheduler.json", []
    with ExitStack() as stack:
        log = stack.enter_context((folder / "dask.log").open("w"))

        def start(*words: object) -> None:
            command = [sys.executable, "-m", "dask", *map(str, words), *_LOOPBACK, "--scheduler-file", file]
            processes.append(stack.enter_context(psutil.Popen(command, stdout=log, stderr=log)))
            stack.callback(processes[-1].kill)

        start("scheduler", "--port", 0)
        for _ in range(_WORKERS):
            start("worker", "--no-nanny", "--nthreads", _THREADS, "--local-directory", folder)
        while not (file.exists() and file.stat().st_size):
            if processes[0].poll() is not None:
                raise RuntimeError(f"the scheduler did not start:\n{(folder / 'dask.log').read_text()}")
            time.sleep(0.05)
        yield file, processes
