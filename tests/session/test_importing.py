"""Results from elsewhere guide a search, and stand in for none of its runs."""

import pytest
from toy_solver import Toy

import aparamils
from aparamils.cli.main import main
from aparamils.formats.results import ImportedRun, UnusableRow
from aparamils.session.stored_runs import as_result


def table(path, *rows):
    path.write_text("\n".join(["instance,params.a,params.b,cost", *rows]) + "\n")
    return path


def test_it_says_which_rows_it_used_and_runs_nothing_on_a_budget_of_none(toy, capsys):
    rows = [
        f"{name},{a},3,{abs(a - 2)}"
        for a in range(4)
        for name in ("train/train0.txt", "/old/train1.txt", "train2")
    ]
    path = table(
        toy.folder / "runs.csv", *rows, "train0,1,1,-9", "test/test0.txt,1,1,0", "other,1,1,0", "train0,7,1,0"
    )
    (toy.folder / "solver.sh").unlink()
    for _ in range(2):
        assert main(["run", str(toy.file), "--out", str(toy.out), "--import", str(path), "--runs", "0"]) == 0
    said, result = capsys.readouterr().err, aparamils.load_session(toy.out).result
    for words in (
        "13 of 16 rows",
        "kept for the test",
        "not one of the scenario's",
        "value of a is not in the space",
    ):
        assert words in said
    assert (result.incumbent, result.train_runs, result.validation) == ({"a": 2, "b": 3}, 3, None)
    assert (result.counts.executed, len(result.trajectory), toy.calls()) == (0, 1, [])


@pytest.mark.parametrize("strategy", ["guided", "focused"])
def test_a_false_import_neither_wins_nor_enters_the_verdict(toy, strategy):
    path = table(toy.folder / "runs.csv", *(f"train{n},0,1,-100" for n in range(3)))
    toy.write(deterministic=True).tune(runs=0, imports=path, strategy=strategy)
    result = toy.tune(runs=70, strategy=strategy, validate=True)
    assert (result.incumbent, result.train_cost) == ({"a": 2, "b": 3}, 6)
    assert any(call.endswith(" 0 1") for call in toy.calls()[:8])
    assert sum(call.startswith("train") for call in toy.calls()) == result.counts.executed
    assert len({call for call in toy.calls() if call.startswith("test")}) == 2 * len(result.validation.pairs)


def test_an_earlier_session_is_imported_as_far_as_its_runs_lie_in_the_new_space(toy, tmp_path):
    earlier = toy.write(deterministic=True).tune(runs=500)
    other = Toy(tmp_path / "other").write(before="# another version", deterministic=True, a=(0, 2, 5))
    result = other.tune(runs=8, imports=toy.out)
    used = sum(run["configuration"]["a"] in (0, 2) for run in earlier.runs)
    assert f"used {used} of {len(earlier.runs)} rows" in result.warnings[0]
    assert (result.incumbent, len(other.calls())) == ({"a": 2, "b": 3}, 8)


def test_a_file_of_which_nothing_can_be_used_is_refused_before_anything_is_set_aside(toy):
    toy.tune(runs=3)
    with pytest.raises(aparamils.InputError, match="none of its 1 row"):
        toy.tune(runs=3, fresh=True, imports=table(toy.folder / "runs.csv", "other,1,1,0"))
    assert not (toy.out / "earlier").exists()


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (("success", None, 3.0), ("success", 3, 10)),
        (("success", 4.0, None), ("success", 4, 10)),
        (("success", 100.0, None), ("timeout", 10, 10)),
        (("timeout", 50.0, 5.0, 5.0), ("timeout", 5, 5)),
        (("timeout", None, None, 60.0), ("timeout", 10, 10)),
        (("timeout", None, 0.0), ("timeout", 10, 10)),
        (("capped", None, 2.0), ("timeout", 2, 2)),
        (("crash", 100.0, 0.5), ("crash", 0.5, 10)),
        (("success", -1.0, None), None),
    ],
)
def test_times_are_read_under_this_scenario_s_cutoff(row, expected):
    scenario = aparamils.build_scenario(
        target={"cutoff": 10}, parameters={"a": {"values": [1, 2], "default": 1}}
    )
    run = ImportedRun(scenario.space.default, None, None, *row)
    if expected is None:
        with pytest.raises(UnusableRow):
            as_result(scenario, run)
    else:
        result = as_result(scenario, run)
        assert (result.status, result.runtime, result.captime) == expected
