import math
import statistics

import pytest
from simulator.worlds import CUTOFF, PENALTY, World


def runs(world, values, seeds=1):
    instances = world.scenario.train.instances
    return [world.outcome(values, instance, seed)[0] for instance in instances for seed in range(seeds)]


@pytest.mark.parametrize("kind", ["families", "timeouts", "crashes", "unsolved"])
def test_the_true_cost_is_the_penalised_mean_of_runs(kind):
    world = World(kind, 3)
    configurations = list(world.scenario.space.configurations())
    for each in configurations[:: len(configurations) // 4]:
        costs = [time if time <= CUTOFF else PENALTY for time in runs(world, each.active, 100)]
        assert statistics.fmean(costs) == pytest.approx(world.true_cost(each.active), rel=0.2)
    assert world.best == min(world.true_cost(each.active) for each in configurations)


@pytest.mark.parametrize("seed", range(5))
def test_an_unsolved_world_solves_nothing_at_first_but_can_be_solved(seed):
    world = World("unsolved", seed)
    assert set(runs(world, world.scenario.space.default.active)) == {math.inf}
    assert world.best < PENALTY / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_answer_is_rare_and_costs_the_penalty(seed):
    world = World("wrong", seed)
    space, instances = world.scenario.space, world.scenario.train.instances
    wrong = {
        values: sum(
            world.answer(space.complete(dict([values])).active, each, 0) == "wrong" for each in instances
        )
        for values in ((p.name, value) for p in space.parameters for value in p.values)
    }
    assert wrong["p0", 0] == 0 < max(wrong.values()) <= len(instances) / 5
    assert world.true_cost(space.complete(dict([max(wrong, key=wrong.get)])).active) == PENALTY
