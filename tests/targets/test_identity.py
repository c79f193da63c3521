"""What keeps a cached run valid, and what does not."""

from dataclasses import replace
from pathlib import Path

import numpy
import pytest
from target_kit import spec_for

from aparamils.runs.records import Instance
from aparamils.scenario.model import Answer, Metric
from aparamils.targets.identity import call_identity, cpu_model, instance_identity, target_identity

FILES = [
    "solver",
    "base.cfg",
    "extra.cfg",
    "a.jar",
    "main.py",
    "helper.py",
    "named.txt",
    "x.cnf",
    "x.cnf.sol",
]


def digest(path: Path) -> str:
    return str(hash(path.read_bytes()))


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "project").mkdir()
    for name in FILES:
        (folder / name).write_text("import helper\n" if name == "main.py" else "")
    (folder / "solver").chmod(0o755)
    return folder


def example(folder, measure="runtime", **changes):
    words = (
        "./solver",
        "base.cfg",
        f"--more={folder}/extra.cfg",
        "-cp",
        "a.jar:b.jar",
        "main.py",
        "{instance}.sol",
    )
    return spec_for(folder, measure, **{"command": words, "files": ("named.txt",), **changes})


def identity(folder, measure="runtime", **changes):
    return target_identity(example(folder, measure, **changes), digest)


@pytest.mark.parametrize("name", FILES)
def test_only_the_targets_own_files_identify_it(folder, name):
    before = identity(folder)
    (folder / name).write_text("changed")
    assert (identity(folder) == before) == name.startswith("x.cnf")


@pytest.mark.parametrize(
    "change",
    [
        {"command": ("./solver",)},
        {"param_format": "-{name} {value}"},
        {"success_exit_codes": (10,)},
        {"success_pattern": "ok"},
        {"cost_pattern": "(.*)"},
        {"memory": 1 << 30},
        {"wall_limit": 3},
        {"env": {"A": "1"}},
        {"anytime": True},
        {"measure": "wallclock"},
    ],
    ids=str,
)
def test_the_call_and_the_rules_count(folder, change):
    assert identity(folder, **{"measure": "quality", **change}) != identity(folder, "quality")


@pytest.mark.parametrize(
    ("target", "matters"),
    [
        ({}, False),
        ({"measure": "quality"}, False),
        ({"command": (), "wrapper": ("./solver",)}, False),
        ({"command": ("./solver", "-t{cutoff}")}, True),
        ({"measure": "quality", "anytime": True}, True),
        ({"measure": "quality", "command": (), "wrapper": ("./solver",)}, True),
    ],
)
def test_the_cutoff_counts_only_where_it_changes_results(folder, target, matters):
    assert (identity(folder, cutoff=1, **target) != identity(folder, cutoff=2, **target)) == matters


def test_a_file_that_a_shell_line_writes_is_no_part_of_the_target(folder):
    command = ("sh", "-c", "./solver < base.cfg >> log")
    before = identity(folder, command=command)
    (folder / "log").write_text("a run")
    assert identity(folder, command=command) == before
    (folder / "base.cfg").write_text("changed")
    assert identity(folder, command=command) != before


@pytest.mark.parametrize(
    "words", ["--log-file written", "--output=written", "run.log", "--out {instance}.sol"]
)
def test_a_file_that_is_plainly_output_is_no_part_of_the_target(folder, words):
    scenario = example(folder, command=("./solver", *words.split()))

    def identities():
        return target_identity(scenario, digest), instance_identity(scenario, Instance("x.cnf"), digest)

    before = identities()
    for name in ("written", "run.log", "x.cnf.sol"):
        (folder / name).write_text("a run")
    assert identities() == before


def test_moving_the_folder_keeps_everything(folder):
    def identities(folder):
        instances = [Instance("x.cnf"), Instance(str(folder / "x.cnf")), Instance("label")]
        return [identity(folder), *(instance_identity(example(folder), each, digest) for each in instances)]

    before = identities(folder)
    assert identities(folder.rename(folder.with_name("moved"))) == before


