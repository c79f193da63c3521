import asyncio
import csv
import json
import signal

import anyio
import pandas as pd
import psutil
import pytest

import aparamils


def test_the_public_names():
    errors = {"AparamilsError", "InputError", "StoreError", "TargetError"}
    functions = {
        "atune",
        "build_scenario",
        "load_scenario",
        "tune",
        "ablate",
        "load_session",
        "report",
        "validate",
    }
    assert set(aparamils.__all__) == errors | functions | {
        "Categorical",
        "Float",
        "Int",
        "Incumbent",
        "Result",
        "Scenario",
        "Ablation",
        "StoredSession",
        "Portfolio",
        "load_portfolio",
        "Trial",
        "Tuner",
        "Validation",
    }
    assert all(getattr(aparamils, name).__name__ == name for name in aparamils.__all__)


def test_a_result_holds_the_evidence_and_matches_the_files(toy):
    result = toy.tune(runs=120, validate=True)
    assert result.incumbent == result.changed == {"a": 2, "b": 3}
    assert result.command[-2:] == ["2", "3"]
    stored = json.loads((toy.out / "result.json").read_text())
    assert stored == json.loads(json.dumps(result.to_json()))
    assert stored["test"]["default_cost"] - stored["test"]["incumbent_cost"] == pytest.approx(49)
    with (toy.out / "trajectory.csv").open() as file:
        rows = [json.loads(row["configuration"]) for row in csv.DictReader(file)]
    assert rows == [step.configuration for step in result.trajectory]
    table = pd.DataFrame(result.runs)
    assert (len(table), set(table.status)) == (120, {"success"})
    assert table.instance.str.startswith("train/").all()


def test_the_library_only_logs_its_warnings_and_leaves_no_trace(toy, capfd, caplog, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    handlers = [signal.getsignal(number) for number in signal.Signals]
    children = psutil.Process().children()
    toy.tune(runs=10, out=None, workers=99)
    assert capfd.readouterr() == ("", "") and "99 workers exceed" in caplog.text
    assert handlers == [signal.getsignal(number) for number in signal.Signals]
    assert (list(tmp_path.iterdir()), psutil.Process().children()) == ([toy.folder], children)


def test_tune_works_inside_a_running_event_loop(toy):
    async def notebook_cell():
        return toy.tune(runs=5)

    assert asyncio.run(notebook_cell()).counts.executed == 5


def test_a_callback_sees_each_incumbent_and_can_stop_the_search(toy):
    seen = []
    result = toy.tune(wall=3600, validate=True, callback=lambda new: seen.append(new) or len(seen) == 2)
    assert (result.stop_reason, seen) == ("callback", result.trajectory)
    assert result.validation is not None


def test_an_error_in_a_callback_reaches_the_caller_unwrapped(toy):
    with pytest.raises(ZeroDivisionError):
        toy.tune(wall=3600, callback=lambda new: 1 / 0)


@pytest.mark.parametrize("native", [False, True])
def test_cancelling_atune_ends_every_target(toy, native):
    toy.write(before="echo $$ > pid.tmp; mv pid.tmp pid; exec sleep 600")

    async def main():
        scenario = aparamils.load_scenario(toy.file)
        async with anyio.create_task_group() as tasks:
            if native:
                task = asyncio.ensure_future(aparamils.atune(scenario, wall=3600, out=toy.out))
            else:
                tasks.start_soon(lambda: aparamils.atune(scenario, wall=3600, out=toy.out))
            while not (toy.folder / "pid").exists():
                await anyio.sleep(0.01)
            tasks.cancel_scope.cancel()
        if native:
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()

    anyio.run(main)
    assert not psutil.pid_exists(int((toy.folder / "pid").read_text()))


@pytest.mark.parametrize("options", [{}, {"wall": -1}, {"runs": 5, "strategy": "focussed"}, {"wal": 5}])
def test_bad_arguments_get_an_input_error_before_any_run(toy, options):
    with pytest.raises(aparamils.InputError):
        toy.tune(**options)
    assert toy.calls() == []
