import errno
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from legacy_kit import WRAPPER, write_legacy

from aparamils.cli.main import main
from aparamils.cli.paramils.files import Files
from aparamils.errors import StoreError

STEM = "focused-runs3-runobjruntime-overallobjmean10-maxit200000000-bm2-time5.0-tunerTime60.0-algoAlgo"
CALL = ["paramils", "-scenariofile", "scenario.txt", "-workers", "1", "-validN", "0", "-N", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_legacy(tmp_path)
    return tmp_path


def paramils(*flags, run=0):
    return main([*CALL, "-numRun", str(run), *flags])


def start(run):
    command = [sys.executable, "-m", "aparamils", *CALL, "-N", "2000", "-numRun", str(run)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def rows(folder, run=0):
    paths = list(folder.glob(f"out/*traj_{run}.txt"))
    return [line.split(", ") for line in paths[0].read_text().splitlines()[1:]] if paths else []


def calls(folder):
    return (folder / "calls.log").read_text().splitlines()


def test_it_writes_the_files_and_lines_that_scripts_parse(folder, capsys):
    assert paramils("-validN", "3", "-userunlog", "1", run=2) == 0
    printed = capsys.readouterr().out

    def read(kind):
        return (folder / "out" / f"{STEM}-{kind}").read_text()

    assert read("traj_2.txt").startswith("Run 3\n0, 100000000, 0, 1, 0, a='1', b='x', c='0.50'\n")
    assert rows(folder, 2)[-1][1::3][:2] == ["0.5", "5.0"]
    assert rows(folder, 2)[-1][5:7] == ["a='2'", "b='y'"]
    header, *table = read("traj_2.csv").splitlines()
    assert header.startswith('"Total Time","Mean Performance","Wallclock Time","Incumbent ID",')
    assert [row.split(", ")[5:] for row in table] == [row[5:] for row in rows(folder, 2)]
    assert read("test_2.txt") == "0.5\n"
    assert "\nActive parameters: a=2, b=y\n" in read("result_2.txt")
    assert read("result_2.txt").endswith(": 0.5, based on 3 independent runs with cutoff 5.0\n")
    assert read("result_2.txt") in printed
    assert "seed: 3702\n" in printed
    assert "New Incumbent: 1.5, 1.5 [1, 5.0]. With state a=1, b=x, c=0.50\n" in printed
    assert read("runlog_2.txt").count("Result for ParamILS: ") == len(calls(folder))
    saved = (folder / "out" / "instance_seed_file_saved-train.txt-numRun_2.txt").read_text().splitlines()
    seed, name = saved[0].split()
    assert (len(saved), calls(folder)[0]) == (2000, f"{name}  5.0 2147483647 {seed} -a 1 -b x -c 0.50")


def test_init_and_fix_and_silence(folder, capsys):
    (folder / "init").write_text("a 3 c 1e-3\n")
    assert paramils("-init", "init", "-fix", "b x", "-output_level", "0") == 0
    assert capsys.readouterr().out == ""
    assert calls(folder)[0].endswith("-a 3 -b x -c 1e-3")
    assert all("-b x" in call for call in calls(folder))
    assert rows(folder)[-1][5] == "a='2'"
    assert (folder / "out" / f"{STEM}-test_0.txt").read_text() == f"{10**18}\n"


def test_a_value_fixed_outside_its_domain_only_warns(folder, capsys):
    assert paramils("-fix", "a 7", "-init", "0", "-maxEvals", "5") == 0
    assert "outside the domain" in capsys.readouterr().err
    assert ["-a 7" in call for call in calls(folder)] == [True] * 5


def test_deepening_raises_n_and_the_cutoff_within_one_budget(folder, capsys):
    assert paramils("-id", "1", "-N", "4", "-approach", "basic") == 0
    stages = re.findall(r"N = (\d+), cutoff (\S+)", capsys.readouterr().out)
    assert stages == [("1", "2.0"), ("2", "3.0"), ("4", "5.0")]
    times = [float(row[0]) for row in rows(folder)]
    assert times == sorted(times)
    assert times[-1] <= 61.5
    assert rows(folder)[-1][1:3] + rows(folder)[-1][4:5] == ["0.5", "4", "5.0"]


def test_flags_alone_make_a_scenario_and_seed_files_are_followed(folder):
    (folder / "seeds4").write_text("11 b\n12 a\n")
    flags = "-algo|sh wrapper.sh|-paramfile|params.txt|-instance_seed_file|seeds<numRun>|-numRun|4"
    assert main(["paramils", *flags.split("|"), "-workers", "1"]) == 0
    assert {(call.split()[0], call.split()[3]) for call in calls(folder)} == {("b", "11"), ("a", "12")}
    assert len(list(folder.glob("paramils_out/focused-runs2000-*overallobjadj_mean*traj_4.csv"))) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-validn0", "1"], "Did you mean '-validN'"),
        (["-N"], "has no value"),
        (["-N", "0"], "-N: "),
        (["-db", "1"], "not supported"),
        (["-jobserver", "1"], "not supported"),
        (["-approach", "guided"], "only the strategies of ParamILS"),
        (["-fix", "z 1"], "no parameter 'z'"),
        (["-fix", "a"], "has no value"),
        (["-init", "nowhere"], "no such file"),
    ],
)
def test_a_wrong_flag_exits_2_and_writes_nothing(folder, capsys, flags, message):
    assert paramils(*flags) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "out").exists()


