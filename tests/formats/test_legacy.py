import math
import re
from dataclasses import replace

import pytest
from legacy_kit import CORPUS, PARAMETERS, needs_corpus, write_legacy

from aparamils import InputError, load_scenario, tune
from aparamils.formats.legacy.entries import meaning, read_entries
from aparamils.formats.toml.writer import to_toml
from aparamils.scenario.model import Budget, Objective


@pytest.fixture(autouse=True)
def launch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_toml(scenario):
    path = scenario.source.with_name("converted")
    path.write_text(to_toml(scenario))
    return replace(load_scenario(path), source=scenario.source, out=scenario.out, warnings=scenario.warnings)


def test_a_paramils_scenario_loads_converts_and_tunes(tmp_path):
    scenario = load_scenario(write_legacy(tmp_path))
    assert (scenario.target.wrapper, scenario.target.wrapper_style) == (("sh", "wrapper.sh"), "paramils")
    assert (scenario.budget, scenario.objective) == (Budget(cpu=60, min_charge=0.1), Objective())
    assert (scenario.out, scenario.warnings) == (tmp_path / "out", ())
    assert as_toml(scenario) == scenario
    assert tune(scenario, strategy="focused", n=2, workers=1, validate=False).incumbent == {
        "a": "2",
        "b": "y",
    }


@pytest.mark.parametrize(
    ("key", "spellings"),
    {
        "algo": "algo-exec algoExec",
        "execdir": "algo-exec-dir exec-dir execDir",
        "paramfile": "pcs-file param-file paramFile",
        "deterministic": "algo-deterministic",
        "run_obj": "run-obj run-objective runObj",
        "overall_obj": "overall-obj overallObj intra-obj intraInstanceObj intra_instance_obj",
        "cutoff_time": "cutoff-time cutoffTime algo-cutoff-time target_run_cputime_limit",
        "cutoff_length": "cutoffLength algo-cutoff-length",
        "tunerTimeout": "tuner-timeout tunertime-limit cputime-limit cputime_limit",
        "wallclock-limit": "wallclock_limit wallClockLimit runtime-limit runtimeLimit",
        "runcount-limit": "runcount_limit totalNumRunsLimit numRunsLimit numberOfRunsLimit",
        "iteration-limit": "numIterations numberOfIterations",
        "instance_file": "instances instance-file instance-dir instanceFile",
        "test_instance_file": "test-instances test-instance-file test-instance-dir testInstanceFile",
        "feature_file": "feature-file instanceFeatureFile",
        "outdir": "output-dir outputDirectory",
    }.items(),
)
def test_every_spelling_has_its_meaning(key, spellings):
    assert {meaning(spelling) for spelling in spellings.split()} == {key}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" = ", ":"),
        (" = ", "\t"),
        ("\n", " # note\r\n! note\r\n\r\n  "),
        ("run_obj = runtime", "RUN_OBJ = RUNTIME"),
        ("deterministic = 0", "deterministic = False"),
        ("= 60", "= 60.0"),
        ("params.txt", '".\\params.txt"'),
    ],
)
def test_ways_of_typing_read_alike(tmp_path, old, new):
    path = write_legacy(tmp_path)
    clean = load_scenario(path)
    path.write_text(path.read_text().replace(old, new), encoding="utf-16")
    assert load_scenario(path) == clean


def test_defaults_are_those_of_the_program_that_the_file_is_for(tmp_path):
    unset = {"deterministic": None, "overall_obj": None, "cutoff_time": None}
    paramils = load_scenario(write_legacy(tmp_path, **unset))
    assert (paramils.target.deterministic, paramils.target.cutoff) == (False, 10)
    assert paramils.objective.statistic == "adj_mean"
    smac = load_scenario(write_legacy(tmp_path, **unset, numberOfRunsLimit="9"))
    assert (smac.target.deterministic, smac.target.cutoff, smac.target.wrapper_style) == (
        True,
        math.inf,
        "smac",
    )
    assert (smac.objective, smac.budget.runs) == (Objective(), 9)
    assert "as in SMAC" in smac.warnings[0]


