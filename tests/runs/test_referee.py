from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import choices
from virtual_time import run_in_virtual_time

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.runs.referee import Referee

SPACE = choices(mode="dabc")
DEFAULT, A, B, C = (SPACE.complete({"mode": mode}) for mode in "dabc")


class Answering:
    """`answer(mode, instance, seed)` gives a text, or None for a timeout."""

    def __init__(self, answer):
        self.answer, self.calls = answer, []

    async def run(self, request):
        self.calls.append((request.values["mode"], request.instance.name, request.seed))
        answer = self.answer(*self.calls[-1])
        status = Status.TIMEOUT if answer is None else Status.SUCCESS
        return RunResult(status, 1.0, request.captime, 1.0, 1.0, answer=answer or "")


class Match:
    def __init__(self, answer):
        self.runner, self.referee, self.cache = Answering(answer), Referee(DEFAULT, cutoff=5), RunCache()
        self.warnings, self.changed = [], []
        self.referee.on_warning = self.warnings.append
        self.referee.listeners.append(self.changed.append)

    def run(self, *runs):
        async def main():
            broker = Broker(self.runner, self.cache, 1, referee=self.referee)
            return [(await broker.run(c, Pair(Instance(name), seed), 5)).status for c, name, seed in runs]

        return run_in_virtual_time(main)


def test_one_wrong_answer_ends_a_configuration_on_every_pair():
    match = Match(lambda mode, name, seed: "no" if (mode, name) == ("a", "y") else "yes")
    statuses = match.run((DEFAULT, "y", 1), (A, "x", 1), (A, "y", 1), (A, "x", 1), (A, "z", 1), (B, "y", 1))
    assert statuses == ["success", "success", "wrong", "wrong", "wrong", "success"]
    assert ("a", "z", 1) not in match.runner.calls
    assert [(run.result.answer, run.reference) for run in match.referee.wrong_runs()] == [("no", "yes")]


def test_a_later_answer_of_the_default_convicts_in_hindsight():
    match = Match(lambda mode, name, seed: "no" if (mode, name) == ("a", "y") else "yes")
    assert match.run((DEFAULT, "x", 1), (A, "x", 1), (A, "y", 1)) == ["success"] * 3
    assert match.run((DEFAULT, "y", 1), (A, "x", 1)) == ["success", "wrong"]
    assert match.changed == [A]


def test_without_a_reference_both_sides_are_distrusted_until_one_is_wrong_elsewhere():
    match = Match(
        lambda mode, name, seed: None if (mode, name) == ("d", "hard") else "no" if mode == "a" else "yes"
    )
    match.run((DEFAULT, "hard", 1), (B, "hard", 1))
    assert match.run((A, "hard", 1), (B, "hard", 1)) == ["crash", "crash"]
    match.run((DEFAULT, "easy", 1), (A, "easy", 1))
    assert match.run((A, "hard", 1), (B, "hard", 1)) == ["wrong", "success"]
    assert match.changed.count(B) == 2


def test_an_answer_that_never_repeats_convicts_nobody_and_is_reported_once():
    stamps = iter(range(100))
    match = Match(lambda *_: str(next(stamps)))
    assert set(match.run(*((c, name, 1) for name in "xy" for c in (DEFAULT, A, B)))) == {"success"}
    assert match.referee.unstable
    assert ["is repeated" in text and "answer.pattern" in text for text in match.warnings] == [True]


def test_answers_that_follow_the_seed_are_compared_on_the_same_seed():
    match = Match(lambda mode, name, seed: str(seed + 100 * (mode == "c")))
    assert match.run((DEFAULT, "x", 1), (A, "x", 2), (B, "x", 3), (C, "x", 2)) == ["success"] * 3 + ["wrong"]
    assert ["depends on the seed" in text for text in match.warnings] == [True]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([DEFAULT, A, B, C]), st.sampled_from("xyz"), st.integers(1, 3)), max_size=25
    ),
    st.sets(st.tuples(st.sampled_from("ab"), st.sampled_from("xyz"))),
)
def test_exactly_those_that_contradict_a_known_answer_are_wrong(runs, lies):
    match = Match(lambda mode, name, seed: name + "!" * ((mode, name) in lies))
    match.run(*runs, *runs)
    known = {name for mode, name, _ in match.runner.calls if mode == "d"}
    liars = {mode for mode, name, _ in match.runner.calls if (mode, name) in lies and name in known}
    assert {c.active["mode"] for c in (DEFAULT, A, B, C) if match.referee.is_wrong(c)} == liars
