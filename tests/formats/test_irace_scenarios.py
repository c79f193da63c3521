import math
import os
import shutil
import subprocess
from dataclasses import replace

import anyio
import pytest

from aparamils import InputError, load_scenario, tune
from aparamils.formats.toml.writer import to_toml
from aparamils.runs.records import RunRequest
from aparamils.scenario.snapshot import from_snapshot, to_snapshot
from aparamils.targets.command import example_command
from aparamils.targets.limits import run_limits
from aparamils.targets.runner import open_runner

FILES = {
    "parameters.txt": 'mode "--" c (a, b)\nx "-x " r (0, 1) | mode == "b"\nn "-n=" i (1, 9)\n',
    "target-runner": '#!/bin/sh\necho "$@" >> calls\n'
    'case "$*" in *n=9*) echo Inf;; *--b*) echo 1;; *) echo 2;; esac\n',
    "Instances/one": "1",
    "Instances/deep/two": "2",
    "list.txt": "# instances\none --best 'a b'  # known\n\ndeep/two\n",
    "first.txt": "mode x n\na NA 3\nb 0.123456 1\n",
    "forbidden.txt": "n == 5\n",
    "common.txt": "maxExperiments = 7\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "target-runner").chmod(0o755)

    def load(text, runner=None, **flags):
        (tmp_path / "scenario.txt").write_text(text)
        if runner:
            (tmp_path / "target-runner").write_text(f"#!/bin/sh\n{runner}\n")
        return load_scenario(tmp_path / "scenario.txt", irace_flags=flags)

    return load


def call(scenario, captime=None, **values):
    active = scenario.space.complete(values).active
    request = RunRequest(active, scenario.train.instances[0], 7, captime or scenario.target.cutoff)
    return [
        word.removeprefix(f"{scenario.source.parent}/") for word in example_command(scenario.spec, request)
    ]


def run(scenario, captime=None, instance=None):
    async def once():
        async with open_runner(scenario.spec, 1) as runner:
            return await runner.run(request)

    instance = instance or scenario.train.instances[0]
    request = RunRequest(scenario.space.default.active, instance, 7, captime or scenario.target.cutoff)
    return anyio.run(once)


def test_missing_keys_have_the_defaults_of_irace(load, tmp_path):
    scenario = load("maxExperiments <- 1e3L # runs\n")
    assert (scenario.budget.runs, scenario.search.workers, scenario.objective.measure) == (1000, 1, "quality")
    assert scenario.target.directory == tmp_path and len(scenario.train.instances) == 2
    runner, identifier, *words = call(scenario, mode="b", x=1e-4)
    assert [runner, *words] == [
        "target-runner",
        "1",
        "7",
        "Instances/deep/two",
        "--b",
        "-x",
        "0.0001",
        "-n=5",
    ]
    assert identifier == call(load("maxExperiments = 5"), x=0.0001, mode="b")[1] != call(scenario)[1]
    assert any("the baseline is" in warning for warning in scenario.warnings)


def test_files_variables_and_inclusions(load, tmp_path):
    scenario = load(
        '.top = "."; trainInstancesFile = file.path(.top,\n "list.txt")\ninclude.scenario("common.txt")\n'
        'configurationsFile = "first.txt"\nforbiddenFile = paste0("forbidden", ".txt")\ndigits = 2\n'
        'testInstances = c("t", 2 * 3)\ntestType = "t-test"\nparallel = 2\nseed = 9\ntargetEvaluator = ""\n'
    )
    assert call(scenario)[2:] == ["1", "7", "Instances/one", "--best", "a b", "--a", "-n=3"]
    assert [each.active for each in scenario.starts] == [
        {"mode": "a", "n": 3},
        {"mode": "b", "x": 0.12, "n": 1},
    ]
    assert [scenario.target.instance_ids[each] for each in scenario.test.instances] == ["1t", "2t"]
    assert (scenario.budget.runs, scenario.search.seed, len(scenario.space.forbidden)) == (7, 9, 1)
    (warning,) = scenario.warnings
    assert "ignored" in warning and "testType" in warning
    assert from_snapshot(to_snapshot(scenario)).target.instance_ids == scenario.target.instance_ids
    (tmp_path / "s.toml").write_text(to_toml(scenario))
    assert (
        replace(load_scenario(tmp_path / "s.toml"), source=scenario.source, warnings=(warning,)) == scenario
    )


@pytest.mark.parametrize(
    "text",
    [
        "   .ID. mode  x n\n7  7 a <NA> 3\n9  9 b 0.5 1 # best\n",
        "Mode\tx\tn\na\t\t3\n\t\t\nb\t0.5\t1\n",
        "mode\t\tx\tn\na\tNA\t\t3\nb 0.5 1\n",
        '"","n","mode","x"\n"1",3,"a",NA\n"2",1,"b",0.5\n',
        "sep=;\nOur settings;;\nmode;x;n\na;;3\nb;0,5;1\n",
        "mode;x;n;\na;;3;\nb;0.5;1;\n;;;\n",
    ],
)
def test_initial_configurations_as_r_and_spreadsheets_write_them(load, tmp_path, text):
    (tmp_path / "first.txt").write_text(text)
    starts = load('configurationsFile = "first.txt"').starts
    assert [each.active for each in starts] == [{"mode": "a", "n": 3}, {"mode": "b", "x": 0.5, "n": 1}]


def test_a_forbidden_initial_configuration_is_left_out(load, tmp_path):
    (tmp_path / "first.txt").write_text("mode x n\na NA 5\nb 1 2\n")
    scenario = load('configurationsFile = "first.txt"\nforbiddenFile = "forbidden.txt"')
    assert scenario.space.default.active == {"mode": "b", "x": 1, "n": 2}
    assert "first.txt:2: this configuration is left out" in scenario.warnings[0]


def test_capping_passes_a_bound_and_minimises_time(load):
    scenario = load("maxTime = 60 * 60\nboundMax = 20\nboundPar = 10\n")
    assert (scenario.objective.measure, scenario.objective.penalty, scenario.budget.cpu) == (
        "runtime",
        10,
        3600,
    )
    assert (call(scenario)[5], call(scenario, 2.301)[5]) == ("20", "3")
    assert call(load("maxTime = 9\ncapping = 1\nboundMax = 20\nboundDigits = 2"), 2.301)[5] == "2.31"
    assert load("maxTime = 9\nboundMax = 20\ncapping = FALSE").objective.measure == "quality"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            'targetRunnerLauncher = "sh"\n'
            'targetCmdline = "-e {targetRunner} -i{instance} -s {seed} {targetRunnerArgs}"',
            "sh -e target-runner -i{} -s 7 --a -n=5",
        ),
        (
            "aclib = 1\nboundMax = 3",
            "target-runner --cutoff 3 --instance {} --seed 7 --config --- a --n= 5",
        ),
    ],
)
def test_other_forms_of_the_call(load, text, words):
    assert call(load(f'instances = "i"\nmaxExperiments = 9\n{text}')) == words.format("i").split()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('targetEvaluator = "./evaluate"', "not supported"),
        ('batchmode = "slurm"', "--cluster"),
        ("initConfigurations = data.frame(n = 1)", "configurationsFile"),
        ("targetRunner = function(experiment, scenario) {\n}", "never runs R"),
        ("repairConfiguration = function(x, ...) {\n x$p <- 1\n}", "under [forbidden]"),
        ("repairConfiguration = repair\n", "under [forbidden]"),
        ("targetRunnerParallel <- function(experiments, ...) 1", "set parallel"),
        ('targetCmdline = "{seed} | {targetRunnerArgs}"', "between the placeholders"),
        ('execDir = system("pwd")', "'system' is not supported"),
        ('parametersFile = "p"', "Did you mean 'parameterFile'"),
        ("parameterFile = parameters.txt", "put it in quotes"),
        ('parameterFile = "parameter.txt"', "Did you mean"),
        ('execDir = "arena"', "there is no folder"),
        ('trainInstancesDir = "instances"', "there is no folder"),
        ("capping = 1", "capping needs boundMax"),
        ("deterministic = 2", "expected 0 or 1"),
        ("maxTime = 1,5", "decimals with a point"),
        ('targetCmdline = "{instance} {seed}"', "never passes the parameters"),
    ],
)
def test_what_would_change_the_meaning_is_refused(load, line, message):
    with pytest.raises(InputError, match=r"scenario\.txt:2") as caught:
        load(f"maxExperiments = 9\n{line}\n")
    assert message in str(caught.value)


