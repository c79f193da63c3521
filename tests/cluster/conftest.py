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


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler without workers."""
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def listener():
    return Listener()
