"""Spreads independent sessions over processes."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_each(run: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> dict[Item, Result]:
    if jobs < 2:
        return {item: run(item) for item in items}
    with ProcessPoolExecutor(jobs, get_context("fork")) as pool:  # a fork keeps the version under test
        return dict(zip(items, pool.map(run, items), strict=True))
