import itertools
import random
from dataclasses import replace

import anyio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import Scripted, choices
from virtual_time import SimulatedRunner, run_in_virtual_time

from aparamils.analysis.ablation.record import load_ablation, save_ablation
from aparamils.analysis.ablation.stages import ablate
from aparamils.errors import InputError
from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.scenario.changes import moves_towards

BIT = [0, 1]


def ablated(space, cost, *, wall=1e6, cache=None, **objective):
    """Towards the configuration of all ones. Returns the ablation, what ran, and the time taken."""
    landscape = Scripted(space, lambda values, *_: cost(**values), cutoff=100.0, **objective)
    scenario = replace(landscape.scenario, test=landscape.scenario.train)
    goal, ran = space.complete(dict.fromkeys(space.index, 1)), []

    async def main():
        broker, start = Broker(SimulatedRunner(landscape), cache or RunCache(), 4), anyio.current_time()
        broker.listeners.append(lambda job, _: ran.append(job.configuration))
        found = await ablate(
            broker, scenario, goal, runs=10, wall=wall, strict=True, progress=lambda *_: None
        )
        return found, ran, anyio.current_time() - start

    return run_in_virtual_time(main)


def test_the_greatest_gain_comes_first_and_the_short_command_drops_the_rest():
    found, _, _ = ablated(choices(a=BIT, b=BIT, c=BIT), lambda a, b, c: 12 - 0.1 * a - 3 * b - 6.9 * c)
    assert [step.changes for step in found.steps] == [{"c": 1}, {"b": 1}, {"a": 1}]
    assert [step.share for step in found.steps] == pytest.approx([0.69, 0.99, 1])
    assert found.short.changes == {"b": 1, "c": 1} and found.complete
    assert found.test.significant and found.test.incumbent_cost == pytest.approx(2.1)


def test_an_early_step_that_later_ones_make_needless_is_taken_back():
    found, _, _ = ablated(choices(a=BIT, b=BIT, c=BIT), lambda a, b, c: 1 if b and c else 10 - 2 * a)
    assert found.steps[0].changes == {"a": 1}
    assert found.short.changes == {"b": 1, "c": 1}


def test_a_child_waits_for_its_parent():
    space = choices({"child": "parent == 1"}, child=BIT, parent=BIT)
    found, _, _ = ablated(space, lambda parent, child=0: 5 - 4 * child)
    assert [step.changes for step in found.steps] == [{"parent": 1}, {"child": 1}]


def test_parameters_move_together_where_one_alone_is_forbidden():
    space = choices(None, ["a == 1 && b == 0", "a == 0 && b == 1"], a=BIT, b=BIT, c=BIT)
    found, ran, _ = ablated(space, lambda a, b, c: 5 - 3 * a - c)
    assert found.steps[0].changes == {"a": 1, "b": 1}
    assert all(space.allows(configuration.assignment) for configuration in ran)


def test_a_time_limit_holds_and_the_walk_still_ends_at_the_incumbent():
    space = choices(**{f"p{at}": BIT for at in range(30)})
    found, _, seconds = ablated(space, lambda **values: 2 - values["p17"], wall=150)
    assert seconds <= 150.001 and not found.complete
    assert found.short.changes == {"p17": 1} and found.steps[-1].share == 1


def test_a_limit_too_short_for_one_run_is_refused():
    with pytest.raises(InputError, match="too short"):
        ablated(choices(a=BIT), lambda a: 50, wall=1)


def test_an_incumbent_without_gain_gets_no_short_command():
    found, _, _ = ablated(choices(a=BIT), lambda a: 1 + a)
    assert found.short is None and "gains nothing" in found.conclusion


def test_a_machine_that_speeds_up_during_the_walk_lends_no_step_a_gain():
    calls = itertools.count()
    found, _, _ = ablated(
        choices(a=BIT, b=BIT), lambda a, b: (10 - 4 * a - 4 * b) * (2 if next(calls) < 20 else 1)
    )
    assert [step.share for step in found.steps] == pytest.approx([0.5, 1])


def test_a_second_ablation_measures_its_times_again():
    space, cache = choices(a=BIT, b=BIT), RunCache()
    ablated(space, lambda a, b: 50 - 3 * a - b, cache=cache)
    found, _, _ = ablated(space, lambda a, b: 5 - 3 * a - b, cache=cache)
    assert [found.default_cost, *(step.cost for step in found.steps)] == [5, 2, 1]


def test_a_second_ablation_of_a_quality_comes_from_the_cache_and_only_its_incumbent_loads_it(tmp_path):
    space, cache = choices(a=BIT, b=BIT), RunCache()
    first, _, _ = ablated(space, lambda a, b: 5 - 3 * a - b, cache=cache, measure="quality")
    assert ablated(space, lambda a, b: 5 - 3 * a - b, cache=cache, measure="quality")[:2] == (first, [])
    save_ablation(tmp_path, first)
    assert load_ablation(tmp_path, space.complete({"a": 1, "b": 1})) == first
    assert load_ablation(tmp_path, space.complete({"a": 1})) is None


def test_the_ladder_has_the_gain_of_ever_more_changes_on_the_test_pairs():
    found, _, _ = ablated(choices(a=BIT, b=BIT, c=BIT), lambda a, b, c: 12 / 1.01**a / 2**b / 3**c)
    assert [list(rung.changes) for rung in found.ladder] == [["c"], ["b", "c"], ["a", "b", "c"]]
    assert [rung.speedup for rung in found.ladder] == pytest.approx([3, 6, 6.06])
    assert all(rung.runs == found.test.runs and rung.interval[0] > 1 for rung in found.ladder)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers())
def test_legal_moves_lead_from_the_default_to_any_configuration(seed):
    rng, names = random.Random(seed), "abcdef"
    conditions = {
        child: f"{rng.choice('abc')} == {rng.randrange(3)}" for child in "def" if rng.random() < 0.6
    }
    pairs = [rng.sample(names, 2) for _ in range(8)]
    forbidden = [f"{x} == {rng.randint(1, 2)} && {y} == {rng.randrange(3)}" for x, y in pairs]
    space = choices(conditions, forbidden, **dict.fromkeys(names, (0, 1, 2)))
    here, goal = space.default, space.sample(rng)
    for _ in names:
        moves = moves_towards(space, here, goal)
        assert all(space.allows(move.assignment) for move in moves)
        here = rng.choice(moves or [here])
    assert here == goal
