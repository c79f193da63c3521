import signal

import pytest
from toy_solver import Toy

pytest_plugins = ["cli_kit"]


@pytest.fixture(autouse=True, scope="session")
def _signals_reach_children():
    """Under nohup, children would inherit an ignored signal. They do not inherit a handler."""
    for number in signal.SIGHUP, signal.SIGINT:
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path / "toy").write()
