"""Small real targets, and ways to run them and to watch their processes."""

import asyncio
import sys
import time
from collections.abc import Callable
from pathlib import Path

import anyio
import psutil

from aparamils.runs.records import Instance, RunRequest, RunResult
from aparamils.scenario.model import Answer, RunSpec, Target
from aparamils.targets.runner import open_runner

SPIN = "while :; do :; done"


def spec_for(
    folder: Path, measure: str = "runtime", answer: Answer | None = None, metrics=None, **target
) -> RunSpec:
    return RunSpec(Target(folder, **{"cutoff": 20.0, **target}), measure, answer, metrics or {})


def shell(script: str, *arguments: str) -> tuple[str, ...]:
    return ("sh", "-c", script, "sh", *arguments)


def python(code: str, *arguments: str) -> tuple[str, ...]:
    return (sys.executable, "-I", "-S", "-c", code, *arguments)


def burn(seconds: float) -> str:
    """Python code that uses this much CPU time, its start-up included."""
    return f"import time\nwhile time.process_time() < {seconds}: pass\n"


def request(captime: float = 20.0, instance: str = "", seed: int = 7, **values) -> RunRequest:
    return RunRequest(values, Instance(instance), seed, captime)


def run_all(spec: RunSpec, *requests: RunRequest, **place) -> list[RunResult]:
    async def main() -> list[RunResult]:
        async with open_runner(spec, 1, **place) as runner:
            return [await runner.run(each) for each in requests]

    return anyio.run(main)


def run_together(spec: RunSpec, *requests: RunRequest, **place) -> list[RunResult]:
    async def main() -> list[RunResult]:
        async with open_runner(spec, len(requests), **place) as runner:
            return await asyncio.gather(*map(runner.run, requests))

    return anyio.run(main)


def run_scripts(folder: Path, *scripts: str, **settings) -> list[RunResult]:
    """One run of each shell script, in which $1 is the scratch folder."""
    spec = spec_for(folder, command=shell("{params.script}", "{scratch}"), **settings)
    return run_all(spec, *(request(script=script) for script in scripts))


def run_once(folder: Path, measure: str = "runtime", captime: float | None = None, **target) -> RunResult:
    spec = spec_for(folder, measure, **target)
    return run_all(spec, request(captime or spec.target.cutoff))[0]


def recorded_pids(file: Path) -> list[int]:
    return [int(word) for word in file.read_text().split()] if file.exists() else []


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition: Callable[[], object], seconds: float = 20.0) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


async def until(condition: Callable[[], object]) -> None:
    with anyio.fail_after(20):
        while not condition():
            await anyio.sleep(0.01)
