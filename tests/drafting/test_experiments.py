"""Drafts for small fake programs, whose help says nothing of what their options really do."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest
from drafting_kit import HELP, left_out, run_safely

from aparamils.drafting import draft
from aparamils.drafting.trials.sandbox import confine_thread

SOLVER = """\
case $1 in
--help) echo "  --beam=N   (default: 20)
  --verbose  talk
  --more     show the full help"; exit;;
--more) echo "  --beam=N   (default: 20)
  --order=N  (default: 30)
  --stride=N (default: 500)
  --mode={plain,smart,lucky}  (default: plain)
  --dfs      backtrack deep
  --bfs      backtrack wide
  --bestb    backtrack by bound (default)
  --twist
  --extra    a second twist
  --idle
  --lazy
  --chat
  --shrink
  --souvenir
  --seed=N"; exit;;
esac
beam=20 order=31 stride=500 mode=plain back=0 twist=0 extra=0 seed=0
for word; do case $word in
  --dfs) back=1;; --bfs) back=2;; --twist) twist=1;; --extra) extra=1;; --idle|--bestb) ;;
  --lazy) echo "nodes 0"; exit;; --chat) echo hello;; --shrink) shrink=1;; --souvenir) : > note.txt;;
  --*=*) eval "${word#--}";; *) file=$word;;
esac; done
read value < "$file"
[ "$shrink" ] && echo 0 > "$file"
[ "$beam" -gt 100 ] && { echo "error: too wide" >&2; exit 2; }
[ "$mode" = lucky -o "$stride" -lt 5 ] && value=7
echo "nodes $((beam * 1000 + order * 7 + stride + back * 13 + twist * (50 + extra * 9) + seed % 89)) $mode"
echo "Status: optimal"
echo "Objective: $value"
"""


def test_trials_decide_what_is_tuned(cli, init):
    scenario, _ = init(SOLVER, "data/0.txt")
    parameters = scenario["parameters"]
    assert set(parameters) == {"beam", "order", "mode", "backtrack", "twist", "extra"}
    assert scenario["target"]["command"] == "./tool --seed={seed} {params} {instance}"
    assert "Objective" in scenario["answer"]["pattern"] and scenario["target"]["success_pattern"] == "optimal"
    assert parameters["mode"]["values"] == ["plain", "smart"]
    assert 20 < parameters["beam"]["range"][1] <= 100
    assert parameters["order"]["default"] == "unset"  # its help misstates the default
    assert parameters["backtrack"]["args"] == {"bestb": "", "dfs": "--dfs", "bfs": "--bfs"}
    assert parameters["extra"]["when"] == "twist == on"
    assert left_out().items() >= {
        ("lazy", "ends without an answer"),
        ("chat", "changed only what is printed"),
        ("shrink", "changes its input"),
        ("souvenir", "writes note.txt"),
        ("stride", "changes the answer"),
    }
    assert run_safely(cli)["answers"]["wrong"] == 0


def test_a_value_in_the_call_becomes_the_default(cli, init):
    scenario, _ = init(SOLVER, "--beam=40", "--mode=smart", "--seed=3", "data/0.txt")
    assert scenario["target"]["command"].startswith("./tool --beam={params.beam} {params.mode} --seed={seed}")
    assert scenario["parameters"]["beam"]["default"] == 40
    assert scenario["parameters"]["mode"]["args"] == {"smart": "--mode=smart", "plain": "--mode=plain"}


def test_keywords_are_asked_about_and_placed_where_they_work(init):
    script = """\
case $1 in
-\\?) printf 'Search parameters:\\n cut(s) beam(Width) hop(s)\\nActions:\\n solv(e)\\n'; exit;;
-cuts\\?\\?) printf 'cuts : Planes\\n<Possible options for cuts are: off on root;\\n current  on>\\n'; exit;;
-beamWidth\\?\\?) printf 'beamWidth : Beam\\n<Range of values is 1 to 5;\\n current 2>\\n'; exit;;
-hops) printf 'Possible options for hops are:\\nTotal time (CPU): 0.01\\n'; exit;;
-*) echo "No match"; echo "Tool:Total time (CPU): 0.02"; exit;;
esac
read value < "$1"; shift; cuts=on beamWidth=2
[ $# = 0 ] && set solve
while [ $# -gt 0 ]; do case $1 in
  solve) echo "Nodes: ${#cuts}$beamWidth"; echo "Objective value: $value";; -*) eval "${1#-}=$2"; shift;;
esac; shift; done
"""
    scenario, text = init(script, "data/0.txt")
    assert scenario["target"]["command"] == "./tool {instance} {params} solve"
    assert scenario["target"]["param_format"] == "-{name} {value}"
    assert scenario["parameters"]["cuts"]["values"] == ["on", "off", "root"]
    assert scenario["parameters"]["beamWidth"]["values"] == [1, 2, 3, 4, 5]
    assert "Total" not in text


def test_statistics_reveal_the_few_options_that_matter_among_many(init):
    script = """\
