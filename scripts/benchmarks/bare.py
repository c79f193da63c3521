"""Loops that only spawn and wait: the most that any tuner could get."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple


class Bare(NamedTuple):
    rate: float
    share: float
    """The target's CPU time over that of all the cores."""


def bare_loops(command: list[str], cores: int, seconds: float) -> Bare:
    words = [*command, *(f"--p{number}={number % 2}" for number in range(26)), "instance"]
    with ProcessPoolExecutor(cores) as pool:
        loops = list(pool.map(_loop, [words] * cores, [seconds] * cores))
    return Bare(sum(loop.rate for loop in loops), sum(loop.share for loop in loops) / cores)


def _loop(words: list[str], seconds: float) -> Bare:
    env = dict(os.environb)
    runs, cpu, started = 0, 0.0, time.monotonic()
    while (elapsed := time.monotonic() - started) < seconds:
        usage = os.wait4(os.posix_spawn(words[0], words, env), 0)[2]
        runs += 1
        cpu += usage.ru_utime + usage.ru_stime
    return Bare(runs / elapsed, cpu / elapsed)
