"""One run of the default, which shows what aparamils reads from the target before any budget is spent."""

from dataclasses import asdict, dataclass
from typing import Any

from aparamils.errors import TargetError
from aparamils.runs.records import RunRequest, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.workers import require_target
from aparamils.targets.answers import brief, follows_sat_convention
from aparamils.targets.diagnosis import remedy
from aparamils.targets.runner import open_runner

_OUTPUT_LINES = 10
_LINE_WIDTH = 200


def first_request(scenario: Scenario) -> RunRequest:
    pair = PairList(scenario.train, scenario.target, scenario.search.seed)[0]
    values, cutoff = scenario.space.default.active, scenario.target.cutoff
    return RunRequest(values, pair.instance, pair.seed, cutoff, fresh=True, inspect=True)


async def run_trial(scenario: Scenario) -> "Trial":
    require_target(scenario)
    request = first_request(scenario)
    async with open_runner(scenario.spec, 1) as runner:
        return Trial(scenario, request, await runner.run(request))


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    request: RunRequest
    result: RunResult

    @property
    def cost(self) -> float | None:
        scorer = self.scenario.scorer
        return (
            scorer.sign * scorer.cost(self.result, self.request.instance)
            if scorer.solved(self.result)
            else None
        )

    @property
    def answer(self) -> str:
        return brief(self.result.answer)

    @property
    def metrics(self) -> dict[str, float]:
        return {"cpu": self.result.cpu, "wall": self.result.wall, **self.result.metrics}

    @property
    def output(self) -> list[str]:
        """The last lines of standard output."""
        output = self.result.output
        if output and ("\0" in output.tail or output.tail.count("\ufffd") > len(output.tail) / 10):
            return [f"({output.size:,} bytes that are not text)"]
        return _last_lines(output.tail if output else "")

    @property
    def errors(self) -> list[str]:
        return _last_lines(self.result.output.errors if self.result.output else "")

    def error(self) -> TargetError | None:
        """What would keep a search from working."""
        result = self.result
        if result.status not in (Status.SUCCESS, Status.TIMEOUT):
            cause = "the default's answer is wrong" if result.status is Status.WRONG else "the default failed"
            advice = remedy(self.scenario.spec, result.failure) if result.failure else ""
            return TargetError(f"{cause}\n{result.failure or ''}".rstrip(), advice)
        missing = [name for name in self.scenario.metrics if name not in result.metrics]
        if result.status is Status.SUCCESS and missing:
            return TargetError(
                f"the run gave no finite number for the metric {missing[0]}", self._metric_remedy(missing[0])
            )
        return None

    def to_json(self) -> dict[str, Any]:
        result = self.result
        return {
            "instance": self.request.instance.name,
            "seed": self.request.seed,
            "status": result.status.value,
            "runtime": result.runtime,
            "cpu": result.cpu,
            "wall": result.wall,
            "cost": self.cost,
            "answer": self.answer or None,
            "metrics": self.metrics,
            "output": "\n".join(self.output),
            "errors": "\n".join(self.errors),
            "failure": result.failure and asdict(result.failure),
        }

    def _metric_remedy(self, name: str) -> str:
        metric = self.scenario.metrics[name]
        if metric.pattern:
            return f"Make metrics.{name}.pattern match the output, with its group around the number alone."
        if metric.file_size:
            return f"Let the target write {metric.file_size}, or correct metrics.{name}.file_size."
        others = ", ".join(each for each in self.result.metrics if each != "memory")
        return f'Return it in the dictionary, as in {{"cost": ..., "{name}": ...}}.' + (
            f" The function returned {others}." if others else ""
        )


def answer_source(scenario: Scenario) -> str:
    """What is taken for a run's answer, in a few words; empty if the scenario does not say."""
    answer, spec = scenario.answer, scenario.spec
    parts = ["the exit status, as SAT or UNSAT"] * follows_sat_convention(spec)
    if answer is None:
        return "".join(parts)
    sources = {
        f"the last match of '{answer.pattern}'": answer.pattern,
        f"the file {answer.file}": answer.file,
        "all output": answer.output,
        "the exit status": answer.exit_code and not parts,
        "what the function returns as answer": spec.target.function is not None,
    }
    parts += [words for words, is_set in sources.items() if is_set]
    steps = [" and ".join(parts), answer.expected and f"expected to be {answer.expected}"]
    return "; ".join(filter(None, [*steps, "verified by answer.check" if answer.check else ""]))


def _last_lines(text: str) -> list[str]:
    lines = text.rstrip().splitlines()[-_OUTPUT_LINES:]
    return [line if len(line) <= _LINE_WIDTH else f"...{line[-_LINE_WIDTH:]}" for line in lines]
