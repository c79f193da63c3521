"""The memory cache, filled from the cache database and written back to it in batches."""

import json
from collections.abc import Callable, Collection
from dataclasses import replace

import anyio
from anyio.to_thread import run_sync

from aparamils.runs.cache import EarlierRun, RunCache
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.model import InstanceSet, Metric, RunSpec, Scenario
from aparamils.session.edits import EditWatch, FileEdited
from aparamils.space.configuration import Configuration
from aparamils.store.cache_database import CacheDatabase, StoredRun
from aparamils.targets.identity import call_identity, cpu_model, instance_identity, target_identity

FLUSH_SECONDS = 0.06
"""With the time that a write takes, this keeps what a kill can lose under 100 ms of results."""


class DurableCache(RunCache):
    """An instance is digested when it is first used, so a million of them cost nothing up front."""

    def __init__(
        self,
        spec: RunSpec,
        train: InstanceSet,
        database: CacheDatabase,
        *,
        needed: Collection[str] = (),
        model: str = "",
    ) -> None:
        """Blocks while it digests the target's files.

        Args:
            needed: The metrics that the objective uses.
            model: The CPU on which runs are done, if it is not this machine's.
        """
        super().__init__()
        self._spec = spec
        self._train = train
        self._database = database
        self.edits = EditWatch(spec.target, database.digest)
        self.identity = target_identity(spec, self.edits.digest_for(None))
        self.metric_keys = {name: _metric_key(name, metric) for name, metric in spec.metrics.items()}
        """What each metric is stored under."""
        self._needed = {*self.metric_keys.values(), *({"memory"} & set(needed))}
        self.cpu_model = model or cpu_model()
        self.runs_on_other_cpus = database.select_target(self.identity, self.cpu_model)
        self.has_success = database.has_success()
        if not self.has_success:
            # They say more about the set-up, such as a missing library or licence, than about the target.
            database.retire_failures()
        self.instance_identities: dict[Instance, str] = {}
        self._numbers: dict[Instance, int] = {}
        self._instances: dict[int, list[Instance]] = {}
        self._preparing: dict[Instance, anyio.Lock] = {}
        self._finished: set[Instance] = set()
        self._edited: FileEdited | None = None
        self._new_runs: list[tuple[Configuration, Pair, RunResult]] = []

    def identify(self, instance: Instance) -> str:
        """Blocks."""
        return instance_identity(self._spec, instance, self.edits.digest_for(instance))

    def is_ready(self, instance: Instance) -> bool:
        return instance in self._numbers

    async def prepare(self, instance: Instance) -> None:
        async with self._preparing.setdefault(instance, anyio.Lock(fast_acquire=True)):
            if instance in self._numbers:
                return
            identity, number, runs = await run_sync(self._load, instance, abandon_on_cancel=True)
            self.instance_identities[instance] = identity
            self._numbers[instance] = number
            self._instances.setdefault(number, []).append(instance)
            self._absorb(runs)
        self._preparing.pop(instance, None)

    async def earlier_runs(self, limit: int) -> list[EarlierRun]:
        latest = await run_sync(self._database.latest, limit)
        if not latest:
            return []
        # Matched by base name, because the folder may have moved; the identity then decides.
        names = {_base_name(instance) for instance, _ in latest}
        train = dict.fromkeys(i for i in self._train.instances if _base_name(i) in names)
        for instance in train:
            await self.prepare(instance)
        in_training = {self._numbers[instance]: instance for instance in train}
        runs = await run_sync(self._valid, [run for _, run in latest if run.instance in in_training])
        values = await run_sync(self._database.configurations, {run.configuration for run in runs})
        return [
            (values[run.configuration], Pair(in_training[run.instance], run.seed), run.result) for run in runs
        ]

    def add(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        super().add(configuration, pair, result)
        self._finished.add(pair.instance)
        if not result.doubtful:
            self._new_runs.append((configuration, pair, result))

    @property
    def has_news(self) -> bool:
        return bool(self._finished)

    async def flush(self, then: Callable[[], None] = lambda: None) -> None:
        """Write our new runs and take in other tuners'. Cancelling it loses nothing.

        `then` follows in the same thread, since a switch of threads costs more than a small write.

        Raises:
            FileEdited: Nothing was written, and nothing will be.
        """
        if self._edited:
            raise self._edited
        finished, self._finished = self._finished, set()
        new, self._new_runs = self._new_runs, []
        runs = [self._stored(*each) for each in new]
        configurations = {configuration.id: configuration.active for configuration, _, _ in new}

        def write() -> list[StoredRun]:
            self.edits.check(finished)
            theirs = self._valid(self._database.exchange(runs, configurations))
            then()
            return theirs

        with anyio.CancelScope(shield=True):
            try:
                self._absorb(await run_sync(write))
            except FileEdited as error:
                self._edited = error
                raise

    def _stored(self, configuration: Configuration, pair: Pair, result: RunResult) -> StoredRun:
        call, keys = call_identity(self._spec.target, configuration.active), self.metric_keys
        metrics = dict.fromkeys(self._needed) | {keys.get(n, n): value for n, value in result.metrics.items()}
        return StoredRun(self._numbers[pair.instance], configuration.id, call, pair.seed, result, metrics)

    def _load(self, instance: Instance) -> tuple[str, int, list[StoredRun]]:
        identity = self.identify(instance)
        number, runs = self._database.load_instance(identity, instance)
        return identity, number, self._valid(runs)

    def _valid(self, runs: list[StoredRun]) -> list[StoredRun]:
        """The runs that have the metrics, and whose parameters would still be passed in the same words."""
        target = self._spec.target
        runs = [self._with_metrics(run) if run.metrics else run for run in runs if self._has_metrics(run)]
        if not target.param_args:
            return [run for run in runs if not run.call]
        values = self._database.configurations({run.configuration for run in runs})
        return [run for run in runs if run.call == call_identity(target, values[run.configuration])]

    def _has_metrics(self, run: StoredRun) -> bool:
        has_cost = run.result.status is Status.SUCCESS or run.result.value is not None
        return not has_cost or self._needed <= run.metrics.keys()

    def _with_metrics(self, run: StoredRun) -> StoredRun:
        found = {key: value for key, value in run.metrics.items() if key.isidentifier()}
        found |= {name: run.metrics.get(key) for name, key in self.metric_keys.items()}
        metrics = {name: value for name, value in found.items() if value is not None}
        return run._replace(result=replace(run.result, metrics=metrics), metrics={}) if metrics else run

    def _absorb(self, runs: list[StoredRun]) -> None:
        for run in runs:
            for instance in self._instances.get(run.instance, ()):
                self.restore((run.configuration, Pair(instance, run.seed)), run.result)


def _base_name(instance: Instance) -> str:
    return instance.name.rpartition("/")[2]


def needed_metrics(scenario: Scenario) -> set[str]:
    """The names that the objective and its constraints use."""
    constrained = (name for constraint in scenario.constraints for name in constraint.metrics)
    return {scenario.objective.measure, *filter(None, [scenario.objective.versus]), *constrained}


def _metric_key(name: str, metric: Metric) -> str:
    """A metric is known by where it is read, so renaming it repeats no run and redefining it repeats all."""
    source = [metric.pattern, metric.output_size, metric.file_size]
    return json.dumps(source) if any(source) else name
