"""Whole sessions, as users start them."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import psutil
import pytest
from target_kit import eventually, is_alive, recorded_pids

import aparamils
from aparamils.cli.main import main

HANGS_ONCE = "if rm hang 2>/dev/null; then echo $$ > pids; exec sleep 60; fi"


def stored_runs(toy):
    with closing(sqlite3.connect(toy.out / "session.sqlite")) as database:
        return database.execute("SELECT configuration, instance, seed, status FROM runs").fetchall()


def hung_run(toy):
    """Once the search is under way, make one run hang, and give its process."""
    assert eventually(lambda: len(toy.calls()) > 8, 60)
    (toy.folder / "hang").touch()
    assert eventually(lambda: recorded_pids(toy.folder / "pids"))
    return psutil.Process(recorded_pids(toy.folder / "pids")[0])


@contextmanager
def started(toy, *flags):
    with toy.start(*flags) as tuner:
        try:
            yield tuner
        finally:
            tuner.kill()


def test_a_search_survives_a_worker_that_is_killed_midway(toy, cluster):
    workers = {worker.pid: worker for worker in (cluster.add_worker(2), cluster.add_worker(2))}
    with started(toy.write(HANGS_ONCE), "--cluster", cluster.address, "--runs", "60") as tuner:
        target = hung_run(toy)
        victim = next(workers[parent.pid] for parent in target.parents() if parent.pid in workers)
        victim.kill()
        output, errors = tuner.communicate(timeout=90)
    assert tuner.returncode == 0, errors
    result, runs = json.loads(output), stored_runs(toy)
    assert result["runs"]["executed"] == len(runs) == len(set(runs)) == 60
    assert {status for *_, status in runs} == {"success"}
    assert result["test"]["outcome"]
    assert any(victim.address in warning and "lost" in warning for warning in result["warnings"])
    assert not is_alive(target.pid)


def test_a_session_resumes_after_its_tuner_and_then_its_scheduler_were_killed(toy, cluster):
    cluster.add_worker(2)
    with started(toy.write(HANGS_ONCE), "--cluster", cluster.address, "--wall", "600") as tuner:
        target = hung_run(toy)
        tuner.kill()
    assert eventually(lambda: not is_alive(target.pid), 8), "sooner than the lease runs out"
    before = len(toy.calls())
    with started(toy, "--cluster", cluster.address, "--wall", "600") as tuner:
        assert eventually(lambda: len(toy.calls()) > before + 8, 60)
        cluster.scheduler.kill()
        errors = tuner.communicate(timeout=60)[1]
    assert tuner.returncode == 1
    assert "lost the scheduler" in errors
    assert "Traceback" not in errors, errors
    stored = stored_runs(toy)
    toy.tune(runs=len(stored) + 2)
    assert stored_runs(toy)[:-2] == stored


def test_waiting_for_a_worker_spends_no_budget(toy, cluster):
    with started(toy, "--cluster", cluster.address, "--wall", "1.5") as tuner:
        assert "waiting for a worker" in tuner.stderr.readline()
        first = cluster.add_worker()
        assert eventually(toy.calls)
        first.kill()
        assert any("waiting for a worker" in line for line in iter(tuner.stderr.readline, ""))
        with pytest.raises(subprocess.TimeoutExpired):
            tuner.wait(1.5)
        before = len(toy.calls())
        cluster.add_worker()
        result = json.loads(tuner.communicate(timeout=60)[0])
    assert result["wall"] < 2.5
    assert result["runs"]["executed"] > before


def test_validate_and_ablate_run_on_the_cluster(toy, cluster):
    toy.write('echo "$WHERE" >> places', deterministic=True).tune(runs=20)
    cluster.add_worker(4, "os.environ['WHERE'] = 'there'")
    for command in "validate", "ablate":
        (toy.folder / "places").write_text("")
        assert main([command, str(toy.out), "--cluster", cluster.address]) == 0
        assert set((toy.folder / "places").read_text().splitlines()) == {"there"}


def test_a_worker_from_dasks_own_command_gives_targets_none_of_the_nannys_settings(toy, cluster, monkeypatch):
    for name in ("MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    command = [sys.executable, "-m", "dask", "worker", cluster.address, "--nthreads", "1", "--no-dashboard"]
    command += [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--local-directory",
        cluster.folder,
    ]
    toy.write('echo "$MALLOC_TRIM_THRESHOLD_,$PYTHONHASHSEED,$OMP_NUM_THREADS" > seen')
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as nanny:
        try:
            monkeypatch.setenv("OMP_NUM_THREADS", "3")
            aparamils.tune(aparamils.load_scenario(toy.file), cluster=cluster.address, runs=2, validate=False)
        finally:
            os.killpg(nanny.pid, signal.SIGKILL)
    assert (toy.folder / "seen").read_text() == ",,3\n"
