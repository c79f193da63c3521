"""Calls of unusual forms: standard input, launchers, definitions, aliases and several outputs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from drafting_kit import HELP, left_out, run_safely

from aparamils.drafting.call import take_apart
from aparamils.targets.answers import answer_form
from aparamils.targets.supervisor.files import Files

LAUNCHER = """\
work=0
while :; do case $1 in
  --help) printf '  -Xfast\\n  -Xlean\\n  -D<name>=<value>  set a property\\n  -cp <path>\\n'; exit;;
  -Xfast) work=$((work + 1));; -Xlean) work=$((work + 2));; -Dbeam=*) work=$((work + ${1#*=}));;
  -Dscale=*) scale=${1#*=};; -cp) shift;; -*) exit 1;; *) break;;
esac; shift; done
[ "$1 $2" = "Chatty --help" ] && { printf '  --x=N (default: 3)\\n  --y\\n  --z\\n'; exit; }
for word; do [ -f "$word" ] && read n < $word; done
[ "$n" ] && echo "nodes $work" && echo "result $((n * ${scale:-1}))"
"""


@pytest.mark.parametrize(
    ("main", "command", "tuned"),
    [
        ("Work", "./tool {params} -cp . Work {instance}", {"Xfast", "Xlean"}),
        ("Chatty", "./tool -cp . Chatty {params} {instance}", {"x", "y", "z"}),
    ],
)
def test_options_go_to_the_program_whose_help_shows_them(init, main, command, tuned):
    scenario, _ = init(LAUNCHER, "-cp", ".", main, "data/0.txt")
    assert scenario["target"]["command"] == command and set(scenario["parameters"]) == tuned


def test_a_definition_in_the_call_is_tuned_unless_it_changes_the_answer(cli, init):
    scenario, _ = init(LAUNCHER, "-Dbeam=40", "-Dscale=2", "Work", "data/0.txt")
    assert "-Dbeam={params.beam} -Dscale=2 Work" in scenario["target"]["command"]
    assert scenario["parameters"]["beam"]["range"] == [4, 400] and left_out()["scale"] == "changes the answer"
    assert run_safely(cli)["answers"]["wrong"] == 0


def test_a_definition_is_not_tuned_where_no_answer_guards_the_task(init):
    scenario, _ = init(HELP + "echo done", "-DSIZE=400", "data/0.txt")
    assert "-DSIZE=400" in scenario["target"]["command"] and "no answer guards" in left_out()["SIZE"]


def test_aliases_are_one_parameter(init):
    script = """\
level=3
for word; do case $word in
  --help) printf '  -#  search level (0-3)\\n  --depth=N  search level (0-4)\\n  --quick  be quick\\n'; exit;;
  -*) [ "$set" ] && { echo "error: level already set"; exit 1; }; set=1; level=${word##*[-=]};;
  *) read n < $word;;
esac; done
[ $level = quick ] && level=1
echo "nodes $((level + 5))"; echo "result $n"
"""
    scenario, _ = init(script, "data/0.txt")
    assert scenario["parameters"] == {
        "depth": {"values": [0, 1, 2, 3, 4], "ordered": True, "default": 3, "args": {"3": ""}}
    }
    assert (
        left_out()["level"] == left_out()["quick"] == "does the same as --depth" and "space" not in scenario
    )


def test_modes_are_asked_for(init):
    script = """\
for word; do case $word in
  --help) printf "  --pick=MODE  how (default is 'old', see --pick=help)\\n  --quiet\\n  --version\\n"; exit;;
  --pick=help) printf 'Available modes are:\\n+ near\\n  Do not look.\\n+ far (default)\\n  Look.\\n'
    exit 1;;
  --pick=near) nodes=5;; --pick=far) ;; -*) exit 1;; *) read n < $word;;
