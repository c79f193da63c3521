"""Sets a session up: the folder, the cache, the target and the search to carry on."""

from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Any

from anyio.to_thread import run_sync

from aparamils.errors import InputError
from aparamils.runs.budget import Stop
from aparamils.scenario.model import Scenario
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import Observer
from aparamils.session.importing import Imports, read_imports
from aparamils.session.result import Result
from aparamils.session.resuming import Subject, choose_cache, earlier_cpu_model, open_search
from aparamils.session.session import Session
from aparamils.session.workers import Workers, new_referee, open_workers
from aparamils.store.cache_database import CacheDatabase
from aparamils.store.files import is_on_network
from aparamils.store.folder import SessionFolder
from aparamils.targets.cores import core_warning, usable_cores


async def run_session(
    scenario: Scenario,
    *,
    out: Path | None,
    cache: Path | None = None,
    fresh: bool = False,
    observer: Observer | None = None,
    stop: Stop | None = None,
    with_runs: bool = False,
    cluster: Any = None,
    keep_output: bool = False,
    imports: Imports = (),
) -> Result:
    """Tune, then validate. The result's `runs` can be large, and stay empty unless `with_runs`."""
    require_parameters(scenario)
    _require_budget(scenario)
    observer, stop = observer or Observer(), stop or Stop()
    folder = None if out is None else SessionFolder(out)
    session: Session | None = None
    is_idle, early = scenario.budget.runs == 0, list[str]()
    # Before anything is set aside, since one of them may be this very folder.
    imported = await run_sync(read_imports, imports, scenario, abandon_on_cancel=True) if imports else []

    def warn(text: str) -> None:
        (session.recorder.warn if session else observer.warning)(text)

    # A cluster may keep us waiting for its first worker, and there is no result to give until then.
    async with stop.cancelling(lambda: cluster is not None and session is None), AsyncExitStack() as stack:
        if folder:
            stack.enter_context(folder.locked())
        opening = open_workers(
            scenario,
            warn=warn,
            cluster=cluster,
            functions=folder.functions if folder else None,
            builds=folder.builds if folder else None,
            cpu_model=None if fresh or (cluster is None and not is_idle) else earlier_cpu_model(folder),
            idle=is_idle,
        )
        workers = await stack.enter_async_context(opening)
        cache = choose_cache(folder, cache, fresh=fresh, observer=observer)
        database = stack.enter_context(closing(await run_sync(CacheDatabase, cache)))
        runs, referee = await run_sync(workers.cache, database), new_referee(scenario)
        subject = Subject(runs.identity, runs.cpu_model, runs.identify)
        search, inherited = open_search(folder, workers.scenario, subject, cache, early.append)
        stack.callback(search.close)
        if out and search.fact("totals"):  # it resumes, and its own runs are no import
            imported = [each for each in imported if each.path.resolve() != out.resolve()]
        session = Session(workers, runs, referee, search, folder, observer, keeps_output=keep_output)
        for warning in (*early, *_warnings(scenario, workers, runs)):
            warn(warning)
        _explain_capping(scenario, observer)
        for path in dict.fromkeys(filter(None, (out, cache and cache.parent))):
            if is_on_network(path):
                observer.note(
                    f"{path} is on a network file system, so runs are stored in a slower, safe way."
                )
        return await session.run(stop, inherited, imported, with_runs=with_runs)
    raise KeyboardInterrupt


def require_parameters(scenario: Scenario) -> None:
    if not scenario.space.parameters:
        raise InputError(
            "there is nothing to tune",
            "Add a line such as x = { values = [0, 1], default = 1 } under [parameters], or set space.file.",
            where=str(scenario.source or ""),
        )


def _require_budget(scenario: Scenario) -> None:
    if not scenario.budget.is_limited:
        raise InputError(
            "the search has no budget",
            'Add one, such as wall = "10m" under [budget], or give --wall, --cpu or --runs.',
            where=str(scenario.source or ""),
        )


def _warnings(scenario: Scenario, workers: Workers, cache: DurableCache) -> list[str]:
    warnings = list(scenario.warnings)
    slots, cores = 0 if workers.cpu_model else workers.slots * scenario.target.cores, usable_cores()
    if slots > cores:
        warnings.append(
            f"{slots} workers exceed the {cores} usable cores, so runs will slow each other down; "
            "lower --workers or target.cores"
        )
    elif slots and scenario.scorer.timed:
        warnings.append(core_warning(slots))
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