case $1 in
--help) printf '  -st   display statistics\\n'; exit;;
--list) for n in $(seq 150); do echo "  knob$n (bool) (default: false)"; done; exit;;
esac
work=100
for word; do case $word in
  -st) stats=1;; knob*5=true) work=$((work + 7));; knob*=*) ;;
  -*) echo invalid; exit 1;; *) read value < $word;;
esac; done
[ $((value % 2)) = 0 ] && echo unsat || echo sat
[ "$stats" ] && for name in a b c d e f g h i j k l; do echo "count-$name $work"; done; :
"""
    scenario, text = init(script, "data/0.txt", own=["--help-from", "./tool --list"])
    assert set(scenario["parameters"]) == {f"knob{number}" for number in range(5, 150, 10)}
    assert scenario["target"]["command"] == "./tool {params} {instance}"
    assert (
        "sat" in scenario["answer"]["pattern"] and left_out()["knob1"] == "made no difference in the trials"
    )
    assert len(text.splitlines()) < 45


@pytest.mark.skipif(shutil.which("gzip") is None, reason="needs gzip")
def test_a_compressor_that_consumes_its_input_gets_a_size_bound_and_a_round_trip(cli, init):
    script = """\
level=-6
for word; do case $word in
  --help) printf '  -1 ... -9  effort (default: 6)\\n  --stdout\\n  --decompress\\n  --half\\n'
    exit;;
  --stdout) out=-c;; --decompress) exec gzip -dc;; --half) half=1;; -*) level=$word;; *) file=$word;;
esac; done
[ "$half" ] && { head -n 30 $file | gzip; exit; }
gzip -n $out $level $file
"""
    scenario, _ = init(script, "data/0.txt")
    assert scenario["target"]["command"] == "./tool --stdout {params} {instance}"
    assert scenario["objective"]["subject_to"] == ["size <= default.size"]
    assert list(scenario["parameters"]) == ["level"] and left_out()["half"] == "changes the output's format"
    assert "--decompress" in scenario["answer"]["check"]
    assert run_safely(cli)["metrics"]["size"] > 0


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('sort "$1" > "$2"', ["data/0.txt", "toy.toml"]),
        ('sort "$1" > "$2/sorted"', ["data/0.txt", "data"]),
        ('sort "$1" > "$1.sorted"; rm "$1"', ["data/0.txt"]),
        ('sort -ro "$1" "$1"', ["ABSOLUTE"]),
        ('sort "$1"; echo ran >> calls.txt', ["data/0.txt"]),
        ('cat solver.sh > /dev/null || exit 1; sort "$1"; echo ran >> calls.txt', ["data/0.txt"]),
        ('sort "$1"; echo ran >> "$(dirname "$0")/calls.txt"', ["data/0.txt"]),
    ],
    ids=["output", "folder", "consumed", "in-place", "log", "unnamed-input", "beside-script"],
)
def test_neither_init_nor_its_draft_touches_the_users_files(cli, init, body, words):
    words = [word.replace("ABSOLUTE", os.path.abspath("data/0.txt")) for word in words]
    scenario, _ = init(HELP + body, *words)
    assert "{scratch}" in scenario["target"]["command"] and scenario["answer"].keys() & {"file", "output"}
    run_safely(cli)


def can_confine():
    results = []
    thread = threading.Thread(target=lambda: results.append(confine_thread(tempfile.gettempdir())))
    thread.start()
    thread.join()
    return results[0]


@pytest.mark.skipif(not can_confine(), reason="needs Landlock")
def test_an_option_cannot_write_to_a_fixed_path(init):
    script = f'case "$*" in *--b=*) echo gone > {os.path.abspath("toy.toml")};; esac\n{HELP}cat "$1"'
    scenario, _ = init(script, "data/0.txt")
    assert set(scenario["parameters"]) == {"a", "c"} and left_out()["b"] == "writes outside its folder"


def test_a_heuristics_cost_is_the_measure(init):
    script = 'a=3 b=3 c=3; for word; do case $word in --?=*) eval "${word#--}";; esac; done\n' + HELP
    scenario, text = init(script + 'read n < "$1"; echo "best score: $((n + a + b + c))"', "data/0.txt")
    assert scenario["objective"] == {"measure": "quality", "maximize": True}
    assert text.startswith("# No answer was found") and len(scenario["parameters"]) == 3


@pytest.mark.parametrize(
    ("output", "answer"),
    [
        ("digest: f$n", "f11"),
        ("$n", "11"),
        ("$n solutions", "11"),
        ("status=optimal obj=$n.5 nodes=$$", "11.5"),
        ("Result: 42", "42"),
    ],
)
def test_the_answer_is_found_among_lines_that_differ_each_time(init, output, answer):
    scenario, _ = init(
        HELP + f'read n < "$1"; echo "read 40 rows"; echo "{output}"; echo "time $$"', "data/0.txt"
    )
    printed = subprocess.run(["./tool", "data/0.txt"], capture_output=True, text=True).stdout
    assert re.findall(scenario["answer"]["pattern"], printed, re.MULTILINE)[-1] == answer


def test_a_draft_without_an_answer_says_so_first(init):
    scenario, text = init(HELP + "echo done", "data/0.txt")
    assert text.startswith("# No answer was found") and "answer" not in scenario


def test_the_instance_may_be_the_standard_input(cli, init):
    scenario, _ = init(HELP + "sort", "<", "data/0.txt")
    assert scenario["target"]["stdin"] == "{instance}" and scenario["answer"] == {"output": True}


@pytest.mark.skipif(shutil.which("cc") is None, reason="needs a C compiler")
def test_a_compiler_call_tunes_the_program_that_it_builds(cli, init):
    Path("sum.c").write_text(
        "#include <stdio.h>\nint main(void) { volatile unsigned s = 0;\n"
        'for (unsigned i = 0; i < 3e7; i++) s += i; printf("%u\\n", s + N); }\n'
    )
    script = """\