esac; done
echo "nodes ${nodes:-9}"; echo "result $n"
"""
    pick = init(script, "data/0.txt")[0]["parameters"]["pick"]
    assert (pick["values"], pick["default"]) == (["far", "near"], "far")


def test_the_standard_input_is_the_instance_beside_a_file_that_is_always_the_same(cli, init):
    Path("shop.db").write_text("stock\n")
    scenario, _ = init(HELP + 'cat "$1" -', "shop.db", "<", "data/0.txt")
    assert "shop.db" in scenario["target"]["command"] and scenario["target"]["stdin"] == "{instance}"
    assert scenario["instances"]["train"] == "data/*.txt"


def test_a_standard_input_that_is_always_the_same_is_kept(cli, init):
    Path("commands.in").write_text("go\n")
    scenario, _ = init(HELP + 'read word && cat "$1"', "data/0.txt", "<", "commands.in")
    assert scenario["target"]["stdin"] == "commands.in" and scenario["instances"]["train"] == "data/*.txt"
    run_safely(cli)


def test_input_from_a_pipe_is_not_dropped_in_silence(tmp_path):
    source, sink = os.pipe()
    os.write(sink, b"query")
    command = [sys.executable, "-m", "aparamils", "init", "--", "true"]
    subprocess.run(command, cwd=tmp_path, stdin=source, check=True, capture_output=True)
    assert (tmp_path / "scenario.toml").read_text().startswith("# Standard input came through a pipe")
    assert os.read(source, 9) == b"query"
    os.close(source)
    os.close(sink)


@pytest.mark.parametrize(
    ("command", "glob", "instance"),
    [
        ("cat web/0.js", None, "web/0.js"),
        ("cat web/0.js", "web/*.js", "web/0.js"),
        ("sh solver.sh web/1.js", None, "web/1.js"),
        ("sh solver.sh", None, ""),
        ("env A=1 cat web/1.js", None, "web/1.js"),
    ],
)
def test_code_is_an_instance_unless_it_is_what_runs(cli, command, glob, instance):
    Path("web").mkdir()
    for number in range(3):
        Path(f"web/{number}.js").write_text("f()\n")
    call = take_apart(command.split(), glob)
    assert call.instance == instance and len(call.instances) == 3 * bool(instance)
    assert not instance or call.words[-1] == "{instance}"


@pytest.mark.parametrize(
    ("body", "words", "answer"),
    [
        ('for n in $pages; do cp "$1" "$(printf "$2" $n)"; done', ["page-%d.txt"], "{scratch}/*.txt"),
        ('for n in $pages; do cp "$1" "$2-$n.txt"; done', ["part"], "{scratch}/*.txt"),
        ('cp "$1" "$2"; echo $pages > "$3"', ["a.txt", "b.map"], "{scratch}"),
        ('for n in $pages; do cp "$1" "$2/$n-${1##*/}"; done', ["out"], "{scratch}/*.txt"),
    ],
    ids=["numbered", "stem", "named", "folder"],
)
def test_all_the_files_that_a_call_writes_are_its_answer(cli, init, body, words, answer):
    Path("out").mkdir()
    scenario, _ = init(
        f'pages="1 2"; case "$*" in *--b=*) pages=1;; esac\n{HELP}{body}', "data/0.txt", *words
    )
    assert scenario["answer"] == {"file": answer} and set(scenario["parameters"]) == {"a", "c"}
    assert scenario["target"]["command"].startswith("./tool")
    with open("scenario.toml", "a") as file:
        file.write("b = { values = [0, 1], default = 0, args = { 0 = '' } }\n")
    result = run_safely(cli)
    assert result["answers"]["wrong"] > 0 and result["incumbent"]["b"] == 0


@pytest.mark.parametrize("name", ["", "/page-*.txt"])
def test_a_missing_renamed_or_changed_file_is_another_answer(tmp_path, name):
    def read(folder, pages):
        (tmp_path / folder).mkdir()
        for page, text in pages.items():
            (tmp_path / folder / f"page-{page}.txt").write_text(text)
        files, path = Files(answer_form(None), lambda: None), f"{tmp_path}/{folder}{name}"
        return files.answer(path), files.size(path)

    answer, size = read("usual", {1: "one", 2: "two"})
    assert (answer, size) == read("again", {2: "two", 1: "one"}) and size == 6
    others = [{1: "one"}, {1: "one", 3: "two"}, {1: "one", 2: "too"}, {1: "onetwo", 2: ""}]
    assert answer not in [read(str(at), pages)[0] for at, pages in enumerate(others)]
    assert read("empty", {})[0] is None
