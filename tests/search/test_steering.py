"""Wrong answers, starts, fixed values and changing workers, under every strategy."""

import pytest
from scripted import Scripted, choices, search

from aparamils.runs.records import Status

ALL = ["guided", "focused", "basic", "random"]
GRID = choices(a=range(4), b=range(4), c=range(3))


def cheating(space, wrong_on, **keys):
    """a = 1 is the fastest, and gives wrong answers on some instances."""
    return Scripted(
        space,
        lambda v, *_: (0.1 if v["a"] == 1 else 1.0) * (0.5 if v["b"] == 2 else 1.0),
        answer=lambda v, instance, _: "no" if v["a"] == 1 and instance in wrong_on else "yes",
        **keys,
    )


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize(("wrong_on", "workers"), [(0, 1), (2, 1), (3, 4)])
def test_one_wrong_answer_ends_a_configuration_even_the_incumbent(strategy, wrong_on, workers):
    landscape = cheating(choices(a=range(3), b=range(3)), {wrong_on}, instances=4, deterministic=True)
    outcome, _ = search(landscape, runs=300, strategy=strategy, workers=workers)
    assert (outcome.incumbent.active["a"] != 1, outcome.train_cost) == (True, 0.5)


def test_the_model_learns_which_value_gives_wrong_answers():
    landscape = cheating(choices(**dict.fromkeys("abcdef", range(4))), range(0, 10, 2))
    outcome, log = search(landscape, runs=300)
    assert outcome.incumbent.active["a"] != 1
    assert sum(job.configuration.active["a"] == 1 for job, _ in log[150:]) < 15


@pytest.mark.parametrize("strategy", ALL)
def test_several_starts_are_tried_first(strategy):
    space = choices(**dict.fromkeys("abcdef", range(6)))
    needle = dict.fromkeys("abcdef", 4)
    landscape = Scripted(space, lambda v, *_: 0.1 if v == needle else 1.0, instances=2, deterministic=True)
    outcome, _ = search(landscape, runs=12, strategy=strategy, start=({"a": 1}, {"b": 2}, needle))
    assert outcome.incumbent.active == needle


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize("workers", [1, 4])
def test_a_fixed_value_is_held_although_the_baseline_is_better(strategy, workers):
    landscape = Scripted(GRID, lambda v, *_: 1 + 3 * v["a"] - 0.1 * v["b"], instances=2, deterministic=True)
    outcome, log = search(landscape, runs=200, strategy=strategy, workers=workers, fix={"a": 2})
    assert (outcome.incumbent.active["a"], outcome.incumbent.active["b"]) == (2, 3)
    assert all(job.configuration.active["a"] == 2 for job, _ in log if job.configuration != GRID.default)


def test_focused_ils_ends_with_the_runs_that_show_the_default_to_be_better():
    def cost(values, instance, _):
        if values["a"] == values["b"] == 0:
            return 1.0
        return 0.9 - 0.1 * (values["a"] + values["b"]) if instance in (1, 8) else 5.0

    landscape = Scripted(choices(**dict.fromkeys("abcdef", range(5))), cost, deterministic=True)
    standings = [search(landscape, runs=300, strategy="focused", seed=seed)[0].standing for seed in range(8)]
    fooled = [standing for standing in standings if standing.incumbent.cost > 1]
    assert fooled
    assert all(standing.default_cost == 1 < standing.incumbent_cost for standing in fooled)


@pytest.mark.parametrize("strategy", ALL)
def test_workers_that_join_are_used(strategy):
    contexts, busy = [], []

    def cost(*_):
        (context,) = contexts
        busy.append(len(context.history.pending))
        context.workers = 1 if len(busy) < 6 else 32 if len(busy) < 200 else 3
        return 1.0

    landscape = Scripted(choices(**dict.fromkeys("abcdef", range(5))), cost, instances=50)
    search(landscape, runs=300, strategy=strategy, prepare=contexts.append)
    assert (max(busy[:6]), max(busy[6:200]), max(busy[260:])) == (1, 32, 3)


@pytest.mark.parametrize("strategy", ALL)
@pytest.mark.parametrize("deterministic", [False, True])
def test_nine_configurations_keep_eight_workers_busy(strategy, deterministic):
    landscape = Scripted(
        choices(a=range(3), b=range(3)),
        lambda v, instance, _: 0.1 + 0.01 * (v["a"] + v["b"] + instance % 3),
        instances=100,
        deterministic=deterministic,
    )
    outcome, log = search(landscape, wall=8, strategy=strategy, workers=8)
    assert any(result.status is Status.SUCCESS for _, result in log)
    assert outcome.cpu > 0.95 * 8 * outcome.wall
