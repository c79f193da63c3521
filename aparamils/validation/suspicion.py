"""Where no answers are compared, asks whether a gain comes from skipping the work."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import StatisticsError, correlation

from aparamils.runs.records import Output, Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.validation.batch import run_batch, within
from aparamils.validation.blame import Bisection
from aparamils.validation.comparison import Paired
from aparamils.validation.findings import FEWEST_UNITS, Findings, Suspicion
from aparamils.validation.habits import Habits, outputs_of
from aparamils.validation.signs import Sign, find_sign
from aparamils.validation.sitting import Sitting

_ABOUT_PRINTING = re.compile(r"(?i)quiet|verb|silent|print|stat(?!e|ic)|progress|debug|trace|msg|^log|^[qv]$")
_PROBE_PAIRS = 3
_RETIMED_PAIRS = 12
# The share of the gain that must survive the usual output: in general, and for options named like --quiet.
_KEPT_GAIN, _KEPT_GAIN_IF_NAMED = 0.8, 1 / 3
_MOST_SLOWDOWN = 1.5
_SHOWN_LINES = 10
_FOR_FUNCTIONS = 'return {"answer": result}  # with "cost" as well, if the function computes one'
_FLAT = "its time no longer depends on the instance"


def states_cost(scenario: Scenario) -> bool:
    """Whether the cost is a result of the work, and not the effort that it took."""
    metric = scenario.metrics.get(scenario.objective.measure)
    is_read = metric is not None and not (metric.output_size or metric.file_size)
    return is_read or scenario.objective.measure == "quality"


class Inquiry:
    """Compares what the baseline and the incumbent printed in a test, and follows up any sign."""

    def __init__(
        self, sitting: Sitting, baseline: Configuration, incumbent: Configuration, results: Sequence[Paired]
    ) -> None:
        self._sitting = sitting
        self._scenario = sitting.scenario
        self._both = baseline, incumbent
        self._results = {each.pair: each for each in results if each.incumbent.status is Status.SUCCESS}
        self._states_cost = states_cost(sitting.scenario)
        self._habits = Habits({})

    async def judge(self, test: Findings, wall: float) -> Findings:
        """`wall` limits the further runs that it takes."""
        await self._fetch_outputs()
        self._habits = Habits(outputs_of((pair, each.default) for pair, each in self._results.items()))
        sign = self._sign([(pair, each.incumbent) for pair, each in self._results.items()])
        dependence = self._time_dependence()
        # A solver may well print just "sat" for a whole family, if its time shows that it works for that.
        if sign is None or (sign.kind == "constant" and self._habits.statuses and dependence == "follows"):
            note = f"{_FLAT.capitalize()}, so make sure that it still does the work."
            return replace(test, notes=(*test.notes, note)) if dependence == "flat" else test
        probes = self._probe_pairs(sign)

        async def shows_sign(candidate: Configuration) -> bool:
            return self._sign(await self._run(candidate, probes)) is not None

        bisection = Bisection(self._scenario.space, *self._both, shows_sign)
        async with within(self._sitting.broker, wall):
            await bisection.run()
            if await self._only_prints_less(sign, bisection):
                note = f"It prints less than {test.baseline}, because of {', '.join(bisection.blame)}."
                return replace(test, notes=(*test.notes, note))
        suspicion = self._describe(sign, f", and {_FLAT}" if dependence == "flat" else "")
        return replace(test, outcome="suspect", suspicion=suspicion, blame=bisection.blame)

    def _sign(self, runs: list[tuple[Pair, RunResult]]) -> Sign | None:
        return find_sign(self._habits, outputs_of(runs), states_cost=self._states_cost)

    def _describe(self, sign: Sign, further: str) -> Suspicion:
        pair, default, incumbent = self._results[sign.pairs[0]]
        text, remedy = sign.text, self._habits.answer_table(about_status=sign.about_status)
        if self._scenario.target.function is not None:
            text, remedy = re.sub("^prints", "gives", text), _FOR_FUNCTIONS
        endings = (_ending(result.output, self._habits.on_stderr) for result in (default, incumbent))
        return Suspicion(text + further, pair.instance.name, next(endings), next(endings), remedy)

    async def _fetch_outputs(self) -> None:
        """Cached runs have no output, so a few are repeated; for a stated cost, only if it is constant."""
        results, broker = list(self._results.values()), self._sitting.broker
        values = (
            len({each.incumbent.value for each in results}),
            len({each.default.value for each in results}),
        )
        if self._sitting.measured or (self._states_cost and not values[0] == 1 < values[1]):
            return
        pairs = [pair for pair, a, b in results[:FEWEST_UNITS] if not (a.output and b.output)]
        cutoff = self._scenario.target.cutoff
        rows = await run_batch(broker, self._both, pairs, cutoff, size=len(pairs), run=broker.measure)
        for pair, row in zip(pairs, rows, strict=True):
            self._results[pair] = Paired(pair, row[self._both[0]], row[self._both[1]])

    def _probe_pairs(self, sign: Sign) -> list[Pair]:
        """The quickest that show the sign. The default's results differ, so that a constant shows."""
        quickest = sorted(sign.pairs, key=lambda pair: self._results[pair].default.wall)[: 20 * _PROBE_PAIRS]
        distinct = {self._habits.result_of(pair): pair for pair in reversed(quickest)}.values()
        return [pair for pair in quickest if pair in distinct][:_PROBE_PAIRS]

    async def _run(self, candidate: Configuration, pairs: list[Pair]) -> list[tuple[Pair, RunResult]]:
        sitting, captime = self._sitting, self._scenario.target.cutoff
        if self._scenario.scorer.timed:  # half of the changes may be far slower than all or none
            runs = [self._results[pair] for pair in pairs]
            slowest = max(r.runtime for _, *both in runs for r in both if r.status is Status.SUCCESS)
            captime = min(captime, 1 + 10 * slowest)
        run = sitting.run if sitting.measured else sitting.broker.measure
        rows = await run_batch(sitting.broker, [candidate], pairs, captime, size=len(pairs), run=run)
        return [(pair, row[candidate]) for pair, row in zip(pairs, rows, strict=True)]

    async def _only_prints_less(self, sign: Sign, bisection: Bisection) -> bool:
        """Whether the gain survives taking back the values that change the output."""
        if sign.kind == "contradicts" or not bisection.culprits:
            return False
        named = all(map(_ABOUT_PRINTING.search, bisection.culprits))
        if named and sign.kind != "missing":
            return True
        if bisection.sound == self._both[0]:
            return False
        results, scorer = self._results, self._scenario.scorer
        # The gain may rest on the few pairs that the default failed.
        pairs = sorted(results, key=lambda pair: results[pair].default.status is Status.SUCCESS)
        runs = await self._run(bisection.sound, pairs[:_RETIMED_PAIRS])
        triples = [(pair, (results[pair].default, own, results[pair].incumbent)) for pair, own in runs]
        scores = [scorer.score([scorer.cost(r[at], pair.instance) for pair, r in triples]) for at in range(3)]
        if scores[1].failures or self._sign(runs):
            return False
        costs, near = [score.cost for score in scores], True
        if not self._states_cost and min(costs) > 0:
            near, costs = costs[1] <= _MOST_SLOWDOWN * costs[2], [math.log(cost) for cost in costs]
        kept = (costs[0] - costs[1]) / (costs[0] - costs[2]) if costs[0] > costs[2] else 0.0
        return kept >= _KEPT_GAIN_IF_NAMED if named else near and kept >= _KEPT_GAIN

    def _time_dependence(self) -> str:
        """Whether the incumbent's time "follows" the default's, or is "flat" where that varies widely."""
        results = [each for each in self._results.values() if each.default.status is Status.SUCCESS]
        if not self._scenario.scorer.timed or len({each.pair.instance for each in results}) < FEWEST_UNITS:
            return ""
        default = [each.default.runtime for each in results]
        own = [each.incumbent.runtime for each in results]
        try:
            correlated = correlation(default, own) >= 0.5
        except StatisticsError:  # one is constant
            correlated = False
        if max(own) > 2 * min(own):
            return "follows" if correlated else ""
        return "flat" if not correlated and max(default) >= 4 * min(default) >= 4 * max(own) else ""


def _ending(output: Output | None, errors: bool) -> str:
    lines = (output.errors if errors else output.tail).strip("\n").splitlines() if output else []
    return "\n".join(line[:200] for line in lines[-_SHOWN_LINES:])
