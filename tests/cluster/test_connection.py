"""The ways to name a cluster."""

import json
import socket
from types import SimpleNamespace

import dask.config
import psutil
import pytest
from cluster_kit import Cluster
from distributed import Client, Security
from target_kit import request, spec_for

from aparamils.errors import InputError, TargetError
from aparamils.runs.records import Status

pytestmark = pytest.mark.anyio


async def works(listener, folder, cluster):
    async with listener.open(spec_for(folder, command=("true",)), cluster) as runner:
        assert not [each for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN]
        return (await runner.run(request())).status is Status.SUCCESS


async def test_an_address_a_file_a_client_and_a_cluster_object(tmp_path, cluster, listener):
    cluster.add_worker()
    (tmp_path / "scheduler").write_text(json.dumps({"address": cluster.address}))
    async with Client(cluster.address, asynchronous=True, set_as_default=False) as client:
        an_object = SimpleNamespace(scheduler_address=cluster.address)
        for name in cluster.address.removeprefix("tcp://"), tmp_path / "scheduler", client, an_object:
            assert await works(listener, tmp_path, name)
        assert await client.submit(abs, -1) == 1


async def test_tls_settings_pass_through(tmp_path, listener):
    security = Security.temporary()
    settings = {"ca-file": security.tls_ca_file, "client.cert": security.tls_client_cert}
    settings["client.key"] = security.tls_client_key
    cluster = Cluster(tmp_path, security=security, protocol="tls")
    try:
        cluster.add_worker()
        with pytest.raises(TargetError, match=r"distributed\.comm\.tls"):
            await works(listener, tmp_path, cluster.address)
        with dask.config.set({f"distributed.comm.tls.{key}": value for key, value in settings.items()}):
            assert await works(listener, tmp_path, cluster.address)
        an_object = SimpleNamespace(scheduler_address=cluster.address, security=security)
        assert await works(listener, tmp_path, an_object)
    finally:
        cluster.close()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("", None, "neither HOST:PORT nor a scheduler file"),
        ("missing.json", None, "cannot read the scheduler file"),
        ("other.json", b"[1]", "not a Dask scheduler file"),
        ("binary", b"\xff\x00\x81", "not a Dask scheduler file"),
        ("nonsense://127.0.0.1:1", None, "not a scheduler's address"),
        (8786, None, "not int"),
    ],
)
async def test_a_bad_name_is_explained(tmp_path, monkeypatch, listener, name, content, message):
    monkeypatch.chdir(tmp_path)
    if content:
        (tmp_path / name).write_bytes(content)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}),
        pytest.raises(InputError, match=message),
    ):
        await works(listener, tmp_path, name)


async def test_a_scheduler_that_is_not_there_is_explained(tmp_path, listener):
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(TargetError, match=f"cannot reach the scheduler at {address}"):
            await works(listener, tmp_path, address)
