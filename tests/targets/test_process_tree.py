"""Limits hold for the whole process tree, and for nothing outside it."""

import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import anyio
import psutil
import pytest
from target_kit import (
    SPIN,
    burn,
    eventually,
    is_alive,
    python,
    recorded_pids,
    request,
    run_all,
    run_once,
    shell,
    spec_for,
    until,
)

from aparamils.errors import InputError
from aparamils.runs.records import Status
from aparamils.targets.runner import open_runner
from aparamils.targets.supervisor.linux import LinuxTree
from aparamils.targets.supervisor.tree import Sample, Tree

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs a subreaper or /proc")

DAEMON = """
import os, sys, time
if os.fork(): time.sleep(60)
os.setsid()
if os.fork(): os._exit(0)
os.execve("/bin/sh", ["sh", "-c", "echo $$ >> pids; " + sys.argv[1]], %s)
"""


def test_cpu_time_agrees_with_the_targets_own_clock(tmp_path, either_path):
    result = run_once(tmp_path, command=python(burn(0.08)))
    assert result.status is Status.SUCCESS
    assert 0.08 <= result.runtime == result.cpu < 0.13


def test_threads_count(tmp_path):
    code = "import threading, time\ndef spin():\n  while True: pass\nthreading.Thread(target=spin).start()"
    result = run_once(tmp_path, command=python(code), captime=0.06)
    assert (result.status, result.captime) == (Status.TIMEOUT, 0.06)
    assert result.cpu >= 0.06


def test_a_run_that_is_wider_than_all_before_it_is_still_stopped(tmp_path):
    scenario = spec_for(
        tmp_path, command=shell(f'sleep 0.01; [ "$1" = 1 ] || {{ ({SPIN}) & {SPIN}; }}', "{seed}")
    )
    *narrow, wide = run_all(scenario, *[request(0.1, seed=1)] * 6, request(0.1, seed=2))
    assert [result.status for result in narrow] == [Status.SUCCESS] * 6
    assert wide.status is Status.TIMEOUT
    assert 0.1 <= wide.cpu < 0.5


def test_a_child_that_nobody_waited_for_counts(tmp_path):
    code = f"""
import os
r, w = os.pipe()
if not os.fork(): exec({burn(0.08)!r}); os._exit(0)
os.close(w); os.read(r, 1)"""
    result = run_once(tmp_path, command=python(code))
    assert result.status is Status.SUCCESS and result.cpu >= 0.08


def test_children_of_a_parent_that_ignores_sigchld_count(tmp_path):
    code = f"""
import os, signal
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
while True:
    r, w = os.pipe()
    if not os.fork(): exec({burn(0.06)!r}); os._exit(0)
    os.close(w); os.read(r, 1); os.close(r)"""
    result = run_once(tmp_path, command=python(code), captime=0.15)
    assert (result.status, result.captime) == (Status.TIMEOUT, 0.15)


def test_a_process_that_one_look_misses_is_not_counted_twice():
    class Scripted(LinuxTree):
        def __init__(self, *scans):
            Tree.__init__(self)
            self.scan = iter(scans).__next__

    tree = Scripted([Sample(5, 1.0, 0, 0, 1)], [], [Sample(5, 1.5, 0, 0, 1)])
    for _ in range(3):
        tree.look()
    assert tree.cpu == 1.5


def test_many_short_children_add_up(tmp_path, either_path):
    result = run_once(tmp_path, command=shell("while :; do /bin/sh -c :; done"), captime=0.05)
    assert (result.status, result.captime) == (Status.TIMEOUT, 0.05)


def test_a_daemon_in_its_own_session_is_counted_and_killed(tmp_path, either_path):
    result = run_once(tmp_path, command=python(DAEMON % "os.environ", SPIN), captime=0.15)
    assert (result.status, result.captime) == (Status.TIMEOUT, 0.15)
    (daemon,) = recorded_pids(tmp_path / "pids")
    assert not is_alive(daemon)


