"""What a session can say about answers, from its referee."""

from collections.abc import Callable, Mapping

from aparamils.runs.cache import RunCache, RunKey
from aparamils.runs.history import Job
from aparamils.runs.records import RunResult, Status
from aparamils.runs.referee import Referee, WrongRun, contrast
from aparamils.scenario.model import Scenario
from aparamils.session.blame import blame_wrong_answers
from aparamils.session.result import Answers, WrongAnswer
from aparamils.space.configuration import Configuration
from aparamils.space.parameter import plain
from aparamils.targets.answers import brief
from aparamils.targets.command import repeat_line
from aparamils.wording import settings

_EXAMPLES = 5


class AnswerBook:
    """A shared cache holds other searches' answers too, and those are left out."""

    def __init__(
        self, scenario: Scenario, referee: Referee, cache: RunCache, warn: Callable[[str], None]
    ) -> None:
        self.has_changed = False
        self._scenario = scenario
        self._referee = referee
        self._cache = cache
        self._warn = warn
        self._told: set[str] = set()
        referee.listeners.append(self.standing_changed)
        referee.on_warning = warn

    def wrong_runs(self) -> list[WrongRun]:
        return [
            run for run in self._referee.wrong_runs() if run.configuration_id in self._referee.configurations
        ]

    def summary(self, incumbent: Configuration | None, earlier: Answers) -> Answers:
        """`earlier` has the causes of wrong answers that the cache does not hold."""
        self.has_changed = False
        referee, wrong = self._referee, self.wrong_runs()
        if not referee.checks:
            return Answers()
        own = [] if incumbent is None else self._successes(incumbent)
        compared = {key[1].instance for key, result in own if self._is_compared(key, result)}
        # Format 1 stored no answers, so its runs may hide wrong ones.
        has_gaps = not self._verifies and any(not result.answer for _, result in own)
        first = {run.configuration_id: run for run in reversed(wrong)}
        # A session that is only opened again has not asked about the sound configurations.
        is_as_before = len(wrong) == earlier.wrong and len(referee.configurations) <= len(first) + 2
        return Answers(
            checked=bool(compared) and not has_gaps and (self._verifies or not referee.unstable),
            wrong=len(wrong),
            instances=len(compared),
            disputed=len({pair.instance for _, pair in referee.disputed_runs()}),
            examples=tuple(self._example(run, earlier) for run in list(first.values())[::-1][:_EXAMPLES]),
            blame=earlier.blame if is_as_before else self._blame(first, incumbent) if wrong else None,
        )

    @property
    def _verifies(self) -> bool:
        answer = self._scenario.answer
        return answer is not None and answer.check is not None

    def _successes(self, configuration: Configuration) -> list[tuple[RunKey, RunResult]]:
        results = self._cache.results_of(configuration).items()
        return [((configuration.id, pair), r) for pair, r in results if r.status is Status.SUCCESS]

    def _is_compared(self, key: RunKey, result: RunResult) -> bool:
        answer, pair = self._scenario.answer, key[1]
        if self._verifies or not result.answer:
            return self._verifies
        expected = (answer and answer.expected) or ""
        is_given = expected.replace("{specifics}", pair.instance.specifics).strip()
        in_specifics = result.answer in pair.instance.specifics.upper().split()
        return bool(is_given or in_specifics or self._referee.reference(pair))

    def _example(self, run: WrongRun, earlier: Answers) -> WrongAnswer:
        job = Job(self._referee.configurations[run.configuration_id], run.pair, self._scenario.target.cutoff)
        command, failure = repeat_line(self._scenario.spec, job.request), run.result.failure
        if run.reference:
            cause = "it differs from the default's answer"
        elif failure:
            cause = failure.detail or failure.kind
        else:
            causes = (each.cause for each in earlier.examples if each.command == command)
            cause = next(causes, "it was rejected")
        values = {name: plain(value) for name, value in job.configuration.active.items()}
        name, seed = run.pair.instance.name, run.pair.seed
        return WrongAnswer(name, seed, brief(run.result.answer), brief(run.reference), cause, command, values)

    def _blame(self, wrong: Mapping[str, WrongRun], incumbent: Configuration | None) -> str | None:
        """Only a run on an instance that has caught a wrong answer speaks for a configuration."""
        known, space = self._referee.configurations, self._scenario.space
        telling = {run.pair.instance for run in wrong.values()}
        right = {
            id_
            for (id_, pair), result in self._cache.results().items()
            if result.status is Status.SUCCESS
            and pair.instance in telling
            and id_ in known
            and id_ not in wrong
        }
        trusted = [each for each in (space.default, incumbent) if each and each.id not in wrong]
        return blame_wrong_answers(
            space, [known[id_] for id_ in wrong], [known[id_] for id_ in sorted(right)], trusted
        )

    def tell_of_disputes(self, *, is_final: bool = False) -> None:
        """Most end within moments, so one is told of only once the default has failed to settle it."""
        default, referee = self._scenario.space.default, self._referee
        for _, pair in () if "dispute" in self._told else sorted(referee.disputed_runs()):
            has_failed = self._cache.lookup((default.id, pair), referee.cutoff) is not None
            if not referee.reference(pair) and (is_final or has_failed):
                self._tell(
                    "dispute",
                    f"configurations disagree on {pair.instance.name or 'the answer'}, and the default has "
                    "given no answer there, so their runs on it count as failures until that is settled. "
                    "answer.expected, answer.check or a longer cutoff would settle it.",
                )

    def standing_changed(self, configuration: Configuration) -> None:
        self.has_changed = True
        default = self._scenario.space.default
        if not self._referee.is_wrong(configuration):
            return
        kind = "default" if configuration == default else "wrong"
        if kind in self._told:
            return
        run = next(run for run in self.wrong_runs() if run.configuration_id == configuration.id)
        name, example = run.pair.instance.name or "the instance", self._example(run, Answers())
        if configuration == default:
            self._tell(
                kind,
                f"the default's answer on {name} is wrong ({example.cause}), so the default cannot be the "
                f"result. If the answer is right, correct answer.expected or answer.check. "
                f"The run: {example.command}",
            )
            return
        changed = {n: v for n, v in configuration.active.items() if default.active.get(n) != v}
        what = (
            f"both {' and '.join(contrast(example.expected, example.answer))} as its answer"
            if run.reference
            else ""
        )
        shown = settings(dict(list(changed.items())[:5])) + ", ..." * (len(changed) > 5)
        self._tell(
            kind,
            f"{name} got {what or f'a wrong answer ({example.cause})'}. The configuration with {shown} is "
            "disqualified, as is any other that gives a wrong answer.",
        )

    def _tell(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._warn(text)