[ "$1" = --list ] && { printf '  -fomit-frame-pointer  [enabled]\\n  -DN=0  [disabled]\\n'; exit; }
[ "$1" = --help ] && { printf '  -a\\n  -b\\n  -o <file>\\n'; exit; }
exec cc -w -DN=1 "$@"
"""
    scenario, _ = init(script, "-O1", "sum.c", "-o", "sum", own=["--help-from", "./tool --list"])
    assert scenario["target"]["build"] == "./tool -O1 {params} {instance} -o {build}/sum"
    assert scenario["target"]["command"] == "{build}/sum" and scenario["answer"] == {"output": True}
    assert list(scenario["parameters"]) == ["fomit-frame-pointer"]


def test_what_there_was_no_time_for_is_said(init, monkeypatch):
    monkeypatch.setattr(draft, "SECONDS", 0.6)
    script = """\
[ "$1" = --help ] && { for n in $(seq 300); do echo "  --knob$n=N (default: 30)"; done; exit; }
sleep 0.03; echo "work $(echo "$*" | cksum | cut -c1-6)"; echo "result: 5"
"""
    _, text = init(script, "data/0.txt")
    assert "There was no time to try" in " ".join(text.replace("# ", "").split())
    assert left_out()["knob300"] == "there was no time to try it"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--", "sh", "-c", "echo bad header >&2; exit 1"], "bad header"),
        (["--", "cat", "toy.toml", "|", "wc"], "no shell"),
        (["--", "solver.sh"], "chmod"),
        (["--help-from", "echo nothing", "--", "true"], "shows no option"),
        (["--help-from", "'", "--", "true"], "quotes"),
    ],
)
def test_a_call_that_cannot_be_drafted_names_the_cause(cli, words, cause):
    ended = cli("init", *words)
    assert ended.status == 2 and cause in ended.err and not Path("scenario.toml").exists()


def test_a_signal_ends_the_trials_and_removes_the_copies(tmp_path):
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    command = [sys.executable, "-m", "aparamils", "init", "--", "sh", "-c", "echo $$ > pid; exec sleep 60"]
    process = subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(temporary)})
    while not (started := [path.read_text() for path in temporary.rglob("pid") if path.stat().st_size]):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGTERM)
    assert process.wait(20) == 130 and not list(temporary.iterdir())
    with pytest.raises(ProcessLookupError):
        os.kill(int(started[0]), 0)


@pytest.mark.parametrize("seconds", [0, 0.02, 0.1])
def test_there_is_a_draft_whenever_the_time_runs_out(cli, init, monkeypatch, seconds):
    monkeypatch.setattr(draft, "SECONDS", seconds)
    scenario, _ = init(SOLVER, "data/0.txt")
    assert "Objective" in scenario["answer"]["pattern"]
    assert {"beam", "order", "mode", "lazy"} <= scenario["parameters"].keys() | left_out().keys()
    assert "lazy" not in scenario["parameters"]


def test_values_that_fail_only_together_are_forbidden(init):
    script = """\
[ "$1" = --help ] && { for n in a b c d; do echo "  --$n={x,y} (default: x)"; done; exit; }
case "$*" in *--b=y*--d=y*) echo "error: clash"; exit 1;; esac
for file; do :; done; read n < $file
echo "nodes $(echo "$*" | sed 's/--.=x //g' | cksum | cut -c1-6)"; echo "result $n"
"""
    scenario, _ = init(script, "data/0.txt")
    assert scenario["space"]["forbidden"] == ["b == y && d == y"] and len(scenario["parameters"]) == 4
