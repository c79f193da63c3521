import pytest
from toy_solver import Toy


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path / "toy").write()