@linux_only
def test_a_daemon_without_environment_is_charged_to_its_own_run_and_reaped(tmp_path):
    scenario = spec_for(tmp_path, command=python(DAEMON % "{}", "{params.work}"))
    results = {}

    async def main():
        async with open_runner(scenario, 2) as runner, anyio.create_task_group() as group:
            group.start_soon(runner.run, request(0.2, work="exec sleep 60"))
            await until(lambda: recorded_pids(tmp_path / "pids"))
            results["busy"] = await runner.run(request(0.2, work=SPIN))
            idle, busy = recorded_pids(tmp_path / "pids")
            assert is_alive(idle) and not psutil.pid_exists(busy)
            assert runner.cpu_in_flight() < 0.1
            group.cancel_scope.cancel()

    anyio.run(main)
    assert (results["busy"].status, results["busy"].captime) == (Status.TIMEOUT, 0.2)
    assert not any(map(psutil.pid_exists, recorded_pids(tmp_path / "pids")))


def test_what_a_finished_run_leaves_behind_is_killed(tmp_path, either_path):
    assert run_once(tmp_path, command=shell("sleep 60 & echo $! > pids")).status is Status.SUCCESS
    assert not is_alive(*recorded_pids(tmp_path / "pids"))


def test_a_script_that_exits_cleanly_after_its_child_hit_the_limit_timed_out(tmp_path, either_path):
    result = run_once(tmp_path, command=shell(f"trap 'exit 0' TERM; ({SPIN}) & wait; exit 0"), captime=0.03)
    assert result.status is Status.TIMEOUT


def test_term_comes_first_and_kill_follows(tmp_path, either_path):
    script = f"trap 'echo > termed' TERM; echo $$ > pids; {SPIN}"
    assert run_once(tmp_path, command=shell(script), captime=0.03).status is Status.TIMEOUT
    assert (tmp_path / "termed").exists() and not psutil.pid_exists(*recorded_pids(tmp_path / "pids"))


@linux_only
def test_a_tree_that_keeps_forking_is_ended(tmp_path):
    script = "trap '' TERM; for i in $(seq 2000); do sleep 60 & echo $! >> pids; done; wait"
    assert run_once(tmp_path, command=shell(script), captime=0.02).status is Status.TIMEOUT
    assert not any(map(is_alive, recorded_pids(tmp_path / "pids")))


def test_a_cpu_limit_implies_a_wall_limit(tmp_path):
    result = run_once(tmp_path, command=("sleep", "60"), cutoff=0.05)
    assert result.status is Status.TIMEOUT and 0.05 < result.wall < 30


def test_a_hung_run_settles_every_captime(tmp_path, either_path):
    result = run_once(tmp_path, command=shell("kill -STOP $$"), captime=1, wall_limit=0.05)
    assert (result.status, result.captime) == (Status.TIMEOUT, 20)


def test_waiting_is_not_mistaken_for_using_up_a_small_captime(tmp_path):
    assert run_once(tmp_path, command=("sleep", "0.3"), captime=0.02).status is Status.SUCCESS


def test_under_the_wallclock_measure_the_captime_is_wall_time(tmp_path):
    scenario = spec_for(tmp_path, "wallclock", command=("sleep", "{params.t}"))
    capped, done = run_all(scenario, request(0.05, t=60), request(math.inf, t=0.05))
    assert (capped.status, capped.captime) == (Status.TIMEOUT, 0.05)
    assert done.status is Status.SUCCESS and done.runtime == done.wall >= 0.05


def test_standard_input_is_empty_and_no_other_descriptor_is_open(tmp_path):
    code = """
import os, sys
assert sys.stdin.read() == ""
for descriptor in range(3, 64):
    try: os.fstat(descriptor)
    except OSError: continue
    sys.exit(1)"""
    assert run_once(tmp_path, command=python(code)).status is Status.SUCCESS


def test_the_memory_of_several_processes_adds_up(tmp_path, either_path):
    code = "import os, time\nos.fork()\nheap = b'x' * (40 << 20)\ntime.sleep(60)"
    result = run_once(tmp_path, command=python(code), memory=70 << 20)
    assert (result.status, result.failure.kind) == (Status.MEMOUT, "out of memory")


@linux_only
def test_address_space_and_shared_pages_are_not_charged(tmp_path):
    code = """
import mmap, os, time
reserved = mmap.mmap(-1, 1 << 30)
heap = b'x' * (40 << 20)
os.fork(); time.sleep(0.1)"""
    assert run_once(tmp_path, command=python(code), memory=70 << 20).status is Status.SUCCESS


