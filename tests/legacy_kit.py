"""A small legacy scenario with a real wrapper, and the corpus of real files."""

from pathlib import Path

import pytest

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"
needs_corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus of real files is absent")

# It reports a runtime of 1.5 for the default and of 0.5 for a=2, b=y.
WRAPPER = """\
echo "$*" >> calls.log
seed=$5 time=15
case "$*" in *"-a 2"*) time=$((time - 5));; esac
case "$*" in *"-b y"*) time=$((time - 5));; esac
echo "Result for ParamILS: SAT, ${time}e-1, 0, 0, $seed"
"""
PARAMETERS = "a {1, 2, 3} [1]\nb {x, y} [x]\nc {0.50, 1e-3} [0.50]\nc | b in {x}\n"
ENTRIES = {
    "algo": "sh wrapper.sh",
    "execdir": ".",
    "deterministic": "0",
    "run_obj": "runtime",
    "overall_obj": "mean10",
    "cutoff_time": "5",
    "cutoff_length": "max",
    "tunerTimeout": "60",
    "paramfile": "params.txt",
    "outdir": "out",
    "instance_file": "train.txt",
    "test_instance_file": "test.txt",
}


def write_legacy(folder, **changes):
    """Returns the scenario file. A change to None removes a key."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "wrapper.sh").write_text(WRAPPER)
    (folder / "params.txt").write_text(PARAMETERS)
    (folder / "train.txt").write_text("one\ntwo\n")
    (folder / "test.txt").write_text("three\nfour\n")
    path = folder / "scenario.txt"
    path.write_text("".join(f"{key} = {value}\n" for key, value in (ENTRIES | changes).items() if value))
    return path
