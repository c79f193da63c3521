"""Results from elsewhere. The samples have the shapes that Optuna 4 and SMAC3 write."""

import gzip
import json

import pandas as pd
import pytest

from aparamils import InputError
from aparamils.analysis.export import to_csv
from aparamils.formats.results import read_results
from aparamils.space.literals import literal
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space

SPACE = compile_space(
    [
        Range("x", 0, 1, 0.5),
        Choice("mode", ("a", "-b", literal(None)), "a"),
        Choice("fast", ("true", "false"), "true"),
        Range("depth", 1, 9, 5, integer=True),
    ],
    {"depth": "mode == a"},
    ["x > 0.95"],
)
HEADER = "instance,seed,status,cost,runtime,params.x,params.mode,params.fast,params.depth\n"
CLEAN = HEADER + "i1,7,success,1.5,1.5,0.25,a,true,3\ni 2,8,timeout,,10.125,0.5,-b,false,\n"
FIRST = {"x": 0.25, "mode": "a", "fast": "true", "depth": 3}
SECOND = {"x": 0.5, "mode": "-b", "fast": "false"}
RUNS = [(FIRST, "i1", 7, "success", 1.5, 1.5), (SECOND, "i 2", 8, "timeout", None, 10.125)]


def read(tmp_path, content):
    path = tmp_path / "runs"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_results(path, SPACE)


def rows(found):
    return [(dict(run.configuration.active), *run[1:6]) for run in found.runs]


def german(text):
    head, _, body = text.partition("\n")
    return head.replace(",", ";") + "\n" + body.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.encode()),
        "sep=;\nRuns of March;;\n;;\n" + german(CLEAN),
        CLEAN.replace(",", "\t").replace("true", "TRUE").replace("success", "Success"),
        CLEAN.replace(",3\n", ",3.0\n").replace(",,", ",NA,").replace(",7,", ",7.0,"),
        HEADER.title().replace("Runtime", "Run time (s)") + CLEAN.removeprefix(HEADER),
        CLEAN.replace("\ni 2", f"\n# the second day\n{HEADER}i 2"),
        CLEAN.replace("\ni1", '\n"1",i1').replace("\ni 2", '\n"2",i 2').replace("false,", "false,NA"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    found = read(tmp_path, content)
    assert (rows(found), found.left_out, found.notes) == (RUNS, {}, [])


def test_an_export_reads_back_also_after_pandas(tmp_path):
    run = {"instance": "=i", "seed": -1, "status": "capped", "cost": None, "runtime": 2.0, "captime": 2.0}
    run |= {"configuration": SECOND, "failure": 'two\n# "lines"', "metrics": {"size": 12.0}}
    (tmp_path / "own").write_text(to_csv([run], list(run), list(SPACE.index)))
    pd.read_csv(tmp_path / "own").to_csv(tmp_path / "pandas")
    for name in ("own", "pandas"):
        (found,) = read_results(tmp_path / name, SPACE).runs
        assert found == (SPACE.complete(SECOND), "=i", -1, "capped", None, 2.0, 2.0, {"size": 12.0})


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("i,1,success,1,1,2,a,true,3", "the value of x is not in the space"),
        ("i,1,success,1,1,0.5,a,true,", "depth is active, but has no value"),
        ("i,1,success,1,1,0.99,a,true,3", "the configuration is forbidden"),
        ("i,1,success,nan,inf,0.5,a,true,3", "it has no finite cost or runtime"),
        ("i,1,success,1,-1,0.5,a,true,3", "a time is negative"),
        ("i,1,success,soon,1,0.5,a,true,3", "a number cannot be read"),
        ('i,1,success,"1,234",1,0.5,a,true,3', "a number cannot be read"),
        ("i,1.23457E+11,success,1,1,0.5,a,true,3", "the seed is not a whole number"),
        ("i,1,abort,1,1,0.5,a,true,3", "the run did not finish"),
        ("i,1,odd,1,1,0.5,a,true,3", "the status is none of"),
    ],
)
def test_an_unusable_row_is_counted_with_its_reason_and_line(tmp_path, row, reason):
    found = read(tmp_path, f"{CLEAN}{row}\n{row}\n")
    ((told, count),) = found.left_out.items()
    assert (rows(found), count) == (RUNS, 2)
    assert told.startswith(reason)
    assert found.examples[told].startswith("line 4")


