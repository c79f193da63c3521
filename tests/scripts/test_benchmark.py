import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[2] / "scripts/benchmark"


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_a_section_prints_its_figure_beside_the_target():
    done = subprocess.run(
        [sys.executable, BENCHMARK, "function", "--scale", "0.1"], capture_output=True, text=True
    )
    line = re.search(r"Python function +[\d.]+ ms a run +< 1 ms +(met|MISSED)", done.stdout)
    assert line, done.stderr
    assert done.returncode == (line[1] == "MISSED")