def test_new_args_keep_old_runs_and_changed_args_do_not(folder):
    narrow = example(folder, param_args={"p": {"true": "-a"}})
    wide = replace(narrow.target, param_args={"p": {"true": "-a", "b": "-b"}, "q": {"1": "-q"}})
    changed = replace(narrow.target, param_args={"p": {"true": "-A"}})
    assert identity(folder, param_args=wide.param_args) == target_identity(narrow, digest)
    assert call_identity(wide, {"p": "true", "q": 2}) == call_identity(narrow.target, {"p": True})
    assert call_identity(changed, {"p": True}) != call_identity(narrow.target, {"p": True})
    assert call_identity(wide, {"q": 2}) == ""


def test_an_instance_is_its_name_specifics_and_content(folder):
    def of(*instance):
        return instance_identity(example(folder), Instance(*instance), digest)

    seen = [of(""), of("label"), of("n" * 5000), of("x.cnf"), of("x.cnf", "SAT"), of("base.cfg")]
    for name in ("x.cnf", "x.cnf.sol"):
        (folder / name).write_text("changed")
        seen.append(of("x.cnf"))
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize(
    "target", [{"command": (), "function": "main:solve"}, {"command": ("{python}", "-m", "main")}], ids=str
)
def test_a_module_counts_with_the_users_modules_that_it_imports(folder, target):
    before = identity(folder, **target)
    (folder / "unrelated.py").write_text("x = 1")
    assert identity(folder, **target) == before
    (folder / "helper.py").write_text("x = 1")
    assert identity(folder, **target) != before


def test_a_function_counts_with_all_that_it_uses(folder):
    source = """
DATA = numpy.array([1, 2])
UNUSED = 0
class Model:
    def fit(self): return 3
def helper(n): return helper(n - 1) if n else 4
def make(scale):
    def solve(config, instance, seed, offset=5):
        return [DATA[0] * scale + Model().fit() + helper(i) + 6 for i in config]
    return solve
solve = make(7)"""

    def of(text):
        namespace = {"__name__": "__main__", "numpy": numpy}
        exec(text, namespace)
        return identity(folder, command=(), function=namespace["solve"])

    assert of(source) == of("# a comment\n" + source.replace("UNUSED = 0", "UNUSED = 9"))
    assert len({of(source), *(of(source.replace(digit, "9")) for digit in "234567")}) == 7


def test_the_cpu_model_is_steady():
    assert cpu_model() and cpu_model() == cpu_model()


@pytest.mark.parametrize(
    "settings",
    [
        {"build": ("./solver", "-o", "{build}/prog", "base.cfg")},
        {"stdin": "base.cfg"},
        {"answer": Answer(check=("./solver", "base.cfg", "{output}"))},
        {"answer": Answer(output=True, expected="base.cfg")},
        {"stdin": "{instance}.sol"},
        {"answer": Answer(output=True, expected="{instance}.sol")},
    ],
)
def test_the_files_of_every_step_count(folder, settings):
    def identities():
        spec = spec_for(folder, command=("true",), **settings)
        return target_identity(spec, digest), instance_identity(spec, Instance("x.cnf"), digest)

    before = identities()
    for name in ("base.cfg", "x.cnf.sol"):
        (folder / name).write_text("edited")
    assert identities() != before


def test_metrics_do_not_count_and_neither_does_a_file_that_runs_write(folder):
    plain = spec_for(folder, command=("./solver", "-o", "result"))
    sized = replace(plain, measure="size", metrics={"size": Metric(file_size="result")})
    before = target_identity(plain, digest)
    (folder / "result").write_text("from a run")
    assert target_identity(sized, digest) == before
    assert target_identity(replace(plain, answer=Answer(exit_code=True)), digest) != before
