import gzip
import json
import re
from pathlib import Path

import pytest

from aparamils import build_scenario
from aparamils.cli.main import main
from aparamils.formats.profiles import PROFILE_KEYS, profile_names, read_profile, target_for_call
from aparamils.profiles.drivers.check_model import fault
from aparamils.targets.supervisor.patterns import Pattern

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "profiles.md"


@pytest.mark.parametrize("name", profile_names())
def test_a_profile_loads_whole_and_leaves_the_problem_alone(name):
    made = build_scenario(target={"profile": name, "program": "/bin/true"}, instances={"train": ["a"]})
    written = read_profile(name).tables
    assert list(made.space.index) == list(written["parameters"])
    assert list(made.search.start) == written["search"]["start"]
    assert len(made.starts) == len(written["search"]["start"]) and made.space.default not in made.starts
    assert made.answer.pattern or made.answer.output or made.answer.check
    assert [each for each in made.space.index if re.search("(?i)gap|toler|feastol|time_?lim", each)] == []
    assert bool(made.metrics) == bool(made.objective.subject_to) == bool(made.objective.subject_to_each)
    assert f"| `{name}` |" in PAGE.read_text()


def test_the_reference_has_every_key():
    assert [key for key in PROFILE_KEYS if f"`{key}`" not in PAGE.read_text()] == []


def test_the_list_says_what_is_installed(tmp_path, monkeypatch, capsys):
    (tmp_path / "x264").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["profiles", "--json"]) == 0
    rows = {row["name"]: row for row in json.loads(capsys.readouterr().out)["profiles"]}
    assert (len(rows), rows["x264"]["program"], rows["cwebp"]["installed"]) == (15, "x264", False)
    assert main(["profiles"]) == 0
    assert re.search("cwebp .* missing: apt install webp", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "output", "answer"),
    [
        ("highs", "  Status            Optimal\n  Primal bound      5\n", "Primal bound      5"),
        ("highs", "Model status        : Infeasible\nObjective value     :  0.0e+00\n", "Infeasible"),
        (
            "gurobi",
            "Optimal solution found (tolerance 1e-04)\nBest objective -5.0e+00, best bound",
            "-5.0e+00",
        ),
        ("gurobi", "Model is infeasible\nBest objective -, best bound -, gap -\n", "infeasible"),
        ("cplex", "MIP - Integer optimal, tolerance (0.0001/1e-06):  Objective =  4.1e+03\n", "4.1e+03"),
        ("cplex", "Dual simplex - Optimal:  Objective = -6.0e+00\n", "-6.0e+00"),
        ("cplex", "MIP - Integer infeasible.\n", "infeasible"),
        ("cbc", "Result - Optimal solution found\n\nObjective value:                5.00\n", "5.00"),
        ("cbc", "Problem is infeasible - 0.00 seconds\n", "infeasible"),
        ("clingo", "OPTIMUM FOUND\n\n  Optimum    : yes\nOptimization : 3 17\n", "3 17"),
    ],
)
def test_each_way_of_ending_is_read(name, output, answer):
    tables = read_profile(name).tables
    assert Pattern(tables["target"]["success_pattern"]).last_match(output.encode())
    assert Pattern(tables["answer"]["pattern"]).last_match(output.encode()).text == answer


@pytest.mark.parametrize(
    ("call", "profile", "arguments"),
    [
        ("/opt/x264 --crf 20 -o out.mp4 {instance}", "x264", ["--crf", "20"]),
        ("/opt/cwebp -q 80 {instance} -o out.webp", "cwebp", ["-q", "80"]),
        ("/opt/zstd -19 -c {instance}", "zstd", ["-19"]),
        ("/opt/brotli -f -o out.br {instance}", "brotli", []),
        ("/opt/cadical -q --seed=3 -n {instance}", "cadical", []),
        ("/opt/scip -f {instance}", "scip", []),
        ("/opt/cbc {instance} solve", "cbc", []),
        ("/opt/python -m clingo -q encoding.lp {instance}", "clingo", ["encoding.lp"]),
    ],
)
def test_a_known_call_keeps_its_own_options(call, profile, arguments):
    expected = {"profile": profile, "program": call.split()[0]} | (
        {"arguments": arguments} if arguments else {}
    )
    assert target_for_call(call.split()) == expected


@pytest.mark.parametrize("call", ["zstd -dc {instance}", "brotli --rm {instance}", "minisat {instance}"])
def test_another_task_or_program_has_no_profile(call):
    assert target_for_call(call.split()) is None


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("s SATISFIABLE\nv 1 -2\nv -3 0\n", None),
        ("s UNSATISFIABLE\n", None),
        ("s SATISFIABLE\nv -1 -2 3 0\n", "the model leaves clause 1 false"),
        ("s SATISFIABLE\nv 1 -2 3 0\n", "the model leaves clause 3 false"),
        ("s SATISFIABLE\nv 1 -1 -2 0\n", "the model gives a variable both values"),
        ("s SATISFIABLE\n", "the output holds no model"),
    ],
)
def test_a_model_must_satisfy_every_clause(tmp_path, pack, output, expected):
    (tmp_path / "f").write_bytes(pack(b"c two lines, one clause\r\np cnf 3 3\n1\n 2 0 -2 0\nx1 3 0\n%\n0\n"))
    (tmp_path / "o").write_text(output)
    assert fault(str(tmp_path / "f"), str(tmp_path / "o")) == expected
