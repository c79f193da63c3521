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
from aparamils.validation.outputs import Habits, Sign
from aparamils.validation.remedy import FOR_FUNCTIONS, answer_table
from aparamils.validation.sitting import Sitting

_ABOUT_PRINTING = re.compile(r"(?i)quiet|verb|silent|print|stat(?!e|ic)|progress|debug|trace|msg|^log|^[qv]$")
_PROBE_PAIRS = 3
_RETIMED_PAIRS = 12
_KEPT_GAIN, _KEPT_GAIN_IF_NAMED = 0.8, 1 / 3
"""The share of the gain that must survive the usual output, in general and for options named like --quiet."""
_MOST_SLOWDOWN = 1.5
_SHOWN_LINES = 10


def states_cost(scenario: Scenario) -> bool:
    """Whether the cost is a result of the work, and not the effort that it took."""
    metric = scenario.metrics.get(scenario.objective.measure)
    return scenario.objective.measure == "quality" or bool(
        metric and not (metric.output_size or metric.file_size)
    )


def outputs_of(runs: Sequence[tuple[Pair, RunResult]]) -> dict[Pair, Output]:
    return {pair: result.output for pair, result in runs if result.output and result.status is Status.SUCCESS}


class Inquiry:
    def __init__(
        self, sitting: Sitting, baseline: Configuration, incumbent: Configuration, results: Sequence[Paired]
    ) -> None:
        self._sitting = sitting
        self._scenario = sitting.scenario
        self._baseline, self._incumbent = baseline, incumbent
        self._results = {
            r.pair: r for r in results if r.default.status is r.incumbent.status is Status.SUCCESS
        }
        self._states_cost = states_cost(sitting.scenario)

    async def judge(self, test: Findings, wall: float) -> Findings:
        """`wall` limits the further runs that it takes."""
        await self._fetch_outputs()
        usual = outputs_of([(pair, each.default) for pair, each in self._results.items()])
        given = outputs_of([(pair, self._results[pair].incumbent) for pair in usual])
        habits = Habits(usual) if given else None
        sign = habits.sign(given, states_cost=self._states_cost) if habits else None
        flat = self._time_is_flat()
        if habits is None or sign is None:
            note = "Its time no longer depends on the instance, so make sure that it still does the work."
            return replace(test, notes=(*test.notes, note)) if flat else test
        probes = self._probe_pairs(habits, sign)

        async def shows_sign(candidate: Configuration) -> bool:
            outputs = outputs_of(await self._run(candidate, probes))
            return bool(outputs) and habits.sign(outputs, states_cost=self._states_cost) is not None

        bisection, harmless = (
            Bisection(self._scenario.space, self._baseline, self._incumbent, shows_sign),
            False,
        )
        async with within(self._sitting.broker, wall):
            await bisection.run()
            harmless = await self._only_prints_less(habits, sign, bisection)
        if harmless:
            note = f"It prints less than {test.baseline}, because of {', '.join(bisection.blame)}."
            return replace(test, notes=(*test.notes, note))
        pair = sign.pairs[0]
        remedy = answer_table(habits, pair, about_status=sign.about_status)
        suspicion = Suspicion(
            sign.text + (", and its time no longer depends on the instance" if flat else ""),
            pair.instance.name,
            _ending(usual[pair], habits.on_stderr),
            _ending(given[pair], habits.on_stderr),
            remedy if self._scenario.target.function is None else FOR_FUNCTIONS,
        )
        return replace(test, outcome="suspect", suspicion=suspicion, blame=bisection.blame)

    async def _fetch_outputs(self) -> None:
        """Cached runs have no output, so a few are repeated; for a stated cost, only if it is constant."""
        results = self._results.values()
        if self._sitting.measured or (self._states_cost and len({r.incumbent.value for r in results}) > 1):
            return
        broker, cutoff = self._sitting.broker, self._scenario.target.cutoff
        if self._states_cost and len({each.default.value for each in results}) == 1:
            return
        pairs = [
            r.pair for r in list(results)[:FEWEST_UNITS] if not (r.default.output and r.incumbent.output)
        ]
        both = self._baseline, self._incumbent
        rows = await run_batch(broker, both, pairs, cutoff, size=len(pairs), run=broker.measure)
        self._results |= {
            p: Paired(p, row[both[0]], row[both[1]]) for p, row in zip(pairs, rows, strict=True)
        }

    def _probe_pairs(self, habits: Habits, sign: Sign) -> list[Pair]:
        """The quickest that show the sign. The default's results differ, so that a constant shows."""
        quickest = sorted(sign.pairs, key=lambda pair: self._results[pair].default.wall)
        distinct = {habits.result_of(pair): pair for pair in reversed(quickest)}.values()
        return [pair for pair in quickest if pair in distinct][:_PROBE_PAIRS]

    async def _run(self, candidate: Configuration, pairs: list[Pair]) -> list[tuple[Pair, RunResult]]:
        captime = self._scenario.target.cutoff
        if self._scenario.scorer.timed:  # half of the changes may be far slower than all or none
            captime = min(captime, 1 + 10 * max(self._results[pair].default.runtime for pair in pairs))
        sitting = self._sitting
        run = sitting.run if sitting.measured else sitting.broker.measure
        rows = await run_batch(sitting.broker, [candidate], pairs, captime, size=len(pairs), run=run)
        return [(pair, row[candidate]) for pair, row in zip(pairs, rows, strict=True)]

    async def _only_prints_less(self, habits: Habits, sign: Sign, bisection: Bisection) -> bool:
        """Whether the gain survives taking back the values that change the output."""
        if sign.kind == "contradicts" or not bisection.culprits:
            return False
        named = all(map(_ABOUT_PRINTING.search, bisection.culprits))
        if named and sign.kind == "thin":
            return True
        if bisection.sound == self._baseline:
            return False
        runs = await self._run(bisection.sound, list(self._results)[:_RETIMED_PAIRS])
        outputs = outputs_of(runs)
        if not outputs or habits.sign(outputs, states_cost=self._states_cost):
            return False
        scorer = self._scenario.scorer
        triples = [
            (pair, (self._results[pair].default, own, self._results[pair].incumbent)) for pair, own in runs
        ]
        scores = [scorer.score([scorer.cost(r[at], p.instance) for p, r in triples]) for at in range(3)]
        costs = [score.cost for score in scores]
        near = True
        if not self._states_cost and min(costs) > 0:
            near, costs = costs[1] <= _MOST_SLOWDOWN * costs[2], [math.log(cost) for cost in costs]
        kept = (costs[0] - costs[1]) / (costs[0] - costs[2]) if costs[0] > costs[2] else 0.0
        return not scores[1].failures and (
            kept >= _KEPT_GAIN_IF_NAMED if named else near and kept >= _KEPT_GAIN
        )

    def _time_is_flat(self) -> bool:
        """Whether the default's times vary widely, while the incumbent's neither vary nor follow them."""
        results = self._results.values()
        if not self._scenario.scorer.timed or len({each.pair.instance for each in results}) < FEWEST_UNITS:
            return False
        default, own = (
            [each.default.runtime for each in results],
            [each.incumbent.runtime for each in results],
        )
        if max(default) < 4 * min(default) or max(own) > min(2 * min(own), min(default)):
            return False
        try:
            return correlation(default, own) < 0.5
        except StatisticsError:  # a constant
            return True


def _ending(output: Output, errors: bool) -> str:
    lines = (output.errors if errors else output.tail).strip("\n").splitlines()
    return "\n".join(line[:200] for line in lines[-_SHOWN_LINES:])
