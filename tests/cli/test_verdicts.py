"""Verdicts on real processes, from the command line to the report."""

import json
from pathlib import Path

SOLVER = """\
case $1 in --mode=skip) echo "steps 1"; echo unknown;; *) echo "steps 5$2"; echo sat;; esac
"""
SCENARIO = """\
[target]
command = "sh skip.sh {params} {instance}"
cutoff = 5
cost_pattern = 'steps (\\d+)'
deterministic = true
[objective]
measure = "runlength"
[instances]
train = ["1", "2"]
test = ["3", "4", "5", "6", "7", "8"]
[budget]
runs = 10
[parameters]
mode = { values = ["work", "skip"], default = "work" }
"""


def test_a_suspect_gain_is_shown_everywhere_and_its_remedy_settles_it(cli):
    Path("skip.sh").write_text(SOLVER)
    Path("skip.toml").write_text(SCENARIO)
    out = cli("run", "skip.toml", "--out", "out").out
    test = json.loads(Path("out/result.json").read_text())["test"]
    assert (test["outcome"], test["significant"], test["blame"]) == ("suspect", False, ["mode=skip"])
    assert ["sat", "|", "unknown"] in [line.split() for line in out.splitlines()] and "  [answer]\n" in out
    assert "suspect" in cli("export", "out").err
    cli("report", "out")
    assert "unknown</pre>" in Path("out/report.html").read_text()

    Path("skip.toml").write_text(SCENARIO + test["suspicion"]["remedy"])
    result = json.loads(cli("run", "skip.toml", "--out", "out", "--json").out)
    assert result["incumbent"] == {"mode": "work"} and result["test"]["checked_instances"] == 6
