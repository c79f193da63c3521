import json
import shutil
import sys
from pathlib import Path

import pytest

from aparamils import load_scenario

ARGPARSE = """\
import argparse, sys
parser = argparse.ArgumentParser(formatter_class=argparse.ArgumentDefaultsHelpFormatter)
add = parser.add_argument
add("--input", required=True, help="the problem")
add("-t", "--temperature", type=float, default=2.5, help="a long text that wraps " * 4)
add("--tabu", type=int, default=20, help="length of the list")
add("--width", type=int, default=5, help="of the beam")
add("--move", choices=["swap", "flip"], default="swap", help="neighbourhood")
add("--seed", type=int, default=0, help="for random numbers")
add("--max-iterations", type=int, default=1000, help="at most")
add("-v", "--verbose", action="store_true", help="talk")
sys.exit(parser.parse_args().width > 9)
"""


@pytest.fixture
def formulas(cli):
    Path("my formulas").mkdir()
    for number in range(5):
        Path(f"my formulas/{number}.cnf").write_text(f"p cnf 9 2\n1 -2 0\n2 {number + 3} 0\n")
    return "my formulas/1.cnf"


def test_the_starter_tunes_as_it_stands_and_is_never_overwritten(cli):
    assert cli("init").status == 0
    test = json.loads(cli("run", "scenario.toml", "--runs", 40, "--workers", 1, "--json").out)["test"]
    assert test["incumbent_cost"] < test["default_cost"]
    Path("scenario.toml").write_text("mine")
    assert cli("init").status == cli("init", "--", "true").status == 2
    assert Path("scenario.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("solver", "wanted", "unwanted"),
    [
        ("minisat", "luby rfirst var-decay phase-saving elim", "verb cpu-lim mem-lim dimacs rnd-seed"),
        ("cadical", "restartint stabilize phase target elim", "quiet check checkproof binary seed profile"),
        (
            "clasp",
            "configuration heuristic sign-def",
            "outf opt-mode enum-mode parse-maxsat supp-models",
        ),
    ],
)
def test_a_draft_for_a_real_solver_runs_and_tunes_only_its_search(cli, formulas, solver, wanted, unwanted):
    if shutil.which(solver) is None:
        pytest.skip(f"needs {solver}")
    assert cli("init", "--", solver, formulas).status == 0
    scenario = load_scenario("scenario.toml")
    assert len(Path("scenario.toml").read_text().splitlines()) <= 45
    assert set(wanted.split()) <= set(scenario.space.index) and not set(unwanted.split()) & set(
        scenario.space.index
    )
    assert len(scenario.train.instances) + len(scenario.test.instances) == 5
    result = json.loads(cli("run", "scenario.toml", "--runs", 15, "--no-validate", "--json").out)
    assert result["runs"]["crashes"] == 0 and any("{seed}" in word for word in result["command"])


def test_an_argparse_draft_in_another_folder_avoids_what_the_program_rejects(cli, formulas):
    Path("anneal.py").write_text(ARGPARSE)
    cli("init", "sub/a.toml", "--", sys.executable, "-S", "anneal.py", "--seed", "4", "--input", formulas)
    scenario = load_scenario("sub/a.toml")
    assert {p.name: p.default for p in scenario.space.parameters} == {
        "move": "swap",
        "tabu": 20,
        "temperature": 2.5,
        "width": 5,
    }
    assert scenario.space.parameters[scenario.space.index["width"]].high <= 9
    assert scenario.target.command[3:] == ("--seed", "{seed}", "{params}", "--input", "{instance}")
    assert all(
        "# guess" in line for line in Path("sub/a.toml").read_text().splitlines() if "default =" in line
    )
    assert cli("check", "sub/a.toml").status == 0


def test_a_missing_program_leaves_no_file(cli):
    ended = cli("init", "--", "./absent", "x")
    assert ended.status == 2 and "./absent" in ended.err and not Path("scenario.toml").exists()


@pytest.mark.skipif(shutil.which("cadical") is None, reason="needs CaDiCaL")
def test_a_known_program_gets_its_profile_with_the_options_of_the_call(cli, formulas, monkeypatch):
    assert cli("init", "sub/a.toml", "--", "cadical", "--elim=false", formulas).status == 0
    scenario = load_scenario("sub/a.toml")
    assert scenario.target.profile == "cadical" and "--elim=false" in scenario.target.command
    assert "elim" not in scenario.space.index and cli("check", "sub/a.toml").status == 0
    monkeypatch.setattr("aparamils.drafting.draft.SECONDS", 0)
    # Without the model that these withhold, the profile's check would call every run wrong.
    assert cli("init", "n.toml", "--", "cadical", "-n", formulas).status == 0
    assert "-n" not in load_scenario("n.toml").target.command
    assert "its check fails" in cli("init", "b.toml", "--", "cadical", "-w", "/dev/null", formulas).err
    assert cli("init", "c.toml", "--no-profile", "--", "cadical", formulas).status == 0
    assert "profile =" not in Path("b.toml").read_text() + Path("c.toml").read_text()
    assert "\nreduceint = { range = [" in Path("c.notes").read_text()


def test_earlier_notes_stay_and_the_draft_is_no_instance(cli, formulas):
    Path("scenario.notes").write_text("mine")
    Path("input").write_text("b\na\n")
    assert cli("init", "--", "cat", "input").status == 0
    assert (
        Path("scenario.notes").read_text() == "mine"
        and "scenario.notes2" in Path("scenario.toml").read_text()
    )
    assert "scenario.toml" not in [each.name for each in load_scenario("scenario.toml").train.instances]
