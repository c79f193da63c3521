"""Loops that only spawn and wait: the most that any tuner could get."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple


class Bare(NamedTuple):
    rate: float
    share: float
    """The target's CPU time over that of all the cores."""
    cpu: float
    """CPU seconds for each spawn, of the loop and the target together."""


def bare_loops(command: list[str], cores: int, seconds: float) -> Bare:
    words = [*command, *(f"--p{number}={number % 2}" for number in range(26)), "instance"]
    with ProcessPoolExecutor(cores) as pool:
        loops = list(pool.map(_loop, [words] * cores, [seconds] * cores))
    rate, share, cpu = map(sum, zip(*loops, strict=True))
    return Bare(rate, share / cores, cpu / cores)


def _loop(words: list[str], seconds: float) -> Bare:
    env = dict(os.environb)
    runs, cpu, started, own = 0, 0.0, time.monotonic(), time.process_time()
    while (elapsed := time.monotonic() - started) < seconds:
        usage = os.wait4(os.posix_spawn(words[0], words, env), 0)[2]
        runs += 1
        cpu += usage.ru_utime + usage.ru_stime
    return Bare(runs / elapsed, cpu / elapsed, (cpu + time.process_time() - own) / runs)
