"""The memory cache, filled from the cache database and written back to it in batches."""

from collections.abc import Callable, Mapping

import anyio
from anyio.to_thread import run_sync

from aparamils.runs.cache import EarlierRun, RunCache
from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration, Value
from aparamils.store.cache_database import CacheDatabase, StoredRun
from aparamils.targets.identity import call_identity, cpu_model, instance_identity, target_identity

FLUSH_SECONDS = 0.06
"""With the time that a write takes, this keeps what a kill can lose under 100 ms of results."""


class DurableCache(RunCache):
    """An instance is digested when it is first used, so a million of them cost nothing up front."""

    def __init__(self, scenario: Scenario, database: CacheDatabase) -> None:
        """Blocks while it digests the target's files."""
        super().__init__()
        self._scenario = scenario
        self._database = database
        self.identity = target_identity(scenario.spec, database.digest)
        self.cpu_model = cpu_model()
        self.runs_on_other_cpus = database.select_target(self.identity, self.cpu_model)
        self.has_success = database.has_success()
        if not self.has_success:
            # They say more about the set-up, such as a missing library or licence, than about the target.
            database.retire_failures()
        self.instance_identities: dict[Instance, str] = {}
        self._numbers: dict[Instance, int] = {}
        self._instances: dict[int, list[Instance]] = {}
        self._preparing: dict[Instance, anyio.Lock] = {}
        self._new_runs: list[StoredRun] = []
        self._new_configurations: dict[str, Mapping[str, Value]] = {}

    def identify(self, instance: Instance) -> str:
        """Blocks."""
        return instance_identity(self._scenario.spec, instance, self._database.digest)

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
        train = dict.fromkeys(i for i in self._scenario.train.instances if _base_name(i) in names)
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
        call = call_identity(self._scenario.target, configuration.active)
        self._new_runs.append(
            StoredRun(self._numbers[pair.instance], configuration.id, call, pair.seed, result)
        )
        self._new_configurations[configuration.id] = configuration.active

    @property
    def has_news(self) -> bool:
        return bool(self._new_runs)

    async def flush(self, then: Callable[[], None] = lambda: None) -> None:
        """Write our new runs and take in other tuners'. Cancelling it loses nothing.

        `then` follows in the same thread, since a switch of threads costs more than a small write.
        """
        runs, configurations = self._new_runs, self._new_configurations
        self._new_runs, self._new_configurations = [], {}

        def write() -> list[StoredRun]:
            theirs = self._valid(self._database.exchange(runs, configurations))
            then()
            return theirs

        with anyio.CancelScope(shield=True):
            self._absorb(await run_sync(write))

    def _load(self, instance: Instance) -> tuple[str, int, list[StoredRun]]:
        identity = self.identify(instance)
        number, runs = self._database.load_instance(identity, instance)
        return identity, number, self._valid(runs)

    def _valid(self, runs: list[StoredRun]) -> list[StoredRun]:
        """The runs whose parameters would still be passed in the same words."""
        target = self._scenario.target
        if not target.param_args:
            return [run for run in runs if not run.call]
        values = self._database.configurations({run.configuration for run in runs})
        return [run for run in runs if run.call == call_identity(target, values[run.configuration])]

    def _absorb(self, runs: list[StoredRun]) -> None:
        for run in runs:
            for instance in self._instances.get(run.instance, ()):
                self._merge((run.configuration, Pair(instance, run.seed)), run.result)


def _base_name(instance: Instance) -> str:
    return instance.name.rpartition("/")[2]
