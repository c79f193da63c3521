import re
from pathlib import Path

import pytest

from aparamils.scenario.model import Target
from aparamils.targets.irace import IRACE_RESULT, REJECTED, read_irace_result


@pytest.mark.parametrize(
    ("output", "measure", "report"),
    [
        ("-1.5e3\n", "quality", ("SUCCESS", None, None, -1500)),
        ("done in 3 steps\n  7\n0.25 \n\n", "quality", ("SUCCESS", 0.25, None, 7)),
        ("Inf 1", "quality", (REJECTED, 1, None, None)),
        ("1.5 1.5", "runtime", ("SUCCESS", 1.5, None, None)),
        ("3 3", "runtime", ("TIMEOUT", 3, None, None)),
        ("200 3.01", "runtime", ("TIMEOUT", 3.01, None, None)),
        *[(output, "quality", None) for output in ("1 2 3", "NA", "1 -2", "1 Inf", "cost 5", "5\nerror", "")],
    ],
)
def test_a_target_runner_ends_with_its_cost_and_time(output, measure, report):
    found = re.search(IRACE_RESULT, output, re.MULTILINE)
    assert (found and read_irace_result(found[1], Target(Path(), cutoff=20), measure, 2.5)) == report
