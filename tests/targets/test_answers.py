"""What a run's answer is, when two agree, and when one is wrong."""

import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import SPIN, python, request, run_all, run_scripts, shell, spec_for

from aparamils.errors import InputError
from aparamils.runs.records import Instance, RunRequest, Status
from aparamils.scenario.model import Answer
from aparamils.targets.answers import agree, answer_form, brief, has_answers, is_as_expected
from aparamils.targets.supervisor.answer_text import Sketch, canonical

USUAL = answer_form(None)


def on(specifics: str, script: str) -> RunRequest:
    return RunRequest({"script": script}, Instance("i", specifics), 1, 20.0)


@pytest.mark.parametrize(
    ("a", "b", "tolerance", "expected"),
    [
        ("12.5", "1.25e1", 0, True),
        ("12.5", "12.500001", 0, False),
        ("12345678901234567890", "12345678901234567891", 0, False),
        ("12.5", "12.500001", 1e-6, True),
        ("12.5", "12.5001", 1e-6, False),
        ("1e-20", "2e-20", 1e-6, False),
        ("0", "-3e-13", 1e-6, True),
        ("0", "1e-6", 1e-6, False),
        ("x  = 0.1250D+03, y=2", "x = 125.00001, y=2.0", 1e-6, True),
        ("x1 = 5", "x2 = 5", 0.9, False),
        ("1 2", "12", 1e-6, False),
        ("exit status 10", "exit status 11", 0.5, False),
        ("SAT", "UNSAT", 1e-6, False),
        ("nan", "1", 1e-6, False),
        ("primes: 5761455", "primes: 5761454", 1e-6, False),
        ("5761455", "5761454", 1e-4, True),
        ("5761455", "5761454.9", 1e-6, True),
    ],
)
def test_agreement(a, b, tolerance, expected):
    assert agree(a, b, tolerance) is agree(b, a, tolerance) is expected


def table(numbers, digits=17) -> str:
    return canonical("".join(f"row {number:.{digits - 1}e}\n" for number in numbers), USUAL)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 3000), st.sampled_from([1e-9, 1e-6, 0.01]), st.integers(0, 99))
def test_numbers_within_the_tolerance_agree_however_many(count, tolerance, seed):
    rng = random.Random(seed)
    numbers = [rng.choice([0, 1, -1]) * 10 ** rng.uniform(-30, 30) for _ in range(count)]
    assert agree(table(numbers), table([x * (1 + 0.99 * tolerance) for x in numbers]), tolerance)


def test_one_wrong_number_among_many_is_found_and_so_is_a_swap_or_a_changed_word():
    rng = random.Random(0)
    numbers = [rng.uniform(1, 1000) for _ in range(20_000)]
    right = table(numbers)
    assert len(right) < 3000 and len(brief(right)) < 150
    assert agree(right, table(numbers, 8), 1e-6)
    assert not agree(right, table(numbers, 4), 1e-6)
    assert not agree(right, table([*numbers[:777], numbers[777] * 1.001, *numbers[778:]]), 1e-6)
    assert not agree(right, table([*numbers[:500], numbers[501], numbers[500], *numbers[502:]]), 1e-6)
    assert not agree(right, table(numbers[:-1]), 1e-6)
    assert not agree(canonical("a 1\n" * 999 + "b", USUAL), canonical("a 1\n" * 999 + "c", USUAL), 1e-6)


def test_one_whole_number_among_many_that_is_off_by_one_is_found():
    text = "".join(f"{number} 0.5 -0\n" for number in range(5_000_000, 5_005_000))
    right = canonical(text, USUAL)
    assert agree(right, canonical(text.replace("0.5 -0", "0.50000001 0"), USUAL), 1e-6)
    assert not agree(right, canonical(text.replace("5002345", "5002346"), USUAL), 1e-6)


@pytest.mark.parametrize("count", [2, 20, 2000])
@pytest.mark.parametrize("size", [1e-6, 1e-13, 1e-40])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-2])
def test_zeros_do_not_pass_for_tiny_numbers(count, size, tolerance):
    numbers = [size * (1 + at / count) for at in range(count)]
    assert agree(table([x * (1 + tolerance / 2) for x in numbers]), table(numbers), tolerance)
    assert not agree(table([0] * count), table(numbers), tolerance)
    assert not agree(table([numbers[0], 0, *numbers[2:]]), table(numbers), tolerance)


def test_indices_give_tiny_numbers_no_scale_and_a_lone_one_is_no_zero():
    assert not agree("1000000 0 2000000 0", "1000000 1e-8 2000000 2e-8", 1e-6)
    assert not agree("0", "2e-6", 1e-2) and not agree("0", "2e-10", 1e-6)
    assert agree("2e-10", "0", 1e-6)


