import csv
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from legacy_kit import CORPUS, needs_corpus
from pcs_kit import to_pcs
from space_kit import spaces

from aparamils import InputError
from aparamils.formats.load import load_file
from aparamils.formats.pcs import parse_pcs
from aparamils.space.parameter import Choice, Range


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("x{1.950, no 1e-06 ,None}[1.950]# {a} [b]", Choice("x", ("1.950", "no 1e-06", "None"), "1.950")),
        ("-x\tCategorical {a} [ a ]", Choice("-x", ("a",), "a")),
        ("x ordinal {lo, hi} [hi]", Choice("x", ("lo", "hi"), "hi", ordered=True)),
        ("x [1, 9] [3]", Range("x", 1, 9, 3)),
        ("x [1, 9] [3]li", Range("x", 1, 9, 3, integer=True, log=True)),
        ("x [1,9]il [3]", Range("x", 1, 9, 3, integer=True, log=True)),
        ("x {1,9} [3]i", Range("x", 1, 9, 3, integer=True)),
        ("int int [-2, -2] [-2]", Range("int", -2, -2, -2, integer=True)),
        ("x REAL [1.0E-12, 1] [.5]LOG", Range("x", 1e-12, 1, 0.5, log=True)),
    ],
)
def test_declarations_of_all_dialects(line, expected):
    assert parse_pcs(line, "f").parameters == (expected,)


@pytest.mark.parametrize(
    ("listing", "values"),
    [
        ("{0.0,0.25..1.0}[0.0]", "0.0 0.25 0.5 0.75 1.0"),
        ("{1,2..5} [3]", "1 2 3 4 5"),
        ("{1..4} [2]", "1 2 3 4"),
        ("{0.2, 0.1 .. -0.2} [0]", "0.2 0.1 0 -0.1 -0.2"),
        ("{100, 200, ..., 500} [100]", "100 200 300 400 500"),
        ("{auto, 0, 5...15, off} [auto]", "auto 0 5 10 15 off"),
        ("{1,2..4, 10,20..40} [1]", "1 2 3 4 10 20 30 40"),
        ("{1..5, 1..10} [1..5]", "1..5 1..10"),
        ("{../a, b..c} [../a]", "../a b..c"),
    ],
)
def test_dots_stand_for_evenly_spaced_values(listing, values):
    assert parse_pcs(f"x {listing}", "f").parameters[0].values == tuple(values.split())


def test_dots_serve_in_conditions_too_and_must_be_even():
    space = parse_pcs("x {1,2..9} [1]\ny {a} [a]\ny | x in {2,4..8}", "f")
    assert sorted(c.active["x"] for c in space.configurations() if "y" in c.active) == [*"2468"]
    for listing, message in {
        "1,2,4..64": "uneven",
        "1,3..10": "lead on to 10",
        "1,2..1e9": "more than",
    }.items():
        with pytest.raises(InputError, match=f"f:1: .*{message}"):
            parse_pcs(f"x {{{listing}}} [1]", "f")


def test_lines_for_one_child_must_all_hold_and_may_come_in_any_order():
    text = "CONDITIONALS:\nc | a==1 || a==2\nc|a in  {2,3}\nc {x} [x] | b in {y}\na {1,2,3} [1]\nb {y,n} [y]"
    space = parse_pcs(text, "f")
    for each in (space, parse_pcs(to_pcs(space), "f")):
        assert [dict(c.active) for c in each.configurations() if "c" in c.active] == [
            {"c": "x", "a": "2", "b": "y"}
        ]


def test_what_the_original_program_accepts_is_only_a_warning():
    space = parse_pcs("a {1, 2} [1]\nb {1} [1]\nb | a in {2, 3}\nz | a in {1}\n{a = 9}", "f")
    assert [warning.split(": ")[0] for warning in space.warnings] == ["f:3", "f:4", "f:5"]
    assert space.size() == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b {1, 2}", "Add the default"),
        ("b {1, 2} [3]", "not among the values"),
        ("b {1,, 2} [1]", "empty value"),
        ("b {0,5, 1,5} [0,5]", "decimal comma"),
        ("b [0,5, 1,5] [1]", "decimal comma"),
        ("b [2, 1] [1]", "backwards"),
        ("b [0, inf] [1]", "finite"),
        ("b [0, 1] [1] the size", "Start a comment with #"),
        ("b catgorical {1} [1]", "Did you mean 'categorical'"),
        ("b ordinal [1, 2] [1]", "do not fit"),
        ("a {1} [1]", "already declared at f:1"),
        ("a | z in {1}", "no parameter 'z'"),
        ("{a=3}", "not a value of a"),
        ("{a=1}", "default configuration is forbidden"),
        ("{a=2", "does not end"),
    ],
)
def test_mistake_names_its_line(line, message):
    with pytest.raises(InputError) as caught:
        parse_pcs(f"a categorical {{1, 2}} [1]\n\n{line}\n", "f")
    assert caught.value.where == "f:3"
    assert message in str(caught.value)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(spaces())
def test_spaces_survive_writing_and_reading(space):
    assert parse_pcs(to_pcs(space), "f") == space


_PIECES = [*"abc{}[]()|,=<>+-*/^%#'\"\n ", "==", "&&", "||", " in ", "log", "real", "0", "1", "1e999", "lo"]
_SOUP = st.lists(st.sampled_from(_PIECES), max_size=12).map("".join)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.sampled_from(["%s", "c | %s", "c | a %s", "{%s}", "{b %s}", "d %s"]), _SOUP | st.text())
def test_any_text_gives_a_working_space_or_our_error(frame, text):
    try:
        space = parse_pcs("a ordinal {lo, 1} [lo]\nb [0, 9] [1]\nc {0, 1} [0]\n" + frame % text, "f")
    except InputError as error:
        assert error.where.startswith("f")
        return
    assert space.allows(space.sample(Random(0)).assignment)


@needs_corpus
def test_real_files_give_their_counts_and_can_be_searched():
    with (CORPUS / "expected.tsv").open() as file:
        rows = list(csv.reader(file, delimiter="\t"))[1:]
    assert rows
    for name, *counts, _ in rows:
        if counts[0] == "0":
            with pytest.raises(InputError, match="declares no parameters"):
                load_file(CORPUS / name)
            continue
        space = load_file(CORPUS / name)
        assert [len(space.parameters), len(space.conditions), len(space.forbidden)] == [*map(int, counts)], (
            name
        )
        assert parse_pcs(to_pcs(space), name) == space
        assert space.allows(next(space.neighbours(space.sample(Random(0)), Random(0))).assignment)
        assert space.allows(next(space.configurations()).assignment)
