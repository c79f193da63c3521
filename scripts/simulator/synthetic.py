"""Generated landscapes that behave like solvers.

A run has two phases whose times add up, so that speeding one up stops paying. The log time of each phase
is a sum of parameter effects, a few of them decisive, and of pairwise interactions. Instances differ in
hardness and in a trait that some parameters respond to. The noise is log-logistic, whose tail is heavy,
and some values make it heavier.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aparamils.runs.records import Instance
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Value
from aparamils.space.parameter import Choice, Parameter, Range
from aparamils.space.space import compile_space
from simulator.landscape import luck, simulated_scenario

_LOGISTIC = math.sqrt(3) / math.pi  # scales the logistic distribution to a deviation of one
_TEST_INSTANCES = 100
_QUANTILES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class Terrain:
    seed: int = 0
    parameters: int = 30
    conditional: int = 8
    decisive: int = 4
    effect: float = 1.0
    """The typical spread of a decisive parameter, in log time; the others have a tenth of it."""
    interactions: int = 4
    interaction: float = 0.3
    good_default: float = 0.4
    """The chance that a parameter's default is at its best value."""
    crashing: int = 0
    """Parameters with one value that always crashes."""
    noise: float = 0.6
    hardness: float = 0.7
    instances: int = 100
    default_seconds: float = 0.3
    """The default's median runtime."""
    start_seconds: float = 0.005
    cutoff: float = 5.0
    deterministic: bool = False


class _Profile(NamedTuple):
    seconds: float
    trait: float
    noise: float


class _Response:
    """A function of one parameter that is zero at its default, and while it is inactive."""

    def __init__(self, parameter: Parameter, rng: random.Random, *, best_at_default: bool) -> None:
        self._parameter = parameter
        if isinstance(parameter, Range):
            self._best = parameter.to_unit(parameter.default) if best_at_default else rng.uniform(-0.1, 1.1)
            self._slopes = rng.uniform(1, 5), rng.uniform(1, 5)
            self._power = rng.uniform(1, 2.5)
        else:
            draws = {value: rng.gauss(0, 1) for value in parameter.values}
            if best_at_default:
                draws[parameter.default] = min(draws.values()) - 0.1
            self._table = draws
        self._origin = self._raw(parameter.default)

    def __call__(self, values: Mapping[str, Value]) -> float:
        value = values.get(self._parameter.name)
        return 0.0 if value is None else self._raw(value) - self._origin

    def _raw(self, value: Any) -> float:
        if isinstance(self._parameter, Range):
            offset = self._parameter.to_unit(value) - self._best
            return float(self._slopes[offset > 0] * abs(offset) ** self._power)
        return self._table[value]


class SyntheticLandscape:
    def __init__(self, terrain: Terrain) -> None:
        self._terrain = terrain
        rng = random.Random(terrain.seed)
        self.scenario = _scenario(terrain, rng)
        parameters = list(self.scenario.space.parameters)
        rng.shuffle(parameters)

        def respond(parameter: Parameter, good: float = 0.0) -> _Response:
            return _Response(parameter, rng, best_at_default=rng.random() < good)

        self._effects = [
            (
                respond(parameter, terrain.good_default),
                terrain.effect * rng.lognormvariate(0, 0.5) * (0.7 if rank < terrain.decisive else 0.07),
                rng.choice([(1, 1), (1, 1), (1.5, 0), (0, 1.5)]),
            )
            for rank, parameter in enumerate(parameters)
        ]
        influential = parameters[: 2 * terrain.decisive + 2]
        self._interactions: list[tuple[_Response, _Response, float]] = []
        for _ in range(terrain.interactions):
            first, second = map(respond, rng.sample(influential, 2))
            self._interactions.append((first, second, terrain.interaction * rng.choice([-1, 1])))
        self._traits = [respond(parameter) for parameter in rng.sample(influential, 2)]
        self._volatile = respond(rng.choice(influential))
        choices = [p for p in reversed(parameters) if not isinstance(p, Range)][: terrain.crashing]
        self._crashing = [(p.name, rng.choice([v for v in p.values if v != p.default])) for p in choices]
        count = terrain.instances + _TEST_INSTANCES
        self._instances = [(rng.gauss(0, terrain.hardness), rng.gauss(0, 1)) for _ in range(count)]
        self._profiles: dict[tuple[Any, ...], _Profile] = {}

    def outcome(self, values: Mapping[str, Value], instance: Instance, seed: int) -> tuple[float, None]:
        key = tuple(values.items())
        if (profile := self._profiles.get(key)) is None:
            if len(self._profiles) > 5000:
                self._profiles.clear()
            profile = self._profiles[key] = self._profile(values)
        hardness, trait = self._instances[int(instance.name)]
        chance = luck(profile, instance.name, seed)
        exponent = hardness + trait * profile.trait + profile.noise * math.log(chance / (1 - chance))
        return self._terrain.start_seconds + profile.seconds * math.exp(exponent), None

    def true_cost(self, values: Mapping[str, Value]) -> float:
        terrain, profile = self._terrain, self._profile(values)
        hardness, trait = np.array(self._instances[terrain.instances :]).T
        exponents = (hardness + trait * profile.trait)[:, None] + profile.noise * np.log(
            _QUANTILES / (1 - _QUANTILES)
        )
        times = terrain.start_seconds + profile.seconds * np.exp(exponents)
        return float(np.where(times <= terrain.cutoff, times, 10 * terrain.cutoff).mean())

    def _profile(self, values: Mapping[str, Value]) -> _Profile:
        if any(values.get(name) == value for name, value in self._crashing):
            return _Profile(math.nan, 0.0, 0.0)
        first = second = sum(size * math.tanh(a(values) * b(values)) * 2 for a, b, size in self._interactions)
        for response, size, (in_first, in_second) in self._effects:
            effect = size * response(values)
            first, second = first + in_first * effect, second + in_second * effect
        return _Profile(
            self._terrain.default_seconds
            * (0.7 * math.exp(min(first, 50)) + 0.3 * math.exp(min(second, 50))),
            0.12 * sum(response(values) for response in self._traits),
            self._terrain.noise * _LOGISTIC * math.exp(0.3 * math.tanh(self._volatile(values))),
        )


def _scenario(terrain: Terrain, rng: random.Random) -> Scenario:
    parameters: list[Parameter] = []
    conditions = {}
    for index in range(terrain.parameters):
        name = f"p{index}"
        if index >= terrain.parameters - terrain.conditional:
            parent = rng.choice([known for known in parameters if isinstance(known, Choice)])
            conditions[name] = f"{parent.name} == {rng.choice(parent.values[:2])}"
        if index % 5 < 3:
            parameters.append(Choice(name, tuple(f"v{k}" for k in range(rng.choice([2, 2, 3, 4, 6]))), "v0"))
        elif index % 5 == 3:
            parameters.append(Range(name, 0.0, 1.0, round(rng.random(), 2)))
        else:
            parameters.append(Range(name, 1, 1000, rng.choice([3, 20, 100]), integer=True, log=True))
    space = compile_space(parameters, conditions, [])
    return simulated_scenario(
        space, terrain.instances, cutoff=terrain.cutoff, deterministic=terrain.deterministic
    )
