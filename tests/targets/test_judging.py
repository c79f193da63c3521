"""A failure never wins, and the result is found in any output."""

import re
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import SPIN, python, request, run_all, run_once, shell, spec_for

from aparamils.errors import InputError
from aparamils.runs.records import Status
from aparamils.targets.judging import Judge
from aparamils.targets.supervisor.messages import Outcome
from aparamils.targets.supervisor.patterns import WINDOW, Pattern, Stream, required_literal

COST = r"^cost: (\S+)$"


def test_every_kind_of_failure_is_a_crash_without_a_value(tmp_path):
    kinds = {
        "echo done; echo cost: 1; kill -SEGV $$": "SIGSEGV",
        "echo done; echo cost: 1; exit 0": "exit status 0",
        "echo cost: 1; exit 10": "no success pattern",
        "echo done; exit 10": "no cost",
        "echo done; echo cost: 1; echo cost: nan; exit 10": "cost is not a finite number",
        "echo done; echo cost: -inf; exit 10": "cost is not a finite number",
        "echo done; echo cost: 1e999; exit 10": "cost is not a finite number",
        "echo done; echo cost: many; exit 10": "cost is not a finite number",
    }
    rules = {"success_exit_codes": (10,), "success_pattern": "^done", "cost_pattern": COST, "anytime": True}
    scenario = spec_for(tmp_path, "quality", command=shell("{params.script}"), **rules)
    results = run_all(scenario, *(request(script=script) for script in kinds))
    assert [(r.status, r.value, r.failure.kind) for r in results] == [
        (Status.CRASH, None, kind) for kind in kinds.values()
    ]


def test_a_failure_shows_command_folder_status_and_last_lines(tmp_path):
    failure = run_once(tmp_path, command=shell("seq 500; printf 'bad \\377 option' >&2; exit 3")).failure
    assert failure.command.startswith("sh -c 'seq 500;")
    assert (failure.directory, failure.exit_status) == (str(tmp_path), "3")
    assert failure.output.split("\n") == [*map(str, range(491, 501)), "bad \ufffd option"]


def test_the_last_cost_counts_whatever_the_line_ends_and_the_stream(tmp_path):
    scripts = [
        r"printf 'cost: 9\r\ncost: -2.5e1\r\n'",
        r"printf '10%%\rcost: -25'",
        "echo cost: -25 >&2",
        "echo cost: -25; echo cost: 3 >&2",
        "(sleep 0.02; echo cost: -25) &",
    ]
    scenario = spec_for(tmp_path, "quality", command=shell("{params.script}"), cost_pattern=COST)
    assert [r.value for r in run_all(scenario, *(request(script=script) for script in scripts))] == [-25] * 5


@pytest.mark.parametrize(("anytime", "value"), [(True, 120), (False, None)])
def test_only_an_anytime_target_keeps_its_last_whole_cost_at_the_cutoff(tmp_path, anytime, value):
    command = shell(f"printf 'cost: 120\\ncost: 1'; {SPIN}")
    result = run_once(tmp_path, "quality", command=command, cost_pattern=COST, anytime=anytime, cutoff=0.02)
    assert (result.status, result.value) == (Status.TIMEOUT, value)


def test_an_anytime_target_may_print_its_cost_when_it_gets_term(tmp_path):
    command = shell(f"trap 'echo cost: 4; exit 1' TERM; {SPIN}")
    assert (
        run_once(tmp_path, "quality", command=command, cost_pattern=COST, anytime=True, cutoff=0.02).value
        == 4
    )


@pytest.mark.parametrize(
    ("word", "outcome", "status"),
    [
        ("{cutoff}", Outcome(cpu=4.9, exit_code=1), Status.TIMEOUT),
        ("{cutoff}", Outcome(cpu=3, wall=5.01, exit_code=-14), Status.TIMEOUT),
        ("{cutoff}", Outcome(cpu=4.9, exit_code=-11), Status.CRASH),
        ("{cutoff}", Outcome(cpu=2, exit_code=1), Status.CRASH),
        ("{cutoff}", Outcome(cpu=4.9, exit_code=0), Status.SUCCESS),
        ("-q", Outcome(cpu=4.9, exit_code=1), Status.CRASH),
        ("-q", Outcome(cpu=5.001, exit_code=0), Status.TIMEOUT),
    ],
)
def test_runs_that_end_near_the_cutoff(tmp_path, word, outcome, status):
    judge = Judge(spec_for(tmp_path, command=("solver", word), cutoff=5))
    assert judge.verdict(outcome._replace(matches=(None, None)), 5).status is status


def test_past_a_tiny_captime_a_success_is_a_timeout_but_a_crash_is_no_capped_run(tmp_path):
    judge = Judge(spec_for(tmp_path, command=("solver",)))
    late = Outcome(cpu=0.002, exit_code=0, matches=(None, None))
    assert judge.verdict(late, 0.001).status is Status.TIMEOUT
    assert judge.verdict(late._replace(exit_code=1), 0.001).status is Status.CRASH


def test_a_program_that_cannot_run_is_refused_at_once(tmp_path):
    (tmp_path / "plain").write_text("#!/bin/sh\n")
    (tmp_path / "here").touch(0o755)
    for word, message in [
        ("no-such-solver", "not found on PATH"),
        ("./plain", "chmod"),
        ("here", "Write ./here"),
    ]:
        with pytest.raises(InputError, match=message):
            run_once(tmp_path, command=(word,))


def test_a_script_with_a_bad_first_line_says_so(tmp_path):
    (tmp_path / "solver").write_bytes(b"#!/bin/sh\r\n")
    (tmp_path / "solver").chmod(0o755)
    result = run_once(tmp_path, command=("./solver",))
    assert result.status is Status.CRASH and "#!" in result.failure.kind


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_flood_of_bytes_costs_little_memory_and_hides_no_result(tmp_path):
    code = r"""
import os, sys
def flood():
    for _ in range(150): sys.stdout.buffer.write(b"\xff\xfe\0 " * (1 << 18))
flood(); sys.stdout.buffer.write(b"\ncost: 42\n"); flood(); sys.stdout.flush()
status = open(f"/proc/{os.getppid()}/status").read()
open("peak", "w").write(status.split("VmHWM:")[1].split()[0])"""
    assert run_once(tmp_path, "quality", command=python(code), cost_pattern=COST).value == 42
    assert int((tmp_path / "peak").read_text()) < 60_000


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(-30, 30), st.sampled_from([b"c filler\n", b"xxxxxxxx"]), st.integers(1, 20))
def test_a_result_is_found_across_the_edge_of_a_window(offset, filler, piece):
    stream = Stream([Pattern(COST)])
    stream.feed((filler * (WINDOW // 4))[: WINDOW + offset])
    line = b"\ncost: 12345\n"
    for start in range(0, len(line), piece):
        stream.feed(line[start : start + piece])
    stream.feed(filler * (WINDOW // 4))
    stream.finish(interrupted=False)
    assert [match.text for match in stream.matches] == ["12345"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.sampled_from(["a", "b", "ab", "a?", "b*", "|", "(a|b)", "^", "$", "[ab]", "(?i:a)", "é"])),
    st.text("abAé\n", max_size=8),
)
def test_the_short_cut_never_hides_a_match(parts, text):
    regex = re.compile("".join(parts), re.MULTILINE)
    assert not regex.search(text) or required_literal(regex) in text.encode()