def test_an_unknown_key_is_a_warning(tmp_path):
    (warning,) = load_scenario(write_legacy(tmp_path, cutof_time="3")).warnings
    assert warning.endswith("scenario.txt:13: unknown key 'cutof_time' is ignored; did you mean cutoff_time?")


def test_paths_are_found_from_the_launch_folder_first_and_then_around_the_scenario(tmp_path):
    path = write_legacy(tmp_path / "my project")
    nested = tmp_path / "my project" / "scenarios" / "s.txt"
    nested.parent.mkdir()
    nested.write_text(path.read_text())
    assert load_scenario(nested).target.directory == path.parent
    (tmp_path / "train.txt").write_text("launch\n")
    assert load_scenario(path).train.instances[0].name == "launch"
    (path.parent / "params.txt").unlink()
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert caught.value.where == f"{path}:9: paramfile"
    assert f"Tried:\n  {tmp_path}/params.txt\n  {path.parent}/params.txt\n" in caught.value.cause


def test_shell_syntax_in_algo_gets_a_shell_but_the_arguments_do_not(tmp_path):
    path = write_legacy(tmp_path, algo="cd . && X=1 sh wrapper.sh")
    (tmp_path / "train.txt").write_text("$(touch${IFS}oops);x\n")
    scenario = load_scenario(path)
    assert scenario.target.files == ("wrapper.sh",)
    assert tune(scenario, runs=1, strategy="focused", workers=1, validate=False).train_cost == 1.5
    assert (tmp_path / "calls.log").read_text().startswith("$(touch${IFS}oops);x ")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run_obj": "approx"}, "not supported"),
        ({"run_obj": "prob"}, "not supported"),
        ({"run_obj": "SATRace08"}, "not supported"),
        ({"run_obj": "qual", "overall_obj": "adj_mean"}, "not supported"),
        ({"run_obj": "speedup"}, "reference time"),
        ({"overall_obj": "meen"}, "Did you mean 'mean'"),
        ({"cutoff_time": "2,5"}, "decimal comma"),
        ({"deterministic": "maybe"}, "true or false"),
        ({"algo": None}, "has no algo"),
        ({"instance_seed_file": "train.txt"}, "exclude each other"),
        ({"instance_file": None, "instance_seed_file": "train.txt"}, "train.txt:1"),
        ({"check-instances-exist": "true"}, "does not exist"),
    ],
)
def test_mistake_is_explained(tmp_path, changes, message):
    with pytest.raises(InputError) as caught:
        load_scenario(write_legacy(tmp_path, **changes))
    assert message in str(caught.value)


@needs_corpus
def test_real_scenarios_load_and_convert_once_their_files_exist(tmp_path, monkeypatch):
    refused = {}
    for source in sorted((CORPUS / "scenario").iterdir()):
        (folder := tmp_path / source.stem).mkdir()
        monkeypatch.chdir(folder)
        text = re.sub(r"(?m)^check-instances-exist.*", "", source.read_text())
        for key, entry in read_entries(text, source)[0].items():
            if key == "execdir":
                (folder / entry.value).mkdir(parents=True, exist_ok=True)
            elif key.endswith("file"):
                (folder / entry.value).parent.mkdir(parents=True, exist_ok=True)
                (folder / entry.value).write_text(PARAMETERS if key == "paramfile" else "a 1.5\n")
        (folder / "scenario").write_text(text)
        try:
            scenario = load_scenario(folder / "scenario")
        except InputError as error:
            refused[source.stem] = error.cause
            continue
        assert as_toml(scenario) == scenario, source.name
        assert scenario.budget != Budget(min_charge=0.1)
    assert refused == {
        "smac2-analytic": "SMAC's built-in evaluators are not supported",
        "smac2-riss-partial": "the scenario has no algo and no paramfile",
    }
