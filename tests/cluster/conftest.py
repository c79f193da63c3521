import signal

import pytest
from cluster_kit import Cluster, Listener

from aparamils.cluster import roster


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(autouse=True)
def _quick_polls(monkeypatch):
    monkeypatch.setattr(roster, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(roster, "_STRAGGLER_POLLS", 400)


@pytest.fixture(autouse=True)
def _time_limit():
    """A runner without workers waits for ever, and so would a test that fails."""

    def give_up(number, frame):
        pytest.exit("a test of the cluster took more than three minutes", returncode=1)

    previous = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(180)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler without workers."""
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def listener():
    return Listener()
