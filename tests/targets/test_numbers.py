"""Numbers pass through text unharmed."""

import argparse
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import request, run_scripts, spec_for

from aparamils.targets.command import example_command
from aparamils.targets.numbers import argument_text, finite_number, whole_number

READINGS = {
    "1e+05": 1e5,
    "0.1250D+03": 125,
    "0.5-103": 0.5e-103,
    "12.5,": 12.5,
    "(12.5).": 12.5,
    "1,234.5": 1234.5,
    "1,234,567": 1234567,
    "\N{MINUS SIGN}3": -3,
    **dict.fromkeys(["1,234", "12,5", "1.234,5", "12ms", "5d", "1-2", "nan", "1D999", "", "-"]),
}


@pytest.mark.parametrize(("text", "number"), READINGS.items())
def test_reading(text, number):
    assert finite_number(text) == number


@pytest.mark.parametrize(
    ("before", "text", "after", "read", "doubt"),
    [
        ("cost: ", "6.05", "e-06\n", "6.05e-06", "of 6.05e-06"),
        ("cost: ", "0.125", "D+03", "0.125D+03", "of 0.125D+03"),
        ("cost: ", "12", ".5", "12", "of 12.5"),
        ("cost: ", "1", ",234.5", "1", "of 1,234.5"),
        ("cost: -", "3", "\n", "3", "of -3"),
        ("cost: 6.05e-", "06", "\n", "06", "of 6.05e-06"),
        ("run-", "3", "\n", "3", ""),
        ("1,", "12.5", ",7", "12.5", ""),
        ("in ", "5", "epochs.", "5", ""),
        ("is ", "5", ". Done", "5", ""),
    ],
)
def test_a_pattern_that_cuts_a_number(before, text, after, read, doubt):
    whole, said = whole_number(text, before, after)
    assert whole == read and doubt in said and bool(said) == bool(doubt)


def test_terminal_codes_are_not_part_of_the_output(tmp_path):
    lines = [r"cost: \033[32m12.5\033[0m\n", r"\033[1mcost\033(B\033[m: 12.5", r"cost: 99\b\b\b\bcost: 12.5"]
    scripts = [f"printf '{line}'" for line in lines]
    results = run_scripts(tmp_path, *scripts, measure="quality", cost_pattern=r"cost: (\S+)")
    assert [result.value for result in results] == [12.5] * 3
    assert run_scripts(tmp_path, scripts[0], measure="quality", cost_pattern=r"32m([\d.]+)")[0].value == 12.5


def test_a_doubtful_cost_is_quoted(tmp_path):
    cut, comma = run_scripts(
        tmp_path,
        "echo cost: 6.05e-06",
        "echo cost: 1,234",
        measure="quality",
        cost_pattern="cost: ([0-9.,]+)",
    )
    assert cut.value == 6.05e-06 and "target.cost_pattern matches only 6.05 of 6.05e-06" in cut.warning
    assert comma.failure.detail == "target.cost_pattern matched '1,234'"


@settings(derandomize=True)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_value_survives_argparse(value):
    parser = argparse.ArgumentParser()
    parser.add_argument("--bias", type=float)
    assert parser.parse_args(["--bias", argument_text(value)]).bias == value


def test_every_kind_of_call_gets_a_plain_negative_decimal():
    for target in (
        {"command": ("s", "{params.x}")},
        {"command": ("s", "{params}"), "param_format": "-{name} {value}"},
        {"wrapper": ("w",)},
    ):
        assert example_command(spec_for(Path("/"), **target), request(x=-8.6e-05))[-1] == "-0.000086"
