"""Gives each run to a free slot, and repeats it if its worker is lost."""

import asyncio
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager

import anyio
from anyio.to_thread import run_sync

from aparamils.cluster.connection import connect
from aparamils.cluster.lease import Setup, users_variables
from aparamils.cluster.manifest import Files, instance_files, release, target_manifest
from aparamils.cluster.member import Member
from aparamils.cluster.roster import Notices, Roster, Wishes
from aparamils.runs.records import Failure, Instance, RunRequest, RunResult, Status
from aparamils.scenario.model import RunSpec
from aparamils.space.configuration import spell
from aparamils.targets.functions.packing import packed

_MOST_DEATHS = 3
"""A run is given up after this many workers died under it. It has the last of them to itself."""


@asynccontextmanager
async def open_dispatcher(
    spec: RunSpec,
    cluster: object,
    on_slots: Callable[[int], None],
    warn: Callable[[str], None],
    wishes: Wishes,
) -> AsyncIterator["Dispatcher"]:
    async with AsyncExitStack() as stack:
        spec = await run_sync(stack.enter_context, packed(spec, None))
        setup = await run_sync(_prepare, spec, abandon_on_cancel=True)
        client = await stack.enter_async_context(connect(cluster, warn))
        dispatcher, notices = Dispatcher(spec, on_slots, warn), Notices(warn)
        roster = dispatcher.roster = Roster(client, setup, wishes, dispatcher.roster_changed, notices)
        stack.push_async_callback(roster.close)
        await dispatcher.wait_for_worker()
        notices.flush()
        yield dispatcher
        notices.flush()


def _prepare(spec: RunSpec) -> Setup:
    release()
    return Setup(spec, target_manifest(spec), users_variables())


class Dispatcher:
    roster: Roster

    def __init__(self, spec: RunSpec, on_slots: Callable[[int], None], warn: Callable[[str], None]) -> None:
        self.slots = 0
        self._spec = spec
        self._on_slots = on_slots
        self._warn = warn
        self._files: dict[Instance, Files] = {}
        self._digesting = anyio.CapacityLimiter(4)
        self._taken: Counter[Member] = Counter()
        self._waiting: deque[asyncio.Event] = deque()
        self._builders: dict[str, set[Member]] = defaultdict(set)
        self._killers: set[str] = set()

    @property
    def cpu_model(self) -> str:
        return self.roster.cpu_model

    def cpu_in_flight(self) -> float:
        return sum(member.cpu_in_flight for member in self.roster.members if member.runs)

    async def run(self, request: RunRequest) -> RunResult:
        instance = request.instance
        if instance not in self._files:
            self._files[instance] = await run_sync(
                instance_files, self._spec, instance, abandon_on_cancel=True, limiter=self._digesting
            )
        dead: list[str] = []
        while True:
            member = await self._free_member(request)
            result, died = await self._attempt(member, request, alone=len(dead) == _MOST_DEATHS - 1)
            if result is not None:
                return result
            if died and not await member.was_retired():
                dead.append(member.name)
                # A configuration that has been shown to kill does not get three workers for every pair.
                if len(dead) == _MOST_DEATHS or _describe(request) in self._killers:
                    return self._give_up(request, dead)

    async def wait_for_worker(self) -> None:
        await self._free_member()

    def roster_changed(self) -> None:
        slots = self.roster.slots
        if slots != self.slots and self.roster.error is None:
            self.slots = slots
            self._on_slots(slots)
        self._wake(len(self._waiting))

    async def _attempt(
        self, member: Member, request: RunRequest, *, alone: bool
    ) -> tuple[RunResult | None, bool]:
        """The result if there is one, and whether the worker died under this run."""
        slots = len(member.slots) if alone else 1
        self._taken[member] += slots
        try:
            if alone and member.runs:
                await asyncio.wait(list(member.runs.values()))
            if member.has_left:
                return None, False
            return await member.run(request, self._files[request.instance]), member.died
        finally:
            self._taken[member] -= slots
            if not self._taken[member]:
                del self._taken[member]
            self._wake(slots)

    async def _free_member(self, request: RunRequest | None = None) -> Member:
        """One that has the build already, or else the least busy, since runs on a machine slow each other."""
        builders = self._builders[_describe(request)] if request and self._spec.target.build else set()
        while self.roster.error is None:
            for members in [each for each in builders if not each.has_left], self.roster.members:
                member = min(members, key=self._load, default=None)
                if member is not None and self._load(member) < 1:
                    builders.add(member)
                    return member
            self._waiting.append(turn := asyncio.Event())
            try:
                await turn.wait()
            except asyncio.CancelledError:
                if turn.is_set():
                    self._wake(1)
                else:
                    self._waiting.remove(turn)
                raise
        raise self.roster.error

    def _load(self, member: Member) -> float:
        return self._taken.get(member, 0) / len(member.slots)

    def _wake(self, count: int) -> None:
        for _ in range(min(count, len(self._waiting))):
            self._waiting.popleft().set()

    def _give_up(self, request: RunRequest, dead: list[str]) -> RunResult:
        """The search needs an answer, so it is a crash, but one that is never stored."""
        self._killers.add(values := _describe(request))
        run = f"{values} on {request.instance.name or 'no instance'} with seed {request.seed}"
        self._warn(
            f"gave up a run that keeps killing workers ({', '.join(dead)}): {run}. "
            "It counts as a crash until the session is resumed. If it uses up memory, set target.memory."
        )
        failure = Failure("killed its workers", run, str(self._spec.target.directory), "unknown", "")
        return RunResult(Status.CRASH, 0.0, request.captime, 0.0, 0.0, failure=failure, doubtful=True)


def _describe(request: RunRequest) -> str:
    return " ".join(f"{name}={spell(value)}" for name, value in request.values.items())
