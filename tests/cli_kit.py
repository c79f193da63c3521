"""Fixtures that run commands on a toy project."""

import shutil
from typing import NamedTuple

import pytest

from aparamils.cli.main import main

# Only a and b matter, and c = 2 crashes.
SOLVER = """\
for word; do case $word in --?=*) declare -- "${word#--}";; esac; done
[ "$c" = 2 ] && { printf 'bad <b>c</b> \\033[2J\\007\\n'; exit 3; }
echo "cost: $((100 - 60 * a - 30 * b)).$((c + 1))"
"""
SCENARIO = """\
[target]
command = "bash solver.sh {params} {instance}"
cutoff = 5
cost_pattern = 'cost: (\\S+)'
deterministic = true
[objective]
measure = "quality"
[instances]
train = ["=1+1", "<script>document.title='owned'</script>", "[bold]$x^$"]
test = ["1", "2", "3", "4", "5", "6", "7", "8"]
[budget]
runs = 200
[search]
strategy = "basic"
[parameters]
a = { values = [0, 1], default = 0 }
b = { values = [0, 1], default = 0 }
c = { values = [0, 1, 2], default = 1 }
"""


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def write_project(folder):
    (folder / "solver.sh").write_text(SOLVER)
    (folder / "toy.toml").write_text(SCENARIO)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder that holds toy.toml."""
    write_project(tmp_path)
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        return Ended(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def tuned_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    write_project(folder)
    assert main(["run", str(folder / "toy.toml"), "--out", str(folder / "out"), "--quiet"]) == 0
    return folder


@pytest.fixture
def session(tuned_project, tmp_path, cli):
    """A copy of a finished session of toy.toml."""
    return shutil.copytree(tuned_project / "out", tmp_path / "out")
