"""No target outlives the tuner, however the tuner ends. These drive the real command line."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import anyio
import psutil
import pytest
from target_kit import eventually, is_alive, recorded_pids

import aparamils
from aparamils.session.events import Observer
from aparamils.session.tuning import run_session

# Only the default ends. Any other value leaves a daemon, ignores TERM and waits.
TARGET = """
import os, signal, sys, time
if "--level=0" in sys.argv:
    sys.exit()
signal.signal(signal.SIGTERM, signal.SIG_IGN)
supervisor, first = os.getppid(), os.getpid()
if not os.fork():
    os.setsid()
    if os.fork():
        os._exit(0)
    print(sys.argv[1], file=open("scratches", "a"), flush=True)
    print(supervisor, first, os.getpid(), file=open("pids", "a"), flush=True)
time.sleep(60)
"""
SCENARIO = """
[target]
command = "{python} -I -S target.py {scratch} {params}"
cutoff = 60
deterministic = true
[budget]
wall = 60
[search]
strategy = "focused"
capping = "none"
workers = 1
chains = 1
[parameters]
level = { values = [0, 1, 2, 3], default = 0 }
"""
RUN = ["-m", "aparamils", "run", "scenario.toml", "--out", "out", "--json"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "target.py").write_text(TARGET)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path


@contextmanager
def busy_tuner(folder: Path, arguments: list[str]):
    """A tuner with a run in flight. After the block, nothing of its runs may be left."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, start_new_session=True, **pipes) as tuner:
        try:
            assert eventually(lambda: recorded_pids(folder / "pids") or tuner.poll() is not None)
            assert tuner.poll() is None, tuner.stderr.read()
            yield tuner
            assert_nothing_is_left(folder)
        finally:
            tuner.kill()


def assert_nothing_is_left(folder: Path) -> None:
    assert eventually(lambda: not any(map(is_alive, recorded_pids(folder / "pids"))), 10)
    assert not any(Path(line).parent.exists() for line in (folder / "scratches").read_text().splitlines())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda n: n.name)
def test_a_signal_ends_the_runs_and_gives_the_result_so_far(folder, number):
    with busy_tuner(folder, RUN) as tuner:
        os.killpg(tuner.pid, number)
        printed, errors = tuner.communicate(timeout=10)
    assert tuner.returncode in (130, 128 + number) and "Traceback" not in errors
    result = json.loads(printed)
    assert (result["incumbent"], result["stop_reason"]) == ({"level": 0}, "interrupted")
    assert result["runs"]["crashes"] == 0
    assert result == json.loads((folder / "out/result.json").read_text())


@pytest.mark.parametrize("kill", [os.kill, os.killpg], ids=["process", "group"])
def test_sigkill_leaves_no_target(folder, kill, either_path):
    with busy_tuner(folder, RUN) as tuner:
        kill(tuner.pid, signal.SIGKILL)


def test_sigkill_at_the_very_start_of_a_run_leaves_no_target(folder):
    script = """
import os, pathlib, target_kit
line = f"echo $1 > scratches; echo $$ $PPID > pids; kill -9 {os.getpid()}; exec sleep 60"
target_kit.run_once(pathlib.Path.cwd(), command=target_kit.shell(line, "{scratch}"))
"""
    env = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    assert subprocess.run([sys.executable, "-c", script], cwd=folder, env=env).returncode == -signal.SIGKILL
    assert_nothing_is_left(folder)


def test_sigkill_leaves_no_function_worker_even_if_a_fork_of_the_tuner_lives_on(folder):
    script = """
import os, signal, time, aparamils
def solve(config, instance, seed):
    print("/nonexistent/scratch", file=open("scratches", "a"), flush=True)
    print(os.getpid(), os.getppid(), file=open("pids", "a"), flush=True)
    time.sleep(60)
def fork_and_die(number, frame):
    if os.fork():
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(60)
    os._exit(0)
signal.signal(signal.SIGUSR1, fork_and_die)
parameters = {"level": {"values": [0, 1], "default": 0}}
scenario = aparamils.build_scenario(target={"function": solve, "cutoff": 60}, parameters=parameters)
aparamils.tune(scenario, wall=60)
"""
    tuner = None
    try:
        with busy_tuner(folder, ["-c", script]) as tuner:
            tuner.send_signal(signal.SIGUSR1)
    finally:
        with suppress(ProcessLookupError, AttributeError):
            os.killpg(tuner.pid, signal.SIGKILL)


def test_an_exception_leaves_no_target(folder):
    class Impatient(Observer):
        def progress(self, progress):
            if recorded_pids(folder / "pids"):
                raise ZeroDivisionError

    before = set(psutil.Process().children())
    scenario = aparamils.load_scenario(folder / "scenario.toml")
    with pytest.raises(ZeroDivisionError):
        anyio.run(lambda: run_session(scenario, out=None, observer=Impatient()))
    assert_nothing_is_left(folder)
    assert not any(is_alive(child.pid) for child in set(psutil.Process().children()) - before)