def test_a_brief_peak_of_memory_is_noticed(tmp_path):
    assert run_once(tmp_path, command=python("b'x' * (56 << 20)"), memory=55 << 20).status is Status.MEMOUT


def test_cancelling_ends_the_tree_and_removes_the_scratch_folder(tmp_path, either_path):
    script = f"echo $1 > folder; trap '' TERM; sleep 60 & echo $! $$ $PPID > pids; {SPIN}"

    async def main():
        async with open_runner(spec_for(tmp_path, command=shell(script, "{scratch}")), 1) as runner:
            async with anyio.create_task_group() as group:
                group.start_soon(runner.run, request())
                await until(lambda: runner.cpu_in_flight() > 0.02)
                group.cancel_scope.cancel()
            assert runner.cpu_in_flight() == 0

    anyio.run(main)
    assert eventually(lambda: not any(map(is_alive, recorded_pids(tmp_path / "pids"))))
    assert not Path((tmp_path / "folder").read_text().strip()).parent.exists()


def test_a_scratch_folder_is_fresh_and_goes_whatever_it_holds(tmp_path):
    script = (
        'test -z "$(ls -A $1)" && echo $1 >> folders && mkdir $1/d && ln -s "$PWD" $1/d/link && chmod 0 $1/d'
    )
    results = run_all(spec_for(tmp_path, command=shell(script, "{scratch}")), request(), request())
    assert [result.status for result in results] == [Status.SUCCESS] * 2
    folders = set((tmp_path / "folders").read_text().split())
    assert len(folders) == 2 and not any(Path(folder).parent.exists() for folder in folders)


def test_the_death_of_a_supervisor_loses_neither_the_run_nor_its_processes(tmp_path):
    script = "test -e pids && exit; echo $$ $PPID > pids; sleep 60"

    async def main():
        async def kill_supervisor():
            await until(lambda: recorded_pids(tmp_path / "pids"))
            os.kill(recorded_pids(tmp_path / "pids")[1], signal.SIGKILL)

        scenario = spec_for(tmp_path, command=shell(script))
        async with open_runner(scenario, 1) as runner, anyio.create_task_group() as group:
            group.start_soon(kill_supervisor)
            assert (await runner.run(request())).status is Status.SUCCESS

    anyio.run(main)
    assert eventually(lambda: not any(map(is_alive, recorded_pids(tmp_path / "pids"))))


def test_the_callers_children_and_handlers_are_left_alone_also_from_a_thread(tmp_path, either_path):
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    before = set(psutil.Process().children())
    results = []
    with (
        subprocess.Popen(["cat"], stdin=subprocess.PIPE) as waiting,
        subprocess.Popen(shell("exit 9")) as ended,
    ):
        thread = threading.Thread(target=lambda: results.append(run_once(tmp_path, command=shell("kill 0"))))
        thread.start()
        thread.join()
        assert waiting.poll() is None and ended.wait() == 9
    assert results[0].failure.kind == "SIGTERM"
    assert set(psutil.Process().children()) <= before
    assert handlers == {number: signal.getsignal(number) for number in signal.valid_signals()}


def test_a_caller_that_ignores_sigchld_still_gets_exit_codes(tmp_path):
    handler = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert run_once(tmp_path, command=shell("exit 3")).failure.kind == "exit status 3"
    finally:
        signal.signal(signal.SIGCHLD, handler)


def test_windows_gets_a_clear_message(tmp_path, monkeypatch):
    async def main():
        monkeypatch.setattr(sys, "platform", "win32")
        with pytest.raises(InputError, match="WSL"):
            async with open_runner(spec_for(tmp_path, command=("true",)), 1):
                pass
        monkeypatch.undo()

    anyio.run(main)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have only the portable supervisor")
def test_linux_gets_the_exact_supervisor_whatever_python_was_built_against(tmp_path, monkeypatch):
    monkeypatch.delenv("APARAMILS_PORTABLE", raising=False)
    result = run_once(tmp_path, command=shell('test -z "$APARAMILS_SUPERVISOR"'))
    assert (result.status, result.warning) == (Status.SUCCESS, "")
