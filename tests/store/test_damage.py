"""A store that cannot be used gets a clear message, and stays as it was."""

import errno
import os
import resource
import sqlite3
from contextlib import closing

import pytest

from aparamils.errors import StoreError
from aparamils.session.reading import read_session
from aparamils.store.files import write_atomically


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
