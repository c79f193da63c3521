import subprocess
from random import Random

import pytest
from common.generators.sat import qcp

SATISFIABLE = "c answer SAT\np cnf 2 2\n1 2 0\n-1 2 0\n"
UNSATISFIABLE = "c answer UNSAT\np cnf 1 2\n1 0\n-1 0\n"


@pytest.fixture
def call(programs, tmp_path):
    def call(program, *words, cnf):
        (tmp_path / "a.cnf").write_text(cnf)
        return subprocess.run(
            [programs / program, *words, tmp_path / "a.cnf"], capture_output=True, text=True
        )

    return call


@pytest.mark.parametrize("options", ["", "--rho=0 --ps=0.2", "--alpha=1.01 --wp=0.06", "--alpha=1.4 --ps=0"])
def test_saps_prints_a_true_model(call, options):
    formula = qcp(Random(1), (14, 14), (2, 2))
    done = call("saps", *options.split(), "--model=1", "--steps=1e7", cnf=formula.dimacs())
    assert done.returncode == 10
    model = set(map(int, done.stdout.splitlines()[-1].split()[1:-1]))
    assert sorted(map(abs, model)) == list(range(1, formula.variables + 1))
    assert all(model.intersection(clause) for clause in formula.clauses)


def test_the_seed_and_every_parameter_steer_saps(call):
    cnf = qcp(Random(1), (18, 18), (2, 2)).dimacs()
    options = ["--seed=0", "--seed=0", "--seed=1", "--alpha=1.1", "--rho=0.2", "--ps=0.2", "--wp=0.01"]
    steps = [call("saps", option, "--steps=1e7", cnf=cnf).stdout.splitlines()[0] for option in options]
    assert steps[0] == steps[1]
    assert len(set(steps)) == len(options) - 1


def test_saps_gives_up_on_an_unsatisfiable_formula_at_its_step_limit(call):
    done = call("saps", "--steps=100000", cnf=UNSATISFIABLE)
    assert (done.returncode, done.stdout.splitlines()[::2]) == (0, ["c steps 100000", "s UNKNOWN"])


@pytest.mark.parametrize(
    ("option", "cnf", "cause"),
    [
        ("--rho=2", SATISFIABLE, "range"),
        ("--beta=1", SATISFIABLE, "not an option"),
        ("--seed=1", "1 2 0\n", "no header"),
        ("--seed=1", "p cnf 1 1\n2 0\n", "more variables"),
        ("--seed=1", "p cnf 1 2\n1 0\n", "fewer clauses"),
    ],
)
def test_saps_refuses_bad_input(call, option, cnf, cause):
    done = call("saps", option, cnf=cnf)
    assert done.returncode == 1
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("output", "cnf", "status"),
    [
        ("s SATISFIABLE\nv -1\nv 2 0\n", SATISFIABLE, 0),
        ("s UNSATISFIABLE\n", UNSATISFIABLE, 0),
        ("s SATISFIABLE\nv 1 -2 0\n", SATISFIABLE, 1),
        ("s SATISFIABLE\nv 2 7 0\n", SATISFIABLE, 1),
        ("s SATISFIABLE\nv 1 -1 0\n", UNSATISFIABLE, 1),
        ("s SATISFIABLE\n", SATISFIABLE, 1),
        ("s UNSATISFIABLE\n", SATISFIABLE, 1),
        ("v -1 2 0\n", SATISFIABLE, 1),
        ("", SATISFIABLE, 1),
    ],
)
def test_only_a_right_answer_passes_the_verifier(programs, tmp_path, output, cnf, status):
    (tmp_path / "a.cnf").write_text(cnf)
    (tmp_path / "output").write_text(output)
    done = subprocess.run([programs / "verify", "a.cnf", "output"], cwd=tmp_path, capture_output=True)
    assert done.returncode == status
