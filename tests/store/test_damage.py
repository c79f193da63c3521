"""A store that cannot be used gets a clear message, and stays as it was."""

import errno
import json
import os
import resource
import shutil
import sqlite3
import struct
import subprocess
import sys
import time
from contextlib import closing

import pytest

from aparamils.errors import StoreError
from aparamils.session import disks
from aparamils.session.edits import EditWatch
from aparamils.session.reading import read_session
from aparamils.store.files import write_atomically
from aparamils.store.session_database import Changes, SessionDatabase


def garble_header(path):
    path.write_bytes(b"not a database " * 100)


def garble_pages(path):
    content = path.read_bytes()
    path.write_bytes(content[:4096] + b"\xff" * (len(content) - 4096))


def make_newer(path):
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("PRAGMA user_version = 99")


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("CREATE TABLE photos (name)")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["cache.sqlite", "session.sqlite"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (garble_header, "damaged"),
        (garble_pages, "damaged"),
        (make_newer, "newer release"),
        (make_foreign, "not an"),
    ],
)
def test_an_unusable_database_is_refused_and_left_alone(toy, name, spoil, message):
    toy.tune(runs=5)
    spoil(toy.out / name)
    before = contents(toy.out)
    with pytest.raises(StoreError, match=f"{name}: .*{message}"):
        toy.tune(runs=10, seed=3)
    assert contents(toy.out) == before


def test_a_disk_that_fills_up_stops_the_search_and_keeps_what_was_stored(toy):
    first = toy.tune(runs=20)

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    status, _, errors = toy.run("--runs", "100000", preexec_fn=limit_file_size)
    assert (status, "disk is full" in errors, "Traceback" in errors) == (1, True, False)
    kept = read_session(toy.out).result
    assert kept.runs[:20] == first.runs
    assert toy.tune(runs=kept.counts.executed + 5).stop_reason == "runs"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "result.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StoreError, match="disk is full"):
        write_atomically(tmp_path / "result.json", "new")
    assert contents(tmp_path) == {"result.json": b"old"}


def test_a_folder_that_cannot_be_written_is_refused_before_any_run(toy):
    if os.geteuid() == 0:
        out = "/proc/aparamils-out"  # root ignores write bits
    else:
        out = toy.out
        out.mkdir(mode=0o555)
    with pytest.raises(StoreError, match="cannot write here"):
        toy.tune(runs=5, out=out)
    assert toy.calls() == []


@pytest.mark.parametrize(
    ("name", "old", "new", "unchecked"),
    [
        ("cache.sqlite", struct.pack(">d", 1234.625), struct.pack(">d", 1234.125), ""),
        ("session.sqlite", b'"executed": 3', b'"executed": 1', ""),
        ("session.sqlite", b"success", b"sucbess", ""),
        ("cache.sqlite", b"success", b"sucbess", "runs"),
        ("session.sqlite", b'"cached"', b'"cachec"', "facts"),
    ],
)
def test_a_changed_byte_is_reported_as_damage(toy, name, old, new, unchecked):
    toy.write(before="echo cost 1234.625; exit").tune(runs=3)
    if unchecked:  # as the rows of earlier formats, where only what cannot be read shows
        with closing(sqlite3.connect(toy.out / name)) as sql, sql:
            sql.execute(f"UPDATE {unchecked} SET checksum = NULL")
    content = (toy.out / name).read_bytes()
    assert old in content
    (toy.out / name).write_bytes(content.replace(old, new))
    with pytest.raises(StoreError, match=f"{name}: .*damaged"):
        toy.tune(runs=10)


@pytest.mark.parametrize("has_log", [False, True])
def test_reading_needs_no_room_for_the_index_of_the_log(toy, has_log):
    first = toy.tune(runs=5)
    copy = toy.folder / "copy"
    with closing(SessionDatabase(toy.out / "session.sqlite")) as database:
        database.write(Changes(facts={"warnings": ["in the log"]} if has_log else {}))
        shutil.copytree(toy.out, copy, ignore=shutil.ignore_patterns("*-shm" if has_log else "*.sqlite-*"))
    status = subprocess.run(
        [sys.executable, "-B", "-m", "aparamils", "status", copy, "--json"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        capture_output=True,
    )
    found = json.loads(status.stdout)
    assert (found["incumbent"], found["warnings"]) == (first.incumbent, ["in the log"] * has_log)


@pytest.mark.parametrize("said", ["", "cp: No space left on device"])
def test_a_run_that_fails_on_a_full_disk_is_not_kept_as_a_crash(toy, monkeypatch, said):
    toy.write(before=f'[ -e full ] && [ $3 = 2 ] && echo "{said}" && exit 1', deterministic=True)
    (toy.folder / "full").touch()
    with monkeypatch.context() as patch, pytest.raises(StoreError, match="disk is full"):
        patch.setattr(disks, "_free_bytes", lambda folder: 2**24 if said else 0)
        toy.tune(runs=200)
    (toy.folder / "full").unlink()
    result = toy.tune(runs=200)
    assert (result.incumbent, result.counts.crashes) == ({"a": 2, "b": 3}, 0)


def test_a_slow_write_never_lands_on_top_of_a_later_one(toy, monkeypatch):
    check, delays = EditWatch.check, iter([0, 0.4])
    monkeypatch.setattr(
        EditWatch, "check", lambda *arguments: (time.sleep(next(delays, 0)), check(*arguments))
    )
    result = toy.write(before="sleep 0.03").tune(runs=8)
    assert read_session(toy.out).result.to_json() == result.to_json()
