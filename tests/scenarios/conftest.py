import shutil

import pytest


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """A folder that holds `saps` and `verify`."""
    from common.tools import compiled

    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("programs")
    for name in "saps", "verify":
        compiled(name, folder)
    return folder
