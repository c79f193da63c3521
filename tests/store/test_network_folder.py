import sqlite3
from contextlib import closing

import aparamils
from aparamils.store import database


def test_a_session_on_a_network_file_system_does_without_wal(toy, monkeypatch):
    first = toy.tune(runs=10)
    monkeypatch.setattr(database, "is_on_network", lambda path: True)
    files = set()
    toy.tune(runs=60, callback=lambda _: files.update(path.name for path in toy.out.iterdir()))
    assert "session.sqlite" in files
    assert [name for name in files if name.endswith(("-wal", "-shm"))] == []
    assert aparamils.load_session(toy.out).result.runs[:10] == first.runs
    with closing(sqlite3.connect(toy.out / "cache.sqlite")) as sql:
        assert sql.execute("PRAGMA journal_mode").fetchone() == ("delete",)
