"""Wherever a kill strikes, nothing stored is lost, and result.json, status and export agree.

A copy of the folder, taken at each write, link, rename and removal, is what a kill at that moment leaves.
"""

import json
import os
import shutil
import signal
import time
from contextlib import contextmanager

import pytest

from aparamils.cli.main import main
from aparamils.session.reading import read_session
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase


@contextmanager
def copies(out):
    """Gives the list that they are added to."""
    taken = []

    def copying(step):
        def around(*arguments, **options):
            outcome = step(*arguments, **options)
            if isinstance(arguments[0], SessionDatabase) or str(out) in str(arguments[0]):
                taken.append(shutil.copytree(out, out.with_name(f"copy{time.monotonic_ns()}")))
            return outcome

        return around

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SessionDatabase, "write", copying(SessionDatabase.write))
        for name in "link", "rename", "replace", "unlink":
            patch.setattr(os, name, copying(getattr(os, name)))
        yield taken


@pytest.fixture
def agreed(capsys):
    def printed(*words):
        main(list(map(str, words)))
        return json.loads(capsys.readouterr().out or "null")

    def status(folder):
        found = printed("status", folder, "--json")
        assert printed("export", folder, "--format", "json") == found["incumbent"]
        assert len(printed("export", folder, "runs", "--format", "json")) == found["runs"]["executed"]
        if (folder / "result.json").exists():
            written = json.loads((folder / "result.json").read_text())
            assert written == {name: found[name] for name in written}
        return found

    return status


def test_a_first_sitting_is_never_taken_for_finished_before_its_test(toy, agreed):
    with copies(toy.out) as taken:
        result = toy.tune(runs=12, validate=True)
    found = [agreed(copy) for copy in taken if (copy / "session.sqlite").exists()]
    assert all((each["state"] == "finished") == bool(each["test"]) for each in found)
    assert {(each["stop_reason"], each["state"]) for each in found} == {
        *[("unfinished", "stopped"), ("runs", "stopped"), ("runs", "finished")]
    }
    resumed = toy.tune(runs=12, validate=True, out=taken[len(taken) // 2])
    assert (resumed.counts.executed, resumed.validation.pairs != ()) == (12, True)
    assert agreed(toy.out)["incumbent"] == result.incumbent


@pytest.mark.parametrize("runs", [4, 40])
def test_a_test_stays_for_as_long_as_its_incumbent_does(toy, agreed, runs):
    first = toy.tune(runs=4, validate=True)
    with copies(toy.out) as taken:
        last = toy.tune(runs=runs, validate=True)
    assert (last.incumbent == first.incumbent) == (runs == 4)
    for found in map(agreed, taken):
        assert found["runs"]["executed"] >= 4
        if found["incumbent"] == first.incumbent:
            assert found["test"]
        else:
            assert found["test"] in (None, json.loads(json.dumps(last.validation.to_json())))


def test_a_search_that_is_being_set_aside_is_whole_in_one_place(toy):
    tuner = toy.start("--runs", "100000")
    while len(toy.calls()) < 30 or read_session(toy.out).result.counts.executed < 20:
        time.sleep(0.02)
    tuner.kill()  # so that its runs are still in the write-ahead log
    tuner.communicate()
    runs = read_session(shutil.copytree(toy.out, toy.folder / "probe")).result.runs
    with copies(toy.out) as taken:
        SessionFolder(toy.out).shelve(with_cache=True)
    assert len(taken) > 8
    for copy in taken:
        (place,) = (path.parent for path in copy.glob("**/session.sqlite"))
        assert read_session(place).result.runs == runs
        with SessionFolder(copy).locked():
            assert {path.parent for path in copy.glob("**/*.sqlite*")} == {place}
            assert (place / "cache.sqlite-wal").exists()


@pytest.mark.parametrize("kill", [signal.SIGTERM, signal.SIGKILL])
def test_a_rerun_that_is_stopped_during_its_test_keeps_the_verdict(toy, agreed, kill):
    toy.write(before="[ -e hold ] && sleep 20").file.write_text(
        toy.file.read_text().replace("quality", "wallclock")
    )
    first = toy.tune(runs=2, validate=True)
    (toy.folder / "hold").touch()
    calls, tuner = len(toy.calls()), toy.start("--runs", "2")
    while len(toy.calls()) == calls:
        assert tuner.poll() is None
        time.sleep(0.02)
    tuner.send_signal(kill)
    tuner.communicate()
    found = agreed(toy.out)
    assert (found["state"], found["test"]["verdict"]) == ("finished", first.validation.verdict)
    assert (toy.out / "result.json").exists()
