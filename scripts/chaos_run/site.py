"""A scheduler, workers and a tuner on those hosts, and what their session has stored."""

import json
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from chaos_run.network import SCHEDULER_IP, Host

_THREADS = 3
_ADDRESS = f"tcp://{SCHEDULER_IP}:8786"

# The run that takes a host's `hold` file never ends by itself, which shows whether somebody ends it.
_SOLVER = """\
if mv "hold-$CHAOS_HOST" "taken-$CHAOS_HOST" 2>/dev/null; then
    sleep 600 & echo $! $$ > "held-$CHAOS_HOST"; wait
fi
sleep 0.$(( $2 % 3 + 1 ))
echo "cost $(( $1 + $2 % 7 + $3 * $4 + $5 ))"
"""
_SCENARIO = """\
[target]
command = "sh solver.sh {instance} {seed} {params.a} {params.b} {params.c}"
cost_pattern = 'cost (\\S+)'
cutoff = 600
[objective]
measure = "quality"
[instances]
train = ["1", "2", "3", "4", "5"]
[parameters]
a = { range = [1, 50], integer = true, default = 25 }
b = { range = [1, 50], integer = true, default = 25 }
c = { range = [1, 50], integer = true, default = 25 }
"""


class Stuck(Exception):
    """Something that should have happened did not."""


def wait_for(what: str, condition: Callable[[], object], seconds: float = 90) -> float:
    started = time.monotonic()
    while not condition():
        if time.monotonic() - started > seconds:
            raise Stuck(f"waited {seconds:g} s in vain for {what}")
        time.sleep(0.02)
    return time.monotonic() - started


class Site:
    def __init__(self, folder: Path, tuner_host: Host, worker_hosts: list[Host]) -> None:
        self.folder = folder
        self.tuner_host = tuner_host
        self.worker_hosts = worker_hosts
        self.processes: dict[str, subprocess.Popen] = {}
        """By the name of their host."""
        (folder / "solver.sh").write_text(_SOLVER)
        (folder / "scenario.toml").write_text(_SCENARIO)

    def revive(self) -> None:
        """Start whatever is not running, as a batch system and a patient user would."""
        self._start("scheduler", self._dask("scheduler", SCHEDULER_IP))
        for host in self.worker_hosts:
            worker = self._dask("worker", host.ip, _ADDRESS, "--no-nanny", "--nthreads", _THREADS)
            words = ["env", f"CHAOS_HOST={host.name}", *worker, "--local-directory", self.folder]
            self._start(host.name, host.command(*words))
        tuner = [sys.executable, "-m", "aparamils", "run", "scenario.toml", "--out", "out", "--wall", "1h"]
        self._start("tuner", self.tuner_host.command(*tuner, "--cluster", _ADDRESS))

    def hold(self, host: Host) -> list[int]:
        """Make a run on that host hang, and give its processes."""
        held = self.folder / f"held-{host.name}"
        held.write_text("")
        (self.folder / f"hold-{host.name}").touch()
        wait_for(f"a run on {host.name}", lambda: self.revive() or held.read_text())
        return [int(word) for word in held.read_text().split()]

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def cached_runs(self) -> set[tuple]:
        return set(self._query("cache", "SELECT id, configuration, instance, seed, status, value FROM runs"))

    def session_runs(self) -> list[tuple]:
        """Values, instance, seed, status and cost."""
        tables = "runs JOIN configurations ON configurations.id = configuration"
        return self._query("session", f"SELECT active, instance, seed, status, cost FROM {tables}")

    def result(self) -> dict:
        return json.loads((self.folder / "out/result.json").read_text())

    def _query(self, database: str, query: str) -> list[tuple]:
        address = f"{(self.folder / 'out' / database).as_uri()}.sqlite?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as connection:
            return connection.execute(query).fetchall()

    def _start(self, name: str, command: list[str]) -> None:
        if name not in self.processes or self.processes[name].poll() is not None:
            with (self.folder / f"{name}.log").open("a") as log:
                self.processes[name] = subprocess.Popen(
                    command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )

    def _dask(self, role: str, ip: str, *words: object) -> list[str]:
        flags = ["--host", ip, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return [sys.executable, "-m", "dask", role, *flags, *map(str, words)]
