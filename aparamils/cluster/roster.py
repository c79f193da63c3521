"""Which workers get runs: it finds them, checks them, and notices when they or the scheduler are gone."""

import asyncio
import os
import pickle
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import anyio

from aparamils.cluster.connection import abandon, dask_timeout, within
from aparamils.cluster.delivery import Delivery
from aparamils.cluster.lease import Setup
from aparamils.cluster.manifest import release_difference
from aparamils.cluster.member import Member
from aparamils.errors import TargetError
from aparamils.wording import duration

_POLL_SECONDS = 0.25
_HEARTBEAT_SECONDS = 0.5
_HEARTBEATS_PER_SECOND = 200
"""Over all workers, so that a large cluster does not keep the tuner busy with them."""
_STRAGGLER_POLLS = 12
"""How long the first worker that is ready waits for those that came with it."""
_HOPELESS_POLLS = 20
"""How long to wait for a usable worker when all that are there were left out."""
_LONGEST_WAIT = 3600.0
"""Seconds without any worker, where the session has no wall-time budget to go by."""
_USUAL_DEMAND = 16
_TASKS_PER_THREAD = 10
"""An adaptive cluster adds a thread for each 5 s of waiting work, and takes an unknown task for 0.5 s."""
_NAMED = 8


class Wishes(NamedTuple):
    """What a session asks of a cluster. None leaves it open."""

    cpu_model: str | None
    slots: int | None
    wall: float | None


class Notices:
    """Tells the user about workers, with one warning for all that share a fate."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._workers: dict[str, list[str]] = {}
        self._is_waiting = False

    def add(self, worker: str, fate: str) -> None:
        self._workers.setdefault(fate, []).append(worker)

    def flush(self, waiting_at: str | None = None) -> None:
        """`waiting_at` is the scheduler's address while it has no usable worker."""
        workers, self._workers = self._workers, {}
        for fate, names in workers.items():
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            listed = ", ".join(sorted(names)[:_NAMED]) + more
            self._warn(f"workers {listed} were each {fate}" if names[1:] else f"worker {listed} was {fate}")
        if waiting_at and not self._is_waiting:
            self._warn(f"waiting for a worker at {waiting_at}; no budget is spent meanwhile")
        self._is_waiting = bool(waiting_at)


