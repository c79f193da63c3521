"""The metrics of a run."""

import sys

import pytest
from target_kit import python, request, run_all, run_once, run_scripts, spec_for

from aparamils.runs.records import Status
from aparamils.scenario.model import Metric

MIB = 1 << 20
METRICS = {
    "psnr": Metric(pattern=r"PSNR (\S+)"),
    "printed": Metric(output_size=True),
    "written": Metric(file_size="{scratch}/out"),
}


def test_patterns_and_sizes(tmp_path):
    file, folder = run_scripts(
        tmp_path,
        "echo PSNR 41.5; echo noise >&2; printf abc > $1/out",
        "echo PSNR 2 >&2; mkdir -p $1/out/deep; printf abc > $1/out/a; printf de > $1/out/deep/b",
        metrics=METRICS,
    )
    assert [file.metrics[name] for name in METRICS] == [41.5, 10, 3]
    assert [folder.metrics[name] for name in METRICS] == [2, 0, 5]


def test_a_missing_or_nan_metric_is_absent_and_is_warned_of_once(tmp_path):
    results = run_scripts(tmp_path, *["echo PSNR nan"] * 3, metrics=METRICS)
    assert all(r.status is Status.SUCCESS and set(r.metrics) == {"memory", "printed"} for r in results)
    assert "psnr: 'nan' is not a finite number" in results[0].warning
    assert "written: it did not write {scratch}/out" in results[1].warning and not results[2].warning


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere an interpreter is larger")
def test_peak_memory_is_the_runs_own(tmp_path):
    ballast = b"x" * (100 * MIB)
    spec = spec_for(tmp_path, command=("sh", "-c", "{params.script}"))
    big = f"{sys.executable} -I -S -c 'b\"x\" * {40 * MIB}'"
    runs = run_all(spec, *(request(script=script) for script in (":", big, "seq 300000", ":")))
    small, large, _, after = (run.metrics["memory"] for run in runs)
    assert small == after == 12 * MIB and 40 * MIB < large < 60 * MIB < len(ballast)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_peak_of_several_processes_is_their_sum_with_shared_pages_once(tmp_path):
    code = f"""
import os, time
shared = b"x" * {30 * MIB}
r, w = os.pipe()
child = os.fork()
own = b"y" * {30 * MIB}
os.read(r, 1) if child else os.write(w, b".")
time.sleep(0.4 if child else 60)"""
    assert 75 * MIB < run_once(tmp_path, command=python(code)).metrics["memory"] < 115 * MIB