@pytest.mark.parametrize("count", [3, 3000])
def test_noise_around_zero_passes_and_a_wrong_number_beside_it_does_not(count):
    def text(noise, rules=None, last=2.5):
        numbers = [*([1.5, noise, 7.25] * count), last]
        return canonical(" ".join(map(repr, numbers)), answer_form(rules))

    assert agree(text(3e-16), text(-1e-15), 1e-6)
    assert not agree(text(3e-5), text(-1e-4), 1e-6)
    rules = Answer(absolute_tolerance=1e-3)
    assert agree(text(3e-5, rules), text(-1e-4, rules), 1e-6, 1e-3)
    assert not agree(text(3e-5, rules, last=3.5), text(-1e-4, rules), 1e-6, 1e-3)


def test_ignored_lines_are_no_part_of_any_answer(tmp_path):
    script = "{ seq %d; echo time $$; echo best 1; echo best time $$; } | tee $1/out"
    for source in ({"output": True}, {"output": True, "tolerance": 0}, {"file": "{scratch}/out"}):
        rules = Answer(ignore=("time",), **source)
        short, first, second, other = run_scripts(
            tmp_path, *(script % n for n in (1, 30000, 30000, 30001)), answer=rules
        )
        assert short.answer == "1\nbest 1" and first.answer == second.answer != other.answer
    assert (
        run_scripts(tmp_path, script % 1, answer=Answer(pattern="best (.*)", ignore=("time",)))[0].answer
        == "1"
    )


def test_giving_up_is_unsolved_and_no_answer(tmp_path):
    def statuses(rules, *words):
        spec = spec_for(tmp_path, command=shell("{params.script}"), answer=rules, cutoff=30.0)
        results = run_all(spec, *(on(listed, f"echo '{said}'") for listed, said in words))
        assert all(r.captime == 30 and not r.answer for r in results if r.status is Status.TIMEOUT)
        return [result.status.value for result in results]

    rules = Answer(output=True, expected="{specifics}")
    said = [("sat", "unknown"), ("sat", "s UNKNOWN"), ("UNKNOWN", "sat"), ("unsat", "sat")]
    assert statuses(rules, *said) == ["timeout", "timeout", "success", "wrong"]
    assert statuses(replace(rules, undecided=("No idea",)), ("sat", "no idea"), said[0]) == [
        "timeout",
        "wrong",
    ]


def test_a_sat_solver_that_exits_with_zero_has_decided_nothing(tmp_path):
    said, silent = run_scripts(tmp_path, "echo c UNKNOWN", ":", success_exit_codes=(0, 10, 20))
    assert said.status is Status.TIMEOUT
    assert agree("SAT", silent.answer, 1e-6) and not agree(silent.answer, "SAT", 1e-6)


def test_a_short_answer_can_agree_with_a_long_one():
    assert agree(canonical("0.5 " * 400, USUAL), canonical("0.5000000001 " * 400, USUAL), 1e-6)


@settings(derandomize=True, deadline=None)
@given(st.text("01.-e ,x\n", max_size=400), st.integers(1, 50))
def test_a_sketch_does_not_depend_on_how_the_bytes_arrive(text, size):
    data = text.encode()
    whole, pieces = Sketch.of([data]), Sketch.of(data[at : at + size] for at in range(0, len(data), size))
    assert whole._replace(sums=()) == pieces._replace(sums=())


def test_the_four_sources_of_an_answer(tmp_path):
    script = "echo best 3; echo best 12.5; echo tour a b > $1/out; exit 1"
    for rules, expected in [
        (Answer(pattern=r"best (\S+)"), "12.5"),
        (Answer(exit_code=True), "exit status 1"),
        (Answer(output=True), "best 3\nbest 12.5"),
        (Answer(file="{scratch}/out"), "tour a b"),
        (Answer(pattern=r"best (\S+)", exit_code=True), "12.5 ¦ exit status 1"),
    ]:
        assert run_scripts(tmp_path, script, answer=rules, success_exit_codes=(1,))[0].answer == expected


def test_long_and_binary_outputs_are_told_apart(tmp_path):
    scripts = [
        "seq 50000",
        "seq 50000",
        "seq 50000 | sed s/^31234$/31235/",
        r"printf '\377a'",
        r"printf '\376a'",
    ]
    answers = [
        r.answer for r in run_scripts(tmp_path, *scripts, ":", answer=Answer(output=True, tolerance=0))
    ]
    assert answers[0] == answers[1] and len(set(answers)) == 5 and all(0 < len(a) < 200 for a in answers)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_huge_answer_takes_little_memory(tmp_path):
    script = "yes abcdefghijklmnopqrstuvwxyz | head -c 100000000; grep VmHWM /proc/$PPID/status > peak"
    (result,) = run_scripts(tmp_path, script, answer=Answer(output=True, tolerance=0))
    assert "100,000,000 bytes" in result.answer
    assert int((tmp_path / "peak").read_text().split()[1]) < 30_000


def test_a_run_without_the_declared_answer_does_not_pass(tmp_path):
    (silent,) = run_scripts(tmp_path, "echo hello", answer=Answer(pattern="best (.*)"))
    wrote, stale = run_scripts(tmp_path, "echo 1 > result", ":", answer=Answer(file="result"))
    assert wrote.answer == "1"
    for result, cause in ((silent, "matches nothing"), (stale, "did not write")):
        assert (result.status, result.answer, result.failure.kind) == (Status.CRASH, "", "no answer")
        assert cause in result.failure.detail