class Roster:
    def __init__(
        self,
        client: Any,
        setup: Setup,
        wishes: Wishes,
        on_change: Callable[[], None],
        notices: Notices,
    ) -> None:
        self.members: list[Member] = []
        """Those that get runs."""
        self.cpu_model = ""
        self.error: Exception | None = None
        """Why the session cannot go on."""
        self._client = client
        self._address = client.scheduler.address
        self._setup = pickle.dumps(setup)
        self._delivery = Delivery(setup.spec.target.function)
        self._cores = setup.spec.target.cores
        self._wishes = wishes
        self._patience = max(wishes.wall or _LONGEST_WAIT, dask_timeout("connect"))
        self._demand = self._show_demand()
        self._on_change = on_change
        self._notices = notices
        self._known: dict[str, Member] = {}
        self._ready: list[Member] = []
        self._polls_ready = 0
        self._may_recover = False
        self._tasks: set[asyncio.Task[None]] = set()
        self._watcher = asyncio.create_task(self._watch())

    @property
    def slots(self) -> int:
        offered = sum(len(member.slots) for member in self.members)
        return min(offered, self._wishes.slots or offered)

    async def close(self) -> None:
        abandon(self._watcher)
        self._on_change = lambda: None
        for member in list(self._known.values()):
            member.leave()
        if self._tasks:
            with anyio.CancelScope(shield=True):
                await asyncio.wait(self._tasks)

    def _show_demand(self) -> object:
        """Runs are sent only to workers that are there, so tasks that never start tell `adapt()` our need."""
        count = _TASKS_PER_THREAD * self._cores * (self._wishes.slots or _USUAL_DEMAND)
        token = os.urandom(8).hex()
        keys = [f"aparamils-wanted-{token}{number:08x}" for number in range(count)]
        return self._client.map(abs, range(count), key=keys, resources={"aparamils-wanted": 1})

    async def _watch(self) -> None:
        try:
            hopeless, waited = 0, 0.0
            while True:
                self._update(await self._running_workers())
                refused = [member for member in self._known.values() if member.refusal]
                is_hopeless = refused and len(refused) == len(self._known) and not self._may_recover
                if (hopeless := hopeless + 1 if is_hopeless else 0) > _HOPELESS_POLLS:
                    raise TargetError(
                        f"no worker can be used. Worker {refused[0].name} was left out: {refused[0].refusal}",
                        "Workers need the tuner's version of aparamils, and its files under the same paths. "
                        "Mend that; the same command then resumes.",
                    )
                is_waiting = not self.members and len(refused) == len(self._known)
                self._notices.flush(self._address if is_waiting else None)
                if (waited := waited + _POLL_SECONDS if is_waiting else 0.0) > self._patience:
                    raise TargetError(
                        f"no worker came to the scheduler at {self._address} in {duration(self._patience)}",
                        "Start workers; the same command then resumes. To wait longer, raise Dask's "
                        "distributed.comm.timeouts.connect.",
                    )
                await asyncio.sleep(_POLL_SECONDS)
        except Exception as error:
            self.error = error
            for member in list(self._known.values()):
                member.leave()
            self._on_change()

    async def _running_workers(self) -> dict[str, int]:
        """Threads by address, without the workers that Dask has paused or is retiring."""
        client = self._client
        try:
            if client.status == "running":
                call = client.scheduler.ncores_running()
                return dict(await within(dask_timeout("tcp"), call, lambda: client.status == "running"))
        except OSError:
            pass
        raise TargetError(
            f"lost the scheduler at {self._address}",
            "The finished runs are stored. Start the cluster again; the same command then resumes.",
        )

    def _update(self, threads: dict[str, int]) -> None:
        for address in self._known.keys() - threads.keys():
            self._known.pop(address).leave(died=True)
        for address in threads:
            known = self._known.get(address)
            if known is None or (known.has_left and not known.refusal):
                member = self._known[address] = Member(self._client, address, self._remove)
                task = asyncio.create_task(self._attend(member, threads[address]))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.remove)
        self._polls_ready += bool(self._ready)
        self._admit()

    async def _attend(self, member: Member, threads: int) -> None:
        def on_ready() -> None:
            self._ready.append(member)
            self._admit()

        try:
            if difference := release_difference(await member.describe()):
                member.leave(difference)
            elif threads < self._cores:
                member.leave(f"a run takes {self._cores} threads (target.cores), and it has {threads}")
            else:
                while not (slots := self._free_slots(member.machine, threads // self._cores)):
                    if member.has_left:
                        return
                    await asyncio.sleep(_POLL_SECONDS)  # its neighbours have all that `workers` allows
                member.slots = slots
                await member.receive(self._delivery)
                await member.serve(self._setup, on_ready, self._heartbeat_interval)
        except OSError:
            member.leave(died=True)
        except Exception as error:
            member.leave(str(error) if member.machine else f"it lacks this version of aparamils: {error}")
        await member.end_lease()

    def _heartbeat_interval(self) -> float:
        return max(_HEARTBEAT_SECONDS, len(self.members) / _HEARTBEATS_PER_SECOND)

    def _free_slots(self, machine: str, count: int) -> list[int]:
        """The lowest values of {slot} that no other worker on that machine has."""
        neighbours = (each for each in self._known.values() if each.machine == machine and not each.has_left)
        taken = {slot for neighbour in neighbours for slot in neighbour.slots}
        allowed = range(self._wishes.slots or len(taken) + count)
        return [slot for slot in allowed if slot not in taken][:count]

    def _admit(self) -> None:
        if not self._ready or not (self.cpu_model or self._choose_model()):
            return
        ready, self._ready = self._ready, []
        for member in ready:
            if member.cpu_model == self.cpu_model:
                self.members.append(member)
            else:
                member.leave(f"its CPU model is {member.cpu_model}, and this session uses {self.cpu_model}")
        self._on_change()

    def _choose_model(self) -> bool:
        """Once for a sitting, since times from two models cannot be compared."""
        present = sum(
            not member.has_left and bool(member.slots or not member.machine)
            for member in self._known.values()
        )
        if len(self._ready) < present and self._polls_ready < _STRAGGLER_POLLS:
            return False
        slots = Counter(member.cpu_model for member in self._ready for _ in member.slots)
        self.cpu_model = max(sorted(slots), key=lambda model: (model == self._wishes.cpu_model, slots[model]))
        return True

    def _remove(self, member: Member) -> None:
        if member in self._ready:
            self._ready.remove(member)
        if member.refusal:
            self._notices.add(member.name, f"left out: {member.refusal}")
        if member in self.members:
            self.members.remove(member)
            self._may_recover = not member.refusal
            if member.died and member.runs:
                self._notices.add(member.name, "lost; unfinished runs are repeated elsewhere")
            self._on_change()
