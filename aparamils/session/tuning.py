"""Sets a session up: the folder, the cache, the target and the search to carry on."""

from contextlib import AsyncExitStack, closing
from pathlib import Path

from anyio.to_thread import run_sync

from aparamils.errors import InputError
from aparamils.runs.budget import Stop
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import Observer
from aparamils.session.result import Result
from aparamils.session.resuming import choose_cache, open_search
from aparamils.session.session import Session
from aparamils.session.workers import parallel_runs
from aparamils.store.cache_database import CacheDatabase
from aparamils.store.folder import SessionFolder
from aparamils.targets.cores import usable_cores
from aparamils.targets.runner import open_runner


async def run_session(
    scenario: Scenario,
    *,
    out: Path | None,
    cache: Path | None = None,
    fresh: bool = False,
    observer: Observer | None = None,
    stop: Stop | None = None,
    with_runs: bool = False,
) -> Result:
    """Tune, then validate. The result's `runs` can be large, and stay empty unless `with_runs`."""
    _require_budget(scenario)
    observer = observer or Observer()
    folder = None if out is None else SessionFolder(out)
    with first_error():
        async with AsyncExitStack() as stack:
            runner = await stack.enter_async_context(open_runner(scenario.spec, parallel_runs(scenario)))
            if folder:
                stack.enter_context(folder.locked())
            cache = choose_cache(folder, cache, fresh=fresh, observer=observer)
            database = stack.enter_context(closing(await run_sync(CacheDatabase, cache)))
            runs = await run_sync(DurableCache, scenario, database)
            search = stack.enter_context(closing(open_search(folder, scenario, runs, cache, observer)))
            session = Session(scenario, runner, runs, search, folder, observer)
            for warning in _warnings(scenario, runs):
                session.recorder.warn(warning)
            _explain_capping(scenario, observer)
            return await session.run(stop or Stop(), with_runs=with_runs)
    raise AssertionError("nothing on the stack suppresses an error")


def _require_budget(scenario: Scenario) -> None:
    budget = scenario.budget
    if all(limit is None for limit in (budget.wall, budget.cpu, budget.runs, budget.iterations)):
        raise InputError(
            "the search has no budget",
            'Add one, such as wall = "10m" under [budget], or give --wall, --cpu or --runs.',
            where=str(scenario.source or ""),
        )


def _warnings(scenario: Scenario, cache: DurableCache) -> list[str]:
    warnings = list(scenario.warnings)
    slots, cores = parallel_runs(scenario) * scenario.target.cores, usable_cores()
    if slots > cores:
        warnings.append(
            f"{slots} workers exceed the {cores} usable cores, so runs will slow each other down; "
            "lower --workers or target.cores"
        )
    warnings += [
        f"{count} cached runs were measured on another CPU model ({model}) and are not used"
        for model, count in cache.runs_on_other_cpus.items()
    ]
    return warnings


def _explain_capping(scenario: Scenario, observer: Observer) -> None:
    scorer = scenario.scorer
    if scenario.search.capping != "none" and not scorer.cappable:
        observer.note(
            f"Comparisons run without capping, which is valid for a mean time but not for {scorer.label}."
        )