def test_a_scenario_runs_as_it_stands(load, tmp_path):
    result = tune(load("maxExperiments = 40\ndeterministic = 1\n"))
    assert result.incumbent["mode"] == "b" and result.incumbent["n"] != 9 and result.train_cost == 1
    calls = [line.split() for line in (tmp_path / "calls").read_text().splitlines()]
    assert len({words[0] for words in calls}) == len({tuple(words[4:]) for words in calls}) > 5
    assert all(int(word) > 0 for words in calls for word in words[:3])


def test_under_capping_the_printed_time_is_charged_and_inf_rejects(load, tmp_path):
    script = 'case "$*" in *n=[1-4]) echo Inf 0.01;; *--b*) echo 0.5 0.5;; *) echo 2 2;; esac'
    (tmp_path / "target-runner").write_text(f"#!/bin/sh\n{script}\n")
    result = tune(load("maxTime = 40\nboundMax = 5\ndeterministic = 1\n"))
    assert result.incumbent["mode"] == "b" and result.incumbent["n"] > 4 and result.train_cost == 0.5


CAPPING = "maxTime = 100\nboundMax = 10\ncapping = 1\n"


@pytest.mark.parametrize(
    ("printed", "keys", "status", "cost", "charged"),
    [
        ("100 10", CAPPING, "timeout", 100, 10),
        ("100 10", CAPPING + "boundPar = 3", "timeout", 30, 10),
        ("10 10", CAPPING, "timeout", 10, 10),
        ("0.5 12", CAPPING, "success", 0.5, 12),
        ("-7 12", "maxTime = 100\nboundMax = 10\ncapping = 0", "success", -7, 12),
        ("Inf 1", CAPPING, "wrong", math.inf, 1),
    ],
)
def test_the_printed_cost_is_believed_and_the_printed_time_charged(
    load, printed, keys, status, cost, charged
):
    scenario = load(keys, f"echo {printed}")
    result = run(scenario)
    assert (result.status, scenario.scorer.cost(result, None), result.cpu) == (status, cost, charged)


