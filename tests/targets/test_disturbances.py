"""Pauses and a busy machine never become a configuration's cost."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import anyio
import pytest
from target_kit import SPIN, eventually, is_alive, recorded_pids, request, run_once, shell, spec_for, until

from aparamils.runs.records import RunResult, Status
from aparamils.targets.runner import open_runner
from aparamils.targets.starvation import Starvation
from aparamils.targets.supervisor import pauses
from aparamils.targets.supervisor.messages import Order, Outcome

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")

HANGS_ONCE = "test -e pids && exit; echo $$ $PPID > pids; exec sleep 60"


def run_while(folder, disturb, script, **target) -> RunResult:
    async def main():
        async def later():
            await until(lambda: recorded_pids(folder / "pids"))
            await disturb(*recorded_pids(folder / "pids"))

        spec = spec_for(folder, "wallclock", command=shell(script), **target)
        async with open_runner(spec, 1) as runner, anyio.create_task_group() as group:
            group.start_soon(later)
            return await runner.run(request())

    return anyio.run(main)


def test_a_run_that_was_stopped_with_its_supervisor_is_repeated(tmp_path, either_path):
    async def suspend(target, supervisor):
        for number in (signal.SIGSTOP, signal.SIGCONT):
            os.kill(target, number)
            os.kill(supervisor, number)
            await anyio.sleep(0.02)

    assert run_while(tmp_path, suspend, HANGS_ONCE).status is Status.SUCCESS


@linux_only
def test_a_run_whose_program_alone_was_stopped_is_repeated(tmp_path):
    async def suspend(target, supervisor):
        os.kill(target, signal.SIGSTOP)
        await anyio.sleep(0.4)
        os.kill(target, signal.SIGKILL)

    assert run_while(tmp_path, suspend, HANGS_ONCE).status is Status.SUCCESS


@linux_only
def test_suspending_the_tuner_frees_the_cores_and_the_run_is_repeated(tmp_path):
    code = f"""
import pathlib, target_kit
print(target_kit.run_once(pathlib.Path.cwd(), command=target_kit.shell({HANGS_ONCE!r})).status)"""
    env = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, env=env, stdout=subprocess.PIPE
    ) as tuner:
        assert eventually(lambda: recorded_pids(tmp_path / "pids"))
        tuner.send_signal(signal.SIGSTOP)
        has_ended = eventually(lambda: not is_alive(recorded_pids(tmp_path / "pids")[0]), 10)
        tuner.send_signal(signal.SIGCONT)
        assert has_ended and tuner.communicate()[0] == b"success\n"


def test_sleep_and_a_freezer_are_pauses_but_waiting_for_a_core_is_not(monkeypatch):
    clocks = {"asleep": 0.0, "queued": 0.0}
    monkeypatch.setattr(pauses.signal, "signal", lambda *arguments: None)
    monkeypatch.setattr(pauses, "_time_asleep", lambda: clocks["asleep"])
    monkeypatch.setattr(pauses, "run_queue_time", lambda task: clocks["queued"])
    watch = pauses.Pauses(os.getpid())
    clocks["queued"] += 2
    watch.note_delay(2)
    assert not watch.spoils(time.monotonic())
    watch.note_delay(2)
    assert watch.spoils(time.monotonic())
    watch.reset()
    clocks["asleep"] += 60
    assert watch.spoils(time.monotonic())


@linux_only
def test_a_script_of_many_short_programs_that_starves_is_repeated(tmp_path):
    """A run on another slot crowds the same core until the second attempt begins."""
    pinned = ("taskset", "-c", str(min(os.sched_getaffinity(0))))
    program = "sh -c 'i=0; while [ $i -lt 2000 ]; do i=$((i+1)); done'"
    work = f"echo >> attempts; for i in $(seq 25); do {program}; done"
    rivals = f"for i in 1 2 3 4; do ({SPIN}) & done; touch busy; wait"
    spec = spec_for(tmp_path, "wallclock", command=(*pinned, "sh", "-c", "{params.script}"))

    async def main():
        async def crowd():
            with anyio.CancelScope() as crowding:
                async with anyio.create_task_group() as inner:
                    inner.start_soon(runner.run, request(script=rivals))
                    attempts = tmp_path / "attempts"
                    await until(lambda: attempts.exists() and len(attempts.read_text()) > 1)
                    crowding.cancel()

        async with open_runner(spec, 2) as runner, anyio.create_task_group() as group:
            group.start_soon(crowd)
            await until((tmp_path / "busy").exists)
            return await runner.run(request(script=work))

    result = anyio.run(main)
    assert result.status is Status.SUCCESS and result.starved >= 1


def test_a_run_that_sleeps_does_not_starve(tmp_path):
    result = run_once(tmp_path, "wallclock", command=("sleep", "0.5"))
    assert not result.doubtful


@pytest.mark.parametrize(
    ("measure", "kind", "outcome", "status", "runtime", "starved"),
    [
        ("runtime", "command", Outcome(1, 5, waited=4), Status.SUCCESS, 1, False),
        ("runtime", "command", Outcome(1, 5, "wall", waited=4), Status.TIMEOUT, 1, True),
        ("runtime", "command", Outcome(0, 7, "wall", waited=2), Status.TIMEOUT, 0, False),
        ("runtime", "command", Outcome(2, 40, "wall", waited=35), Status.TIMEOUT, 2, True),
        ("runtime", "command", Outcome(5, 20, "cpu", waited=15), Status.TIMEOUT, 5, False),
        ("wallclock", "command", Outcome(1, 2, waited=1), Status.SUCCESS, 2, True),
        ("wallclock", "command", Outcome(1, 1.1, waited=0.1), Status.SUCCESS, 1.1, False),
        ("runtime", "wrapper", Outcome(2, 5, waited=3), Status.TIMEOUT, 5, True),
        ("runtime", "wrapper", Outcome(1, 2, waited=1), Status.SUCCESS, 1.9, True),
        ("runtime", "wrapper", Outcome(1, 2, waited=1), Status.SUCCESS, 0.9, False),
    ],
)
def test_waiting_matters_only_where_it_decides(measure, kind, outcome, status, runtime, starved):
    judge = Starvation(spec_for(Path("/"), measure, cutoff=5, **{kind: ("solver",)}))
    result = RunResult(status, runtime, 5, outcome.cpu, outcome.wall)
    assert judge.decided(Order(5, 5, False, "", ()), outcome, result) is starved


def test_on_a_machine_that_stays_busy_only_timeouts_are_repeated():
    judge = Starvation(spec_for(Path("/"), "wallclock", command=("solver",), cutoff=5))
    success, timeout = RunResult(Status.SUCCESS, 2, 5, 1, 2), RunResult(Status.TIMEOUT, 5, 5, 1, 5)
    assert [judge.should_repeat(1, success) for _ in range(6)] == [True] * 4 + [False] * 2
    assert [judge.should_repeat(attempts, timeout) for attempts in (1, 2, 3)] == [True, True, False]


@pytest.mark.skipif(not os.path.exists("/proc/self/autogroup"), reason="needs autogroup scheduling")
def test_nice_reaches_the_session_of_the_runs(tmp_path, either_path):
    code = """
import os, pathlib, target_kit
print(os.nice(3), flush=True)
target_kit.run_once(pathlib.Path.cwd(), command=target_kit.shell("cat /proc/self/autogroup > group"))"""
    env = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    niceness = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
    assert int((tmp_path / "group").read_text().split()[-1]) >= int(niceness) > 0
