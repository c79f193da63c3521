"""irace's parameter files, also against irace itself where R has it."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aparamils import InputError, build_scenario, load_scenario
from aparamils.formats.irace.parameters import parse_irace_parameters
from aparamils.formats.load import read_file
from aparamils.formats.toml.writer import space_to_toml
from aparamils.scenario.model import Target
from aparamils.space.parameter import Range
from aparamils.targets.irace import irace_parameters

CORPUS = Path(__file__).parents[3] / "shared" / "corpus"
RSCRIPT = os.environ.get("RSCRIPT") or shutil.which("Rscript")
SAMPLES = int(os.environ.get("SAMPLES", 12))

TRICKY = """\
# name  switch     type   values                    condition
mode    "--"       c      (fast, "safe", slow)
level   "-l "      o      (1, 2, 10)                | mode != "slow"
ratio   "--ratio=" c      (0.5, 0.50, 100000)       | !(level %in% c(1, 2))
flag    ""         c      ("", "--x y", "a,b")      | level > 1 | mode == 'slow'
n       "-n "      i,log  (1, 40)                   | is.na(level) | as.numeric(level) >= 2
tiny    "-t "      r,log  (0.0001, 0.01)            | ratio == 0.5 | ratio == 100000
x       "-x "      r      (-1, 1)                   | !(n %in% 1:5) & !(flag == "")
k       "-k "      i      (0, "min(n * 2, 30)")
m       "-m "      i      ("round(x * 3) - 1", 9)   | mode %in% c("fast", "safe")
y       "-y"       r      (0, 2)                    | n %% 2 == 1 | -x^2 < -0.25
z       "-z "      c      (1, 2)                    | !(as.numeric(level) * n > 20 & x < 0)
same    "-s "      c      (1)                       | z == level
d       "-d "      i      (-1, 2)
inf     "-i "      c      (1)                       | 1 / d > 0.6 & log(d) < 1 & d ^ -1 != 0 & 1 %/% d >= 1
top     "-top "    c      (1)                       | 1 / d == Inf | log(d, 2) == 1
nan     "-nan "    c      (1)                       | is.na(d / d) | is.na(sqrt(d)) | !(2 %% d %in% 0)
nonan   "-no "     c      (1)                       | d / d != 0 | !(log(d) != 5)

[forbidden]
mode == "safe" & n > 30
(x > 0.5) & !(level == "1") &
    k < 3
