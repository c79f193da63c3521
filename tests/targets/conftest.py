import pytest

from aparamils.targets.runner import PORTABLE_VARIABLE


@pytest.fixture(params=["native", "portable"])
def either_path(request, monkeypatch):
    """Runs a test again under the supervision that systems other than Linux get."""
    monkeypatch.setenv(PORTABLE_VARIABLE, "1" if request.param == "portable" else "0")
    return request.param
