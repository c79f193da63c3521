import json
from pathlib import Path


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
    assert cli("check", "space", "--toml").status == 2


def test_a_vast_space_has_a_printable_size(cli):
    Path("vast.pcs").write_text("".join(f"p{n} {{0,1,2,3,4,5,6,7,8,9}} [0]\n" for n in range(4400)))
    assert "10^4400" in cli("check", "vast.pcs").out
    assert json.loads(cli("check", "vast.pcs", "--json").out)["size"] is None


def test_the_printed_toml_describes_the_same_scenario(cli):
    Path("copy.toml").write_text(cli("check", "toy.toml", "--toml").out)
    original, copy = (cli("check", name, "--json", "--no-run") for name in ("toy.toml", "copy.toml"))
    assert original == copy and original.status == 0
