"""A solver whose modes each suit one family of instances, and a table of its times."""

from pathlib import Path

import pytest

# An instance holds its family. The wrong mode leaves a child that ignores its group, and waits.
SOLVER = """\
#!/bin/sh
read family rest < "$2"
echo "mode $1 starts"
if [ "$1" != "$family" ]; then setsid sleep 30 & echo $! >> sleepers; wait; fi
echo "noise of $1" >&2
echo "s SATISFIABLE"
exit 10
"""
SCENARIO = """\
[target]
command = "./solver {params.mode} {instance}"
cutoff = 4
success_exit_codes = [10, 20]
deterministic = true
[objective]
measure = "wallclock"
[instances]
train = "train"
%s
[parameters]
mode = { values = ["a", "b", "c"], default = "a" }
"""


def write_instances(folder, count):
    Path(folder).mkdir()
    for number in range(count):
        family = "ab"[number % 2]
        Path(folder, f"{family}{number}").write_text(f"{family} {'x' * (number + 5000 * (family == 'b'))}\n")


@pytest.fixture
def build(cli):
    """Builds a portfolio from a table alone. The right mode takes `seconds`, and all others time out."""

    def call(*flags, seconds=0.1, keys=""):
        Path("solver").write_text(SOLVER)
        Path("solver").chmod(0o755)
        Path("s.toml").write_text(SCENARIO % keys)
        write_instances("train", 30)
        write_instances("new", 12)
        rows = [
            f"{path},{mode},{f'{seconds},success' if mode == path.name[0] else '4,timeout'}"
            for path in sorted(Path("train").iterdir())
            for mode in "abc"
        ]
        Path("runs.csv").write_text("\n".join(["instance,params.mode,runtime,status", *rows]))
        return cli("run", "s.toml", "--import=runs.csv", "--runs=0", "--portfolio=auto", "--out=out", *flags)

    return call