def test_expected(tmp_path):
    (tmp_path / "known").write_text("42\n")
    rules = Answer(pattern=r"best (\S+)", expected="{specifics}")
    spec = spec_for(tmp_path, command=shell("{params.script}"), answer=rules)
    requests = [on(specifics, "echo best 42.00001") for specifics in ("42", "known", "", "43")]
    *right, wrong = run_all(spec, *requests)
    assert [result.status for result in right] == [Status.SUCCESS] * 3
    assert (wrong.status, wrong.answer) == (Status.WRONG, "42.00001")
    assert wrong.failure.detail == "it was '42.00001', but '43' is expected"


@pytest.mark.parametrize(
    ("answer", "expected", "holds"),
    [
        ("SATISFIABLE", "sat", True),
        ("SAT 41", "SAT 42", False),
        ("exit status 20", "UNSAT", True),
        ("SAT", "10", True),
        ("7 ¦ SAT", "7.0", True),
        ("7 ¦ SAT", "UNSAT", False),
    ],
)
def test_ways_to_write_what_is_expected(answer, expected, holds):
    assert is_as_expected(answer, expected, 1e-6) is holds


def test_sat_conventions_need_no_table(tmp_path):
    command = spec_for(tmp_path, command=shell("{params.script}"), success_exit_codes=(10, 20))
    results = run_all(command, on("", "exit 10"), on("unsatisfiable", "exit 20"), on("SAT", "exit 20"))
    assert [(r.status, r.answer) for r in results] == [
        (Status.SUCCESS, "SAT"),
        (Status.SUCCESS, "UNSAT"),
        (Status.WRONG, "UNSAT"),
    ]
    wrapper = spec_for(tmp_path, wrapper=shell("echo Result for SMAC: SAT, 1, 0, 0, 1"))
    results = run_all(wrapper, on("SATISFIABLE", ""), on("3.5", ""), on("UNSAT", ""))
    assert [result.status for result in results] == [Status.SUCCESS, Status.SUCCESS, Status.WRONG]
    assert has_answers(command) and not has_answers(spec_for(tmp_path, command=("solver",)))


def test_a_check_sees_output_and_files_and_its_time_is_overhead(tmp_path):
    code = "import sys, time\nwhile time.process_time() < 0.1: pass\n"
    code += "sys.exit(open(sys.argv[1]).read() != open(sys.argv[2]).read() and 'they differ')"
    rules = Answer(check=python(code, "{output}", "{scratch}/copy"))
    right, wrong = run_scripts(tmp_path, "echo a | tee $1/copy", "echo a; echo b > $1/copy", answer=rules)
    assert right.status is Status.SUCCESS and right.cpu < 0.1 <= right.overhead
    assert (wrong.status, wrong.failure.detail) == (Status.WRONG, "exit status 1: they differ")
    repeated = subprocess.run(
        wrong.failure.command, shell=True, capture_output=True, env={"TMPDIR": tmp_path}
    )
    assert repeated.stderr == b"they differ\n"


@pytest.mark.parametrize(
    "check",
    [shell("kill -SEGV $$"), shell("no-such-checker"), shell("sleep 60"), python("import no_such_module")],
)
def test_a_check_that_breaks_is_no_wrong_answer(tmp_path, check):
    rules = Answer(check=check, check_cutoff=0.1 if "sleep 60" in check else 20)
    (result,) = run_scripts(tmp_path, ":", answer=rules)
    assert (result.status, result.failure.kind, result.doubtful) == (
        Status.CRASH,
        "the check itself failed",
        True,
    )
    assert "no wrong answer" in result.warning


def test_a_missing_check_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match=r"answer\.check: the program './verify' was not found"):
        run_scripts(tmp_path, ":", answer=Answer(check=("./verify",)))


def test_only_runs_that_count_are_checked_and_those_include_an_anytime_result(tmp_path):
    rules = {"answer": Answer(check=shell("echo >> checks; false")), "cutoff": 0.02}
    command = shell(f"echo cost 1; {SPIN}")
    spec = spec_for(tmp_path, "quality", command=command, cost_pattern=r"cost (\S+)", **rules)
    assert run_all(spec, request(0.02))[0].status is Status.TIMEOUT and not (tmp_path / "checks").exists()
    (result,) = run_all(replace(spec, target=replace(spec.target, anytime=True)), request(0.02))
    assert (result.status, result.value) == (Status.WRONG, None)


def test_the_output_comes_along_only_on_request():
    spec = spec_for(Path("/"), command=shell("seq 10000; echo note >&2"))
    plain, inspected = run_all(spec, request(), replace(request(), inspect=True))
    output = inspected.output
    assert plain.output is None and (output.size, output.errors, output.exit_status) == (48894, "note", "0")
    assert output.head.startswith("1\n2\n") and output.tail.endswith("\n10000\n") and len(output.tail) <= 2000
