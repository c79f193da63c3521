import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import python, request, run_all, run_together, shell, spec_for

from aparamils import InputError, build_scenario
from aparamils.scenario.model import Answer
from aparamils.targets.command import example_command, options_file_text, repeat_line, tuned_command
from aparamils.targets.template import Template


def scenario(command: str, **target):
    return spec_for(Path("/"), command=tuple(command.split()), **target)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("s --seed={seed} {params} {instance}", "s --seed=7 --a=1 --b=true x.cnf"),
        ("s -a {params.a} {params}", "s -a 1 --b=true"),
        ("s --mix={params.a}:{params.b} {params}", "s --mix=1:true"),
        ("s --off={params.off} -o {params.off} {instance} {params.off}", "s x.cnf"),
        ("s -t {cutoff}", "s -t 20"),
        ('s {"k":{seed}} {print$1} {} ${HOME}', 's {"k":7} {print$1} {} ${HOME}'),
    ],
)
def test_placeholders_are_filled_and_other_braces_stay(command, expected):
    assert example_command(scenario(command), request(0.5, "x.cnf", a=1, b=True)) == expected.split()


@settings(derandomize=True)
@given(
    st.text(min_size=1) | st.sampled_from(["{seed}", "{name}", "{value} {params}", "a b", "'", "\\1", "$(x)"])
)
def test_a_value_is_one_word_and_is_never_read_again(text):
    target = scenario("s {params.p} {params} i={instance}", param_format="-{name} {value}")
    words = example_command(target, request(instance=text, p=text, q=text))
    assert words == ["s", text, "-q", text, f"i={text}"]


def test_args_replace_the_format():
    target = scenario(
        "s -q {params.mode} {params}",
        param_args={"luby": {"on": "-l 'a b'", "off": ""}, "mode": {"x": "-x -y"}},
    )
    assert Template(target.target).parameter_words({"luby": "on", "n": 2}) == ["-l", "a b", "--n=2"]
    assert tuned_command(target, {"luby": "off", "mode": "x"}) == ["s", "-q", "-x", "-y"]
    assert tuned_command(target, {"luby": "new"}) == ["s", "-q", "--luby=new"]


def test_the_unnamed_instance_gives_no_word_but_an_empty_value_does():
    assert example_command(scenario("s {params.p} {instance}"), request(p="")) == ["s", ""]


def test_an_instance_file_is_never_taken_for_an_option(tmp_path):
    (tmp_path / "-x").touch()
    target = spec_for(tmp_path, command=("s", "{instance}"))
    assert example_command(target, request(instance="-x")) == ["s", "./-x"]


def test_the_tuned_command_keeps_what_differs_between_runs():
    target = scenario("{python} -t{cutoff} --seed={seed} {params} {instance} {scratch}", cutoff=0.5)
    expected = [sys.executable, "-t0.5", "--seed={seed}", "--a=1e-08", "{instance}", "{scratch}"]
    assert tuned_command(target, {"a": 1e-8}) == expected
    assert tuned_command(spec_for(Path("/"), function="m:f"), {}) is None
    assert tuned_command(scenario("s {cutoff}", cutoff=math.inf), {}) == ["s", "2147483647"]


def test_a_real_process_gets_its_words_options_folder_and_environment(tmp_path):
    code = """
import json, os, sys
json.dump([sys.argv[2:], open(sys.argv[1], "rb").read().decode(), os.environ["MODE"]], open("seen", "w"))"""
    command = python(code, "{params_file}", "{params.b}", "{instance}")
    target = spec_for(tmp_path, command=command, env={"MODE": "a b"})
    run_all(target, request(instance="ü 1.cnf; x", a="é", b=2))
    assert json.loads((tmp_path / "seen").read_text()) == [["2", "ü 1.cnf; x"], "a = é\n", "a b"]
    assert options_file_text(target.target, {"a": "é", "b": 2}) == "a = é\n"


def test_a_call_longer_than_the_sockets_buffer_arrives(tmp_path):
    values = {f"parameter{index}": "v" * 40 for index in range(10_000)}
    target = spec_for(tmp_path, command=python("import sys; sys.exit(len(sys.argv) != 10_001)", "{params}"))
    assert run_all(target, request(**values))[0].failure is None


def test_parameters_in_the_environment_are_left_out_of_the_call(tmp_path):
    env = {"ARENAS": "{params.arenas}", "FLAGS": "-O{params.level} -g", "GONE": "{params.off}"}
    command = shell('echo "$ARENAS|$FLAGS|${GONE-unset}|$*"', "{params}")
    spec = spec_for(tmp_path, command=command, env=env, answer=Answer(output=True))
    assert run_all(spec, request(arenas=2, n=1))[0].answer == "2|-g|unset|--n=1"
    assert tuned_command(spec, {"arenas": 2, "level": 3})[:4] == ["env", "ARENAS=2", "FLAGS=-O3 -g", "sh"]


def test_standard_input_is_a_file(tmp_path):
    (tmp_path / "a b").write_text("content")
    spec = spec_for(tmp_path, command=("cat",), stdin="{instance}", answer=Answer(output=True))
    found, missing = run_all(spec, request(instance="a b"), request(instance="c"))
    assert found.answer == "content"
    assert (missing.failure.kind, missing.failure.detail) == (
        "cannot read stdin",
        "c: No such file or directory",
    )


