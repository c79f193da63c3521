from types import SimpleNamespace

import psutil
import pytest

from aparamils.store.files import is_on_network


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("home/me/not yet/out", True),
        ("home", True),
        ("homely", False),
        ("home/local/out", False),
        ("link/out", True),
        ("remote/out", True),
        ("automatic/out", True),
    ],
)
def test_the_innermost_mount_decides(tmp_path, monkeypatch, folder, expected):
    table = [("home", "nfs4"), ("home/local", "ext4"), ("remote", "fuse.sshfs")]
    table += [("automatic", "autofs"), ("automatic", "lustre"), ("/", "ext4")]
    mounts = [SimpleNamespace(mountpoint=str(tmp_path / point), fstype=kind) for point, kind in table]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    (tmp_path / "link").symlink_to(tmp_path / "home")
    assert is_on_network(tmp_path / folder) is expected
