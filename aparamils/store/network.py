"""Whether a path is on a network file system.

SQLite's write-ahead log keeps its index in shared memory, which two machines cannot share.
"""

import os
from pathlib import Path

_NETWORK_TYPES = frozenset(
    """
    9p afpfs afs beegfs blobfuse blobfuse2 ceph ceph-fuse cifs coda daos davfs gcsfuse gfs gfs2 glusterfs
    gpfs gvfsd-fuse juicefs lustre mfs ncpfs nfs nfs4 ocfs2 orangefs panfs pvfs2 quobyte rclone s3fs smb3
    smbfs sshfs vboxsf virtiofs vmhgfs-fuse webdav wekafs
    """.split()  # noqa: SIM905
)


def is_on_network(path: Path) -> bool:
    """The path need not exist yet. A folder that a virtual machine shares with its host counts too."""
    import psutil

    real = Path(os.path.realpath(path))
    try:
        os.path.exists(real)  # looking makes an automounter mount it
        mounts = [
            mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)
        ]
    except (OSError, psutil.Error):
        return False
    # Of two mounts at one point, the later hides the earlier.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is not None and mount.fstype.removeprefix("fuse.") in _NETWORK_TYPES