@pytest.mark.parametrize("slots", [None, [4, 5, 6]])
def test_runs_at_the_same_time_have_different_slots(tmp_path, slots):
    rules = {"env": {"GPU": "{slot}"}, "answer": Answer(output=True)}
    spec = spec_for(tmp_path, command=shell("echo $1 $GPU", "{slot}"), **rules)
    answers = sorted(result.answer for result in run_together(spec, *[request()] * 3, slots=slots))
    assert answers == [f"{slot} {slot}" for slot in slots or range(3)]


def test_the_line_that_repeats_a_run_makes_its_temporary_files(tmp_path):
    spec = spec_for(tmp_path, command=shell('cat "$1" > "$2/x"; cat "$2/x"', "{params_file}", "{scratch}"))
    line = repeat_line(spec, request(a="it's 5%", b=2))
    printed = subprocess.check_output(line, shell=True, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert printed == b"a = it's 5%\nb = 2\n"


AWKWARD = [
    "a$(touch made)",
    "`touch made`",
    "it's",
    'say "x"',
    "a; touch made",
    "a b",
    "*",
    "x\\",
    "$HOME",
    "é'\"'",
]


@pytest.mark.parametrize(
    "script",
    [
        "printf %s {instance}",
        'printf %s "{instance}"',
        "printf %s '{instance}'",
        'printf %s "$(printf %s {instance})"',
        "printf %s \"`printf %s '{instance}'`\"",
        "# it's {instance}\n(printf %s {instance})",
        ": \\' \"it's\"; printf %s {instance}",
        "cat <<END\n{instance}\nEND",
        "cat <<'END'\n{instance}\nEND",
        ": <<END\nit's\nEND\nprintf %s {instance}",
    ],
)
@pytest.mark.parametrize("call", ["sh -c", "env bash -euo pipefail -c"])
def test_text_in_a_shell_script_stays_one_word_of_text(tmp_path, call, script):
    spec = spec_for(tmp_path, command=(*call.split(), script))
    for name in AWKWARD:
        words = example_command(spec, request(instance=name))
        said = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert said.removesuffix("\n") == name
    assert not os.listdir(tmp_path)


def test_plain_values_go_into_a_shell_script_as_they_are():
    spec = spec_for(Path("/"), command=shell("cc {params.flags} {params} '{instance}' $(({seed} + 1))"))
    words = example_command(spec, request(instance="a/b.c", flags="-O2 -g", x=1.5))
    assert words[2] == "cc -O2 -g --x=1.5 'a/b.c' $((7 + 1))"
    assert tuned_command(spec, {"flags": "-O2"})[2] == "cc -O2  '{instance}' $(({seed} + 1))"


def test_a_value_in_the_script_of_a_build_or_a_check_is_not_run(tmp_path):
    script = 'echo "{params.tag}" > {build}/tag'
    check = Answer(check=shell('test "$(cat {output})" = {params.tag}'))
    spec = spec_for(tmp_path, command=("cat", "{build}/tag"), build=shell(script), answer=check)
    assert run_all(spec, request(tag="$(touch made)"))[0].status.value == "success"
    assert not os.listdir(tmp_path)


def inline(script, values=("a",), **target):
    command = ["{python}", "-c", script, "{params.x}"]
    parameters = {"x": {"values": list(values), "default": values[0]}}
    return build_scenario(target={"command": command, "cutoff": 5, **target}, parameters=parameters)


@pytest.mark.parametrize(
    "script",
    [
        'slot = 41; print(f"{slot}")',
        'build=41;print(f"{build}")',
        'print(*[f"{slot}" for slot in [41]])',
        'print("{slot}".format(slot=41))',
        'slots = 4; Slot = 1; print(f"{slots}{Slot}")',
    ],
)
def test_a_script_keeps_the_braces_of_its_own_variables(script):
    assert example_command(inline(script).spec, request(x="a"))[2] == script


def test_a_script_that_asks_for_the_slot_gets_it():
    asking = inline("slot = {slot}; print(slot)")
    assert example_command(asking.spec, request(x="a"))[2] == "slot = 0; print(slot)" and not asking.warnings
    assert "own variable slot" in inline('slot = 1; print(f"{slot}")').warnings[0]


def test_a_value_that_could_end_the_quotes_of_another_language_is_pointed_out():
    assert "may read it as code" in inline("print('{params.x}')", ["a", "it's"]).warnings[0]
    assert not inline("print('{params.x}')", ["a", "b c"]).warnings


def test_a_line_break_is_refused_only_where_it_would_split_a_file_of_options():
    assert inline("pass", ["a", "b\ny = 9"]).space.parameters[0].values[1] == "b\ny = 9"
    with pytest.raises(InputError, match=r"parameters\.x: the value .* has a line break"):
        build_scenario(
            target={"command": "cat {params_file}"},
            parameters={"x": {"values": ["a", "b\nc"], "default": "a"}},
        )
