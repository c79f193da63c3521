import json
from pathlib import Path

import pytest


def test_a_scenario_is_described_and_tried(cli):
    facts = json.loads(cli("check", "toy.toml", "--json").out)
    assert [facts[key] for key in ("parameters", "conditional", "forbidden", "size")] == [3, 0, 0, 12]
    assert facts["command"] == ["bash", "solver.sh", "--a=0", "--b=0", "--c=1", facts["run"]["instance"]]
    assert (facts["run"]["status"], facts["run"]["cost"]) == ("success", 100.2)


def test_a_crash_is_shown_unless_no_run_is_wanted(cli):
    Path("solver.sh").write_text("touch ran; echo no licence >&2; exit 7")
    assert cli("check", "toy.toml", "--no-run").status == 0 and not Path("ran").exists()
    ended = cli("check", "toy.toml")
    assert ended.status == 1 and "no licence" in ended.err and "exit status 7" in ended.err


def test_a_parameter_file_is_counted(cli):
    Path("space").write_text("a {x,y} [x]\nb {0,1} [0]\nc {0,1} [0]\nb | a in {y}\n{a=y, c=1}\n")
    facts = json.loads(cli("check", "space", "--json").out)
    assert [facts[key] for key in ("parameters", "conditional", "forbidden", "size")] == [3, 1, 1, 4]
    Path("s.toml").write_text('[target]\ncommand = "true {params}"\n' + cli("check", "space", "--toml").out)
    assert json.loads(cli("check", "s.toml", "--json", "--no-run").out)["size"] == 4


def test_a_vast_space_has_a_printable_size(cli):
    Path("vast.pcs").write_text("".join(f"p{n} {{0,1,2,3,4,5,6,7,8,9}} [0]\n" for n in range(4400)))
    assert "10^4400" in cli("check", "vast.pcs").out
    assert json.loads(cli("check", "vast.pcs", "--json").out)["size"] is None


def test_the_printed_toml_describes_the_same_scenario(cli):
    Path("copy.toml").write_text(cli("check", "toy.toml", "--toml").out)
    original, copy = (cli("check", name, "--json", "--no-run") for name in ("toy.toml", "copy.toml"))
    assert original == copy and original.status == 0


@pytest.mark.parametrize(
    ("text", "dialect"),
    [
        ("a {x,y} [x]", "PCS"),
        ('a "-a " c (x, y)\n[forbidden]\na == "y"', "irace"),
        ('{"hyperparameters": [{"name": "a", "type": "ordinal", "sequence": [1, 2]}]}', "ConfigSpace"),
        ("hyperparameters:\n  a: {type: constant, value: 1}", "ConfigSpace"),
    ],
)
def test_a_dialect_is_told_by_content(cli, text, dialect):
    Path("space.toml").write_text(text)
    assert json.loads(cli("check", "space.toml", "--json").out)["dialect"] == dialect


MEASURED = r"""
[target]
command = "sh -c 'echo PSNR 38.5; echo value 7; echo slow >&2' {params}"
cutoff = 5
[answer]
pattern = 'value (\S+)'
[metrics]
psnr = { pattern = 'PSNR (\S+)' }
[objective]
subject_to = ["psnr >= 40"]
[parameters]
a = { values = [0, 1], default = 0 }
"""


def test_the_answer_the_metrics_and_the_end_of_the_output_are_shown(cli):
    Path("s.toml").write_text(MEASURED)
    shown = " ".join(cli("check", "s.toml").out.split())
    assert "Answer the last match of 'value (\\S+)'" in shown and "Answer 7 Metrics" in shown
    assert "The end of its output PSNR 38.5 value 7 The end of its standard error slow" in shown
    assert "the default breaks psnr >= 40, with psnr = 38.5" in shown
    run = json.loads(cli("check", "s.toml", "--json").out)["run"]
    assert (run["answer"], run["metrics"]["psnr"], run["output"]) == ("7", 38.5, "PSNR 38.5\nvalue 7")


def test_binary_output_is_not_printed(cli):
    Path("s.toml").write_text(MEASURED.replace("echo slow >&2", "head -c 4 /dev/zero"))
    assert "(22 bytes that are not text)" in cli("check", "s.toml").out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'PSNR (", "'SNR: (", "Make metrics.psnr.pattern match"),
        ("'value (", "'Value (", "answer.pattern matches the output only in another letter case"),
        ("[metrics]", "expected = 8\n[metrics]", "the default's answer is wrong"),
        ("echo slow >&2", "exit 10", "success_exit_codes = [10, 20]"),
    ],
)
def test_a_failure_comes_with_a_remedy_that_fits(cli, old, new, message):
    Path("s.toml").write_text(MEASURED.replace(old, new))
    ended = cli("check", "s.toml")
    assert ended.status == 1 and message in ended.err