def test_a_run_that_reaches_a_lowered_bound_has_no_cost(load):
    result = run(load(CAPPING, "echo 100 $5"), captime=2.5)
    assert (result.status, result.value, result.captime, result.cpu) == ("timeout", None, 2.5, 3)


@pytest.mark.parametrize("base", [1000, -1000, 0])
def test_a_cost_that_is_no_time_is_tuned_as_a_quality(load, tmp_path, base):
    (tmp_path / "parameters.txt").write_text('n "" i (3, 9)')
    result = tune(load("maxTime = 9\nboundMax = 5\ndeterministic = 1", f"echo $(({base} + 9 - $6)) 0.3"))
    assert (result.incumbent["n"], result.train_cost) == (9, base)


def test_only_a_timeout_of_its_own_stops_a_runner(load):
    assert run_limits(load(CAPPING).spec, 1)[:2] == (math.inf, math.inf)
    assert run_limits(load(CAPPING + "targetRunnerTimeout = 60").spec, 1)[:2] == (math.inf, 60)
    untold = load('maxExperiments = 9\nboundMax = 1\ntargetCmdline = "{instance} {targetRunnerArgs}"')
    assert run_limits(untold.spec, untold.target.cutoff)[:2] == (math.inf, math.inf)


@pytest.mark.parametrize(("retries", "status"), [(1, "crash"), (2, "success")])
def test_a_failed_call_is_retried(load, retries, status):
    script = "echo >> calls; [ $(wc -l < calls) = 3 ] && echo 1"
    assert run(load(f"maxExperiments = 9\ntargetRunnerRetries = {retries}", script)).status == status