def test_runs_share_an_outdir_flush_their_rows_and_end_cleanly_on_sigterm(folder):
    write_legacy(folder, tunerTimeout="max")
    (folder / "wrapper.sh").write_text("sleep 0.05\n" + WRAPPER)
    with start(0) as first, start(1) as second:
        try:
            deadline = time.monotonic() + 60
            while min(len(rows(folder, run)) for run in (0, 1)) < 3 and time.monotonic() < deadline:
                time.sleep(0.05)
            before = len(rows(folder))
            assert before >= 3
            assert paramils() == 2  # that number is taken
        finally:
            first.terminate()
            second.terminate()
        for process in (first, second):
            assert "Active parameters: " in process.communicate(timeout=60)[0]
            assert process.returncode == 130
    assert len(rows(folder)) >= before
    assert len(list(folder.glob("out/*-result_?.txt"))) == 2


WATCH_IMPORTS = """
import glob, os, signal, sys
from aparamils.cli.main import main

class Watcher:
    def find_spec(self, name, path, target=None):
        if name in ("numpy", "sqlite3", "asyncio", "aparamils.cli.paramils.session"):
            sys.meta_path.remove(self)
            for path in sorted(glob.glob("out/*.*")):
                print(path.rpartition("-")[2], open(path).read().count("\\n"))
            os.kill(os.getpid(), signal.SIGTERM)

sys.meta_path.insert(0, Watcher())
sys.exit(main(sys.argv[1:]))
"""


def test_the_files_are_there_before_any_slow_import_and_a_signal_then_still_gets_a_summary(folder):
    command = [sys.executable, "-c", WATCH_IMPORTS, *CALL, "-numRun", "0", "-output_level", "0"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    lines = dict(line.split() for line in done.stdout.splitlines())
    assert (lines["traj_0.txt"], lines["traj_0.csv"], lines["runlog_0.txt"]) == ("2", "2", "0")
    assert {"log_0.txt", "numRun_0.txt"} <= lines.keys()
    assert done.returncode == 130 and list(folder.glob("out/*result_0.txt"))


def test_a_long_row_is_one_write_and_a_full_disk_leaves_no_part_of_it(folder, monkeypatch):
    real, sizes = os.write, []

    def write(descriptor, data):
        sizes.append(len(data))
        if len(sizes) == 3:
            raise OSError(errno.ENOSPC, "full")
        return real(descriptor, data if len(sizes) == 1 else data[:5])

    with ExitStack() as stack:
        files = Files(folder / "stem", 0, stack)
        files.begin({"traj.txt": "Run 1\n"})
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="full"):
            patch.setattr(os, "write", write)
            files.append("traj.txt", "x" * 20_000)
            files.append("traj.txt", "y" * 10)
    assert sizes[0] == 20_001
    assert files.path("traj.txt").read_text() == "Run 1\n" + "x" * 20_000 + "\n"