def test_parameters_that_only_one_side_has_are_named(tmp_path):
    found = read(tmp_path, "instance,cost,params.x,params.old\ni,3,0.25,1\n")
    assert rows(found) == [(FIRST | {"depth": 5}, "i", None, "success", 3, None)]
    assert [note.rpartition(": ")[2] for note in found.notes] == ["'old'", "'mode, fast, depth'"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no column instance"),
        ("cost,params.x\n1,0.5\n", "runs:1: there is no column instance"),
        ("instance,params.x\ni,0.5\n", "no column cost or runtime"),
        ("instance,cost,x\ni,1,0.5\n", "no column params.x"),
        ("instance,cost,params.mod\ni,1,a\n", "Did you mean 'mode'"),
        ("instance,cost,cost,params.x\ni,1,2,0.5\n", "'cost' has two columns"),
        (CLEAN + "a,b,1,success,1,1,0.5,a,true,3\n", "runs:4: this row has more cells"),
        (CLEAN + '"a,1\n', "runs:4: a quote is not closed"),
        ('{"data": [\n{"config_id', "runs:2: this is not valid JSON"),
        ('{"hyperparameters": []}', "not a runhistory.json"),
        (gzip.compress(CLEAN.encode())[:-9], "the archive is damaged"),
    ],
)
def test_a_file_that_is_no_table_of_runs_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "header",
    [
        ",number,value,duration,params_depth,params_fast,params_mode,params_x,state\n",
        ",number,value,duration,params,params,params,params,state\n,,,,depth,fast,mode,x,\n",
    ],
)
def test_optunas_trials(tmp_path, header):
    found = read(
        tmp_path,
        header + "0,0,0.4,0 days 00:00:00.003,3.0,True,a,0.25,COMPLETE\n"
        "1,1,0.1,0 days 00:00:00.001,,True,-b,0.5,PRUNED\n"
        "2,2,,0 days 00:00:00.001,,False,,0.5,FAIL\n"
        "3,3,,,,,,,RUNNING\n",
    )
    crashed = (SECOND | {"mode": "None"}, None, None, "crash", None, None)
    assert rows(found) == [(FIRST, None, None, "success", 0.4, None), crashed]
    assert found.left_out == {"the run did not finish": 2}


@pytest.mark.parametrize("shape", ["object", "list", "list with cpu time", "pair"])
def test_smacs_runhistory_in_each_of_its_shapes(tmp_path, shape):
    def trial(config, budget, cost, status):
        key, name = [config, "i1", 7, budget], ["RUNNING", "SUCCESS", "CRASHED", "TIMEOUT"][status]
        names = ("config_id", "instance", "seed", "budget", "cost", "time", "status")
        return {
            "object": dict(zip(names, [*key, cost, 9.0, status], strict=True)),
            "list": [*key, cost, 9.0, status, 0.0, 0.0, {}],
            "list with cpu time": [*key, cost, 9.0, 2, status, 0.0, 0.0, {}],
            "pair": [key, [cost, 9.0, {"__enum__": f"StatusType.{name}"}, 0.0, 0.0, {}]],
        }[shape]

    data = [trial(1, 9, 1.5, 1), trial(2, 9, float("inf"), 3), trial(1, 3, 1, 1), trial(2, 9, 2**31, 0)]
    configs = {"1": FIRST | {"fast": True}, "2": SECOND}
    found = read(tmp_path, json.dumps({"data": data, "configs": configs}))
    assert rows(found) == [(FIRST, "i1", 7, "success", 1.5, None), (SECOND, "i1", 7, "timeout", None, 9.0)]
    assert found.left_out == {"it ran on less than the full budget": 1, "the run did not finish": 1}
