"""The scenarios and scripts are not installed, so their tests import them as the scripts do."""

import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "scenarios"), str(ROOT / "scripts")]


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """A folder that holds `saps` and `checked`."""
    from common.tools import compiled

    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("programs")
    for name in "saps", "checked":
        compiled(name, folder)
    return folder
