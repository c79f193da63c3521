"""A function's fingerprint repeats in every process, on each Python at hand.

Name further interpreters that have cloudpickle in APARAMILS_TEST_PYTHONS, separated as in PATH.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PYTHONS = [sys.executable, *filter(None, os.environ.get("APARAMILS_TEST_PYTHONS", "").split(os.pathsep))]
SCRIPT = """
import dataclasses, enum, pathlib, sys, typing
from aparamils.targets.functions.fingerprint import function_identity

class Colour(enum.Enum):
    RED, BLUE = 1, 2

@dataclasses.dataclass
class Model:
    weight: int = 2

    def fit(self):
        self.a, self.b, self.c = 1, 2, 3

def solve(config: {annotation}, model: Model = Model(), colours=frozenset(Colour)) -> float:
    return sum(config["xs"][{cut}]) + model.weight + len(colours) + ("x" in {{"p", "q", "r"}})

if sys.argv[1] == "2":  # use specialises the bytecode, and evaluates lazy annotations
    typing.get_type_hints(Model)
    [solve({{"xs": [1, 2]}}) for _ in range(100)]
print(function_identity(solve, pathlib.Path.cwd(), pathlib.Path.read_text))
"""


@pytest.mark.parametrize("python", PYTHONS)
def test_it_depends_on_the_code_and_on_nothing_else(tmp_path, python):
    is_lazy = subprocess.call([python, "-c", "import sys; sys.exit(sys.version_info >= (3, 14))"])
    prints = []
    for number, cut in enumerate(["1:3", "1:3", "1:4"], 1):
        script = tmp_path / f"tune{number}.py"
        script.write_text(
            "\n" * number + SCRIPT.format(cut=cut, annotation="Undefined" if is_lazy else "dict")
        )
        env = {**os.environ, "PYTHONHASHSEED": str(number), "PYTHONPATH": str(ROOT)}
        prints.append(subprocess.check_output([python, script, str(number)], cwd=tmp_path, env=env))
    assert prints[0] == prints[1] != prints[2]
