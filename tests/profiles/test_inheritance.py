import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aparamils import InputError, build_scenario, load_scenario
from aparamils.formats.toml.writer import to_toml
from aparamils.profiles.versions import allows, fitted, same
from aparamils.scenario.snapshot import from_snapshot, to_snapshot
from aparamils.targets.command import native_settings, options_file_text, tuned_command


def scenario(target=None, **tables):
    return build_scenario(
        target={"profile": "toy.toml", **(target or {})}, instances={"train": "*.in"}, **tables
    )


def call(made, **changes):
    return " ".join(tuned_command(made.spec, made.space.complete(changes).active))


def test_the_installed_version_decides_the_options_and_their_defaults(toy):
    made = scenario()
    assert dict(made.space.default.active) == {"depth": 10, "mode": "fast", "cache": True}
    assert (made.space.parameters[0].low, made.space.parameters[0].high) == (1, 40)
    assert made.warnings == ("this version of toy lacks these options, which are left out: gone, width",)
    assert made.search.start == ({"depth": 3}, {"mode": "deep"})
    assert [clause.text for clause in made.space.forbidden] == ["mode == deep && depth == 1"]


def test_a_default_is_never_passed(toy):
    made = scenario()
    assert call(made) == "toy --seed={seed} {instance}"
    assert call(made, depth=5, cache=False) == "toy --seed={seed} --depth=5 --cache=false {instance}"


def test_a_default_that_the_scenario_changes_is_passed(toy):
    parameters = {"depth": {"default": 7}, "mode": {"values": ["deep", "x"], "default": "x"}, "cache": False}
    made = scenario(parameters=parameters | {"extra": {"values": [1, 2], "default": 1}})
    assert call(made) == "toy --seed={seed} --depth=7 --mode=x --extra=1 {instance}"
    assert call(made, depth=10, mode="deep") == "toy --seed={seed} --mode=deep --extra=1 {instance}"


def test_the_scenarios_keys_override_the_profiles(toy):
    made = scenario({"Cutoff": 3}, answer={"exit_code": True}, search={"start": "default"})
    assert (made.target.cutoff, made.answer.pattern, made.starts) == (3, None, ())


@pytest.mark.parametrize("arguments", ["--depth=3", "-d3", "--depth 3"])
def test_an_option_among_the_arguments_is_kept_and_not_tuned(toy, arguments):
    made = scenario({"arguments": arguments})
    assert call(made, mode="deep") == f"toy --seed={{seed}} {arguments} --mode=deep {{instance}}"
    assert "depth" not in made.space.index


def test_a_command_of_ones_own_is_asked_for_its_options_behind_a_launcher(toy):
    made = scenario({"command": "nice toy {params} {instance}"})
    assert list(made.space.index) == ["depth", "mode", "cache"]


def test_a_function_takes_only_the_parameters(toy):
    made = scenario({"function": "math:hypot"})
    assert (made.target.command, made.answer, list(made.space.index)) == (
        (),
        None,
        ["depth", "mode", "cache"],
    )


def test_a_program_without_a_list_is_offered_every_option(toy):
    (toy / "my bin" / "toy").write_text(
        "#!/bin/sh\ngrep -m1 -E '^(gone|width)' \"$1\" | sed 's/^/no such /'\n"
    )
    text = (toy / "toy.toml").read_text().replace('"--help"', '"{params_file}"')
    (toy / "toy.toml").write_text(text.replace("option_pattern = '", "unknown_pattern = 'no such {name}:' #"))
    assert dict(scenario().space.default.active) == {"depth": 5, "mode": "fast", "cache": False}


def test_a_python_package_stands_in_for_a_missing_binary(toy):
    text = (
        (toy / "toy.toml")
        .read_text()
        .replace('["toy"]', '["absent"]\nmodule = "rich"\ndriver = "{profile}/d.py"')
    )
    (toy / "toy.toml").write_text(text)
    made = scenario()
    assert made.target.command[:2] == ("{python}", str(toy / "d.py"))
    assert made.target.files[0].endswith(".dist-info/METADATA")
    assert "taken on trust" in made.warnings[0]
    assert scenario({"program": sys.executable}).target.command[0] == sys.executable


@pytest.mark.parametrize(
    ("change", "target", "message"),
    [
        (('["toy"]', '["absent"]'), {}, "toy is not installed\nInstall it: make toy"),
        ((), {"program": "./nothing"}, "target.program: there is no program ./nothing"),
        ((), {"profile": "hihgs"}, "there is no profile 'hihgs'\nDid you mean 'highs'"),
        (("default = 5", "default = 5, lg = true"), {}, r"toy.toml:25: parameters.depth.lg: unknown key"),
        (("answer (", "answer (("), {}, r"toy.toml:16: answer.pattern: .* not a regular expression"),
        (("[space]", "[instances]\n[space]"), {}, "toy.toml:21: instances: a profile has no instances"),
        (("about", "abut"), {}, "toy.toml:3: profile.abut: unknown key"),
        (("{ gone = 1 }", "3"), {}, "toy.toml:19: search.start"),
        (("{ gone = 1 }", "{ dept = 1 }"), {}, "toy.toml:19: search.start.*dept"),
    ],
)
def test_an_error_names_its_place_and_remedy(toy, change, target, message):
    if change:
        (toy / "toy.toml").write_text((toy / "toy.toml").read_text().replace(*change))
    with pytest.raises(InputError, match=message):
        scenario(target)


def test_the_scenario_reads_back_from_toml_and_from_a_session(toy):
    made = scenario({"cutoff": 1})
    (toy / "whole.toml").write_text(to_toml(made))
    for again in (load_scenario("whole.toml"), from_snapshot(to_snapshot(made))):
        assert (again.space, again.starts, again.target.profile) == (
            made.space,
            made.starts,
            made.target.profile,
        )
        assert call(again, depth=4) == call(made, depth=4)


def test_a_parameter_file_and_the_native_one_hold_only_the_changes(toy):
    own = {
        "command": "{program} {params_file} {instance}",
        "params_file_args": True,
        "params_file_header": "a",
    }
    made = scenario(own, parameters={"mode": {"args": {"fast": "", "deep": ["x = 1", "y = 2"]}}})
    values = made.space.complete({"depth": 4, "mode": "deep"}).active
    assert options_file_text(made.target, values) == "a\ndepth = 4\nx = 1\ny = 2\n"
    assert native_settings(made.target, values) == "[toy]\ndepth: 4\nx = 1\ny = 2\n"


@settings(derandomize=True, max_examples=60)
@given(st.lists(st.integers(-5, 50), min_size=3, max_size=3), st.booleans())
def test_a_fitted_entry_has_the_programs_default_and_keeps_within_its_bounds(numbers, is_range):
    low, default, high = sorted(numbers)
    entry = {"range": [2, 20], "integer": True} if is_range else {"values": [2, 8, 20]}
    entry = fitted(entry | {"default": 8}, {"low": str(low), "default": f"{default:e}", "high": str(high)})
    assert same(entry["default"], default) and allows(entry, default)
    assert all(low <= each <= high for each in entry.get("values") or entry["range"])