def test_a_shell_acts_around_the_placeholders_but_never_on_their_values(load, tmp_path):
    keys = "instances = \"'$(touch${IFS}x)'\"\nmaxExperiments = 9\n"
    line = 'targetCmdline = "$((1 + 1)) {instance} {targetRunnerArgs} 2>/dev/null | head -1"'
    assert run(load(keys + line, "echo $1; echo 5 >&2; echo done")).value == 2
    assert not (tmp_path / "x").exists()


def test_defaults_start_at_the_launch_folder_unless_they_are_beside_the_scenario(load, tmp_path, monkeypatch):
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf" / "s.txt").write_text("maxExperiments = 9")
    scenario = load_scenario("conf/s.txt")
    assert (scenario.target.directory, scenario.target.wrapper) == (tmp_path, (f"{tmp_path}/target-runner",))
    assert any("execDir: not set" in warning for warning in scenario.warnings)
    monkeypatch.chdir("conf")
    assert load("maxExperiments = 9").target == scenario.target


def test_flags_win_and_their_paths_start_at_the_launch_folder(load, tmp_path, monkeypatch):
    monkeypatch.chdir("Instances")
    flags = {"train-instances-dir": "deep", "max-experiments": "5", "target-runner": "true"}
    for text in ("", "seed = 1", 'maxExperiments = 9\ntrainInstancesDir = "Instances"'):
        scenario = load(text, **flags)
        assert (scenario.budget.runs, scenario.target.wrapper) == (5, (shutil.which("true"),))
        assert scenario.train.instances == ((f"{tmp_path}/Instances/deep/two", ""),)
    with pytest.raises(InputError, match=r"--train-instances-dir: this flag is irace's"):
        load("[target]", **flags)


@pytest.mark.parametrize("keys", ["", CAPPING, CAPPING + "boundPar = 3"])
def test_irace_makes_the_same_calls_and_costs(load, tmp_path, monkeypatch, keys):
    """The runner is on PATH and has no #! line, and the scenario lies away from the launch folder."""
    if not (rscript := os.environ.get("RSCRIPT") or shutil.which("Rscript")):
        pytest.skip("no R")
    files = {
        "bin/runner": 'echo "$PWD $2 $4 $5 $6 $7 $8 $9" >> calls\ncat "$4" >&2\n',
        "conf/first.txt": "mode x n\nb 0.0001 3\n",
        "conf/list.txt": "quick --best 'a b' # known\n$HOME/slow\nlate\n",
        "conf/s.txt": (keys or "maxExperiments = 500") + '\ntargetRunner = "runner"\ntrainInstancesDir = ""\n'
        'instances = 1:5\ntestInstancesFile = "list.txt"\nconfigurationsFile = "first.txt"\n',
        "quick": "0.5 2\n",
        "slow": "100 10\n",
        "late": "10 10\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "bin/runner").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(tmp_path))
    code = """found <- irace::testing_fromfile("conf/first.txt", irace::readScenario("conf/s.txt"))
        cat("costs", (if (is.null(found$testing)) found else found$testing)$experiments)"""
    theirs = subprocess.run([rscript, "-e", code], capture_output=True, text=True)
    if "no package called" in theirs.stderr:
        pytest.skip("no irace")
    assert theirs.returncode == 0, theirs.stderr
    calls = (tmp_path / "calls").read_text()
    (tmp_path / "calls").unlink()
    scenario = load_scenario("conf/s.txt")
    costs = [scenario.scorer.cost(run(scenario, instance=each), each) for each in scenario.test.instances]
    assert costs == list(map(float, theirs.stdout.rpartition("costs")[2].split()))
    assert (tmp_path / "calls").read_text() == calls
