"""The runs of one test or ablation. Times drift with the machine's state, so none comes from earlier."""

from dataclasses import replace

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunKey, serve
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.space.configuration import Configuration
from aparamils.validation.batch import Row

# Fixed, so that sessions with different seeds are tested alike.
_PAIR_SEED = "validation"
MEASURED = {"runtime", "wallclock", "score", "speedup", "cpu", "wall", "memory"}
_MOST_OUTPUTS = 1000

Rows = list[tuple[Pair, Row]]


def validation_pairs(scenario: Scenario) -> PairList:
    assert scenario.test is not None
    return PairList(scenario.test, scenario.target, _PAIR_SEED)


def distinct_pairs(scenario: Scenario, pairs: PairList, size: int) -> list[Pair]:
    """The first `size` pairs that are no repetition. To a deterministic target all seeds are the same."""
    found: dict[Instance | Pair, Pair] = {}
    for index in range(pairs.limit):
        if len(found) >= size:
            break
        pair = pairs[index]
        found.setdefault(pair.instance if scenario.target.deterministic else pair, pair)
    return list(found.values())


def is_measured(scenario: Scenario) -> bool:
    """Whether the machine's state affects the cost, a constraint or the trade-off."""
    objective = scenario.objective
    names = {objective.measure, objective.versus, *(n for each in scenario.constraints for n in each.metrics)}
    return scenario.target.anytime or not MEASURED.isdisjoint(names)


class Sitting:
    def __init__(self, broker: Broker, scenario: Scenario) -> None:
        self.broker = broker
        self.scenario = scenario
        self.measured = is_measured(scenario)
        self._results: dict[RunKey, RunResult] = {}

    async def run(self, configuration: Configuration, pair: Pair, captime: float) -> RunResult:
        """A result of this sitting, or from the cache if the target computes the cost. It is not reviewed."""
        key, cache = (configuration.id, pair), self.broker.cache
        if key in self._results and (result := serve(self._results[key], captime)):
            return result
        if not self.measured:
            if not cache.is_ready(pair.instance):
                await cache.prepare(pair.instance)
            self.broker.referee.configurations.setdefault(configuration.id, configuration)
            if result := cache.lookup(key, captime):
                return result
        result = await self.broker.measure(configuration, pair, captime)
        if len(self._results) >= _MOST_OUTPUTS:
            result = replace(result, output=None)
        self._results[key] = result
        return result

    def has_failed(self, configuration: Configuration) -> bool:
        """Whether the cache holds a crash of it, or a timeout at the full cutoff, on any pair."""
        cutoff = self.scenario.target.cutoff
        own = (result for key, result in self.broker.cache.results().items() if key[0] == configuration.id)
        return any(
            r.captime >= cutoff if r.status is Status.TIMEOUT else r.status is not Status.SUCCESS for r in own
        )

    async def judged(self, rows: Rows) -> Rows:
        """With each wrong run marked, and each disputed one as a crash.

        The referee's own review would mark all runs of a configuration that was wrong once.
        """
        await self.broker.confirm_disputes()
        referee = self.broker.referee
        statuses = dict.fromkeys(referee.disputed_runs(), Status.CRASH)
        statuses |= {(run.configuration_id, run.pair): Status.WRONG for run in referee.wrong_runs()}

        def marked(key: RunKey, result: RunResult) -> RunResult:
            return replace(result, status=statuses[key], value=None) if key in statuses else result

        return [(pair, {c: marked((c.id, pair), r) for c, r in row.items()}) for pair, row in rows]