is.na(ratio) & z == 2 & y > 1.5; !(tiny %in% c(0.01, 0.0001)) & flag == "a,b"
"""


def read(folder, text):
    (folder / "p.txt").write_text(text)
    dialect, declared = read_file(folder / "p.txt")
    assert dialect == "irace"
    return declared


def words(declared, values):
    target = Target(Path(), param_formats=declared.formats, param_args=declared.args)
    return irace_parameters(target, values)


def assignments(space, count):
    rng = Random(0)

    def draw(parameter):
        if isinstance(parameter, Range) and rng.random() < 0.6:
            return parameter.from_unit(rng.random())
        return rng.choice(parameter.grid)

    return [[draw(parameter) for parameter in space.parameters] for _ in range(count)]


def test_the_corpus_has_the_expected_counts_and_converts_to_toml(tmp_path):
    if not CORPUS.is_dir():
        pytest.skip("no corpus beside the checkout")
    rows = [line.split("\t") for line in (CORPUS / "expected-irace-configspace.tsv").read_text().splitlines()]
    for name, *counts, _ in rows[1:]:
        dialect, declared = read_file(CORPUS / name)
        space = declared.space
        assert dialect == name.partition("/")[0]
        assert [len(space.parameters), len(space.conditions), len(space.forbidden)] == list(map(int, counts))
        (tmp_path / "s.toml").write_text('[target]\ncommand = "x {params}"\n' + space_to_toml(declared))
        again = load_scenario(tmp_path / "s.toml")
        assert (again.space, again.target.param_formats) == (space, declared.formats), name
        assert again.target.param_args == declared.args


def test_irace_agrees_on_what_is_active_and_forbidden_and_on_the_words(tmp_path):
    if not RSCRIPT:
        pytest.skip("no R")
    texts = [TRICKY, *(path.read_text() for path in sorted(CORPUS.glob("irace/*")))]
    arguments, expected = [], []
    for number, text in enumerate(texts):
        text = text.partition("[global]")[0].replace("||", "|")  # irace 3 lacks the one, and 4 the other
        declared = read(tmp_path, text)
        rows = assignments(declared.space, SAMPLES * (10 if text == TRICKY else 1))
        table = "".join(" ".join(f'"{cell}"' for cell in row) + "\n" for row in [declared.space.index, *rows])
        for kind, content in zip("pft", [*text.partition("\n[forbidden]")[::2], table], strict=True):
            arguments.append(tmp_path / f"{number}{kind}")
            arguments[-1].write_text(content + "\n")
        space = declared.space
        expected += [(space.allows(row), words(declared, space.configuration(row).active)) for row in rows]
    oracle = Path(__file__).with_name("irace_oracle.R")
    run = subprocess.run([RSCRIPT, oracle, *arguments], capture_output=True, text=True)
    if "no package called" in run.stderr:
        pytest.skip("no irace")
    assert run.returncode == 0, run.stderr
    found = [(legal == "TRUE", shlex.split(rest)) for legal, rest in re.findall(r"row (\w+)(.*)", run.stdout)]
    assert found == expected
    assert {legal for legal, _ in found} == {True, False}


@pytest.mark.parametrize(
    ("values", "call"),
    [
        ({"mode": "slow", "n": 3}, "--slow --ratio=0.5 -n 3 -t 0.001 -k 6 -y2"),
        ({"level": "1", "flag": "a,b"}, "--fast -l 1"),
        (
            {"level": "10", "ratio": "100000", "flag": "--x y", "n": 6, "x": 1, "m": 2},
            "--fast -l 10 --ratio=100000 --x y -n 6 -x 1 -k 6 -m 2 -y2 -z 1",
        ),
    ],
)
def test_inactive_parameters_are_na_and_values_are_texts(tmp_path, values, call):
    declared = read(tmp_path, TRICKY)
    configuration = declared.space.complete(values | {"k": 6, "y": 2, "d": 0})
    assert words(declared, configuration.active) == [
        *call.split(),
        "-d",
        "0",
        "-i",
        "1",
        "-top",
        "1",
        "-nan",
        "1",
    ]


def test_a_clause_spares_inactive_values_and_bounds_follow_their_parameters(tmp_path):
    space = read(tmp_path, TRICKY).space

    def allows(**values):
        return space.allows(space.complete({"k": 0, "m": 9} | values).assignment)

    assert not allows(mode="safe", level="2", n=31)
    assert allows(mode="safe", level="1", n=31)
    assert allows(n=2, k=4) and not allows(n=2, k=5) and allows(level="1", n=2, k=5)
    assert (space.parameters[space.index["k"]].high, space.parameters[space.index["m"]].low) == (30, -4)


def test_digits_set_the_step_and_a_made_up_baseline_is_legal(tmp_path):
    text = (
        'a "-a " r (0, 1)\nb "-b " r (0.001, 1)\nc "" c (u, v)\n[global]\ndigits = 1\n[forbidden]\nc == "u"\n'
    )
    space = read(tmp_path, text).space
    assert [parameter.step for parameter in space.parameters[:2]] == [0.1, 0.001]
    assert space.default.active == {"a": 0.5, "b": pytest.approx(0.5, abs=0.0011), "c": "v"}
    assert "b gets more than 1 digits" in space.warnings[0] and "the baseline is" in space.warnings[1]


def test_a_toml_scenario_takes_the_switches_of_the_file(tmp_path):
    read(tmp_path, 'a "-a " c (1, 2)\n')
    scenario = build_scenario(target={"command": "x {params}"}, space={"file": "p.txt"}, directory=tmp_path)
    assert scenario.target.param_formats == {"a": "-a {value}"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('b "-b " i (1, 5) | a == fast', "no parameter 'fast'"),
        ('b "-b " i (1, 5) | a = "x"', "Write == to compare"),
        ('b "-b " i (1, 5) | system("ls")', "'system' is not supported"),
        ('b "-b " i (1, 5) | a == c("x", "y")', "use %in%"),
        ('b "-b " i (1, 5) | b > 2', "cycle"),
        ('b "-b " i (1, 5) a == "x"', r"Start a condition with \|"),
        ('b "-b " r (0,5, 1,5)', "decimal comma"),
        ('b "-b " r (2, 1)', "backwards"),
        ('b "-b " r,log (0, 1)', "log scale"),
        ('b "-b " i (1, "a")', "not numeric"),
        ('b "-b " i (1, 2.5)', "is an integer"),
        ('b "-b " q (1, 2)', "not a type"),
        ('b "-b " c (1, 2', "not closed"),
        ("b \u201c-b \u201d c (1, 2)", "curly quotes"),
        ('a "-b " c (1, 2)', "already declared"),
        ('b "" c (1) | ' + "(" * 500, "nested"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=rf"(?s)p\.txt:2: .*({message})"):
        read(tmp_path, f'a "-a " c (x, y)\n{line}\n')


PIECES = [
    *[
        "mode",
        "level",
        "n",
        "x",
        "k",
        "(",
        ")",
        ",",
        "!",
        "&",
        "|",
        "-",
        "*",
        "/",
        ":",
        "%%",
        "%in%",
        "==",
        "<",
        "=",
        "c(",
        "min(",
        "is.na(",
        "round(",
        "isTRUE(",
        "1",
        "0",
        "NA",
        "T",
    ],
    '"slow"',
]


@settings(max_examples=int(os.environ.get("EXAMPLES", 100)), derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_any_edit_gives_a_working_space_or_our_error(seed):
    rng = Random(seed)
    tokens = re.findall(r'\s+|"[^"]*"|[\w.]+\(?|%in%|.', TRICKY)
    for _ in range(rng.randint(1, 2)):
        tokens[rng.randrange(len(tokens))] = rng.choice([*PIECES, ""])
    try:
        space = parse_irace_parameters("".join(tokens), "p").space
    except InputError as error:
        assert error.where and error.remedy
    else:
        assert space.allows(space.sample(rng).assignment)


@pytest.mark.parametrize("start", ['b "-b" c (x) | ', "[forbidden]\n", "[forbidden]\na > 5 |\n"])
def test_an_expression_past_the_limit_is_refused_before_it_is_read(tmp_path, start):
    with pytest.raises(InputError, match=r"p.txt:[23]: the expression is longer than 1,000,000"):
        read(tmp_path, f'a "-a" i (0, 9)\n{start}' + "a == 1 | " * 120_000 + "(unfinished")
