"""Compares each answer with the default's on the same instance, and keeps the list of wrong ones."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from aparamils.runs.cache import RunKey
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.space.configuration import Configuration

Agree = Callable[[str, str], bool]

_Topic = tuple[Instance, int | None]
"""What has one right answer: an instance, or a pair once the default's answers prove to follow the seed."""


class WrongRun(NamedTuple):
    configuration_id: str
    pair: Pair
    result: RunResult
    reference: str
    """The default's answer; empty where `expected` or `check` rejected the run."""


@dataclass(slots=True)
class _Case:
    """The answers that were given on one topic."""

    claims: list[tuple[RunKey, RunResult]] = field(default_factory=list)
    reference: str = ""
    reference_seeds: set[int] = field(default_factory=set)
    unstable: bool = False
    """The default has contradicted itself, so nothing can be compared."""
    contested: bool = False
    """Some claim differs from the reference, or without one from the first claim."""
    wrong: dict[RunKey, WrongRun] = field(default_factory=dict)
    disputed: set[RunKey] = field(default_factory=set)


def contrast(a: str, b: str) -> tuple[str, str]:
    """Short excerpts of two answers, from just before their first difference."""
    same = next((at for at, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
    start = max(0, same - 20)
    first, second = (
        "..." * bool(start) + text[start : start + 60] + "..." * (len(text) > start + 60) for text in (a, b)
    )
    return first, second


class Referee:
    """One wrong answer disqualifies a configuration. Where the right answer is unknown, a disagreement
    makes the runs of both sides count as crashes.

    A differing answer is wrong only once some answer of the default has been reproduced. Otherwise a
    time stamp in the answer would disqualify every configuration.
    """

    def __init__(
        self,
        default: Configuration | None = None,
        agree: Agree = operator.eq,
        *,
        cutoff: float = math.inf,
        checks: bool = False,
        is_undecided: Callable[[str], bool] = lambda answer: False,
    ) -> None:
        self.default = default
        self.cutoff = cutoff
        self.checks = checks
        """Whether runs are verified, or give answers."""
        self.listeners: list[Callable[[Configuration], None]] = []
        """Told of a configuration whose earlier results have changed."""
        self.on_warning: Callable[[str], None] = lambda text: None
        self.configurations: dict[str, Configuration] = {}
        """Those that were asked about. The cache may hold answers of others."""
        self._agree = agree
        self._is_undecided = is_undecided
        """Caches of earlier formats hold runs that gave up as successes."""
        self._cases: dict[_Topic, _Case] = {}
        self._contested: dict[_Topic, _Case] = {}
        self._rejected: dict[RunKey, WrongRun] = {}
        self._wrong: dict[str, WrongRun] = {}
        self._disputed: set[RunKey] = set()
        self._repeats = self._repeats_across_seeds = self._by_seed = False

    def observe(self, key: RunKey, result: RunResult) -> None:
        if result.status is Status.WRONG:
            self._rejected[key] = WrongRun(*key, replace(result, output=None), "")
            self._settle()
        elif result.answer and result.status is Status.SUCCESS and not self._is_undecided(result.answer):
            self._file(key, replace(result, output=None) if result.output else result)

    def review(self, configuration: Configuration, pair: Pair, result: RunResult) -> RunResult:
        """A result as all that is known now judges it."""
        if configuration.id in self._wrong:
            return replace(result, status=Status.WRONG, value=None)
        if self._disputed and (configuration.id, pair) in self._disputed:
            return replace(result, status=Status.CRASH, value=None)
        if result.answer and self._is_undecided(result.answer):
            return replace(result, status=Status.TIMEOUT, captime=self.cutoff, value=None, answer="")
        return result

    def marked(self, results: Mapping[RunKey, RunResult]) -> dict[RunKey, RunResult]:
        """With each wrong run marked, and each disputed one as a crash. Unlike `review`, it leaves the other
        runs of a wrong configuration alone.
        """
        statuses = dict.fromkeys(self._disputed, Status.CRASH)
        statuses |= {(run.configuration_id, run.pair): Status.WRONG for run in self.wrong_runs()}
        return {
            k: replace(r, status=statuses[k], value=None) if k in statuses else r for k, r in results.items()
        }

    def is_wrong(self, configuration: Configuration) -> bool:
        return configuration.id in self._wrong

    def wrong_runs(self) -> list[WrongRun]:
        return [*self._rejected.values(), *(r for c in self._contested.values() for r in c.wrong.values())]

    def disputed_runs(self) -> set[RunKey]:
        return self._disputed

    def reference(self, pair: Pair) -> str:
        """The default's answer, or an empty text if there is none to rely on."""
        case = self._cases.get(self._topic(pair))
        return "" if case is None or case.unstable else case.reference

    def needs_confirming(self, key: RunKey) -> bool:
        """Whether one more run of the default on this pair would settle a dispute."""
        return key in self._disputed and bool(self.reference(key[1]))

    @property
    def unstable(self) -> bool:
        """Whether the default has given two answers on one pair."""
        return any(case.unstable for case in self._contested.values())

    def _topic(self, pair: Pair) -> _Topic:
        return pair.instance, pair.seed if self._by_seed else None

    def _file(self, key: RunKey, result: RunResult) -> None:
        (id_, pair), answer = key, result.answer
        topic = self._topic(pair)
        case = self._cases.get(topic) or self._cases.setdefault(topic, _Case())
        case.claims.append((key, result))
        self.checks = True
        is_default = self.default is not None and id_ == self.default.id
        trust = self._repeats, self._repeats_across_seeds
        agrees = self._agree(answer, case.reference or case.claims[0][1].answer)
        if agrees and case.reference:
            self._repeats = True
            self._repeats_across_seeds |= case.reference_seeds != {pair.seed}
        elif is_default and case.reference:
            self._default_differs(case, pair, answer)
            if topic != self._topic(pair):
                return
        elif is_default and len(case.claims) > 1 and agrees:
            self._repeats = True
            self._repeats_across_seeds |= case.claims[0][0][1].seed != pair.seed
        is_new_reference = is_default and pair.seed not in case.reference_seeds
        if is_default:
            case.reference = case.reference or answer
            case.reference_seeds.add(pair.seed)
        if not agrees:
            case.contested, self._contested[topic] = True, case
        if case.unstable and not is_default:
            return
        changes_case = case.contested and (not agrees or not case.reference or is_new_reference)
        if changes_case or (self._contested and trust != (self._repeats, self._repeats_across_seeds)):
            self._settle(topic if trust == (self._repeats, self._repeats_across_seeds) else None)

    def _default_differs(self, case: _Case, pair: Pair, answer: str) -> None:
        both = "on {} ({!r} and {!r})".format(
            pair.instance.name or "its instance", *contrast(case.reference, answer)
        )
        if pair.seed in case.reference_seeds:
            if not self.unstable:
                self.on_warning(
                    f"the default gives different answers when a run is repeated {both}, so answers cannot "
                    "be compared there. Leave out what varies with answer.ignore or answer.pattern, "
                    "raise answer.tolerance, or verify each run with answer.check."
                )
            case.unstable = True
            return
        self.on_warning(
            f"the default's answer depends on the seed {both}, so answers are compared only on the same "
            "seed. To compare more, narrow the answer with answer.ignore or answer.pattern, "
            "raise answer.tolerance, or "
            "give answer.expected or answer.check."
        )
        claims = [claim for each in self._cases.values() for claim in each.claims]
        self._by_seed, self._cases, self._contested = True, {}, {}
        self._repeats = self._repeats_across_seeds = False
        for key, result in claims:
            self._file(key, result)
        self._settle()

    def _settle(self, changed: _Topic | None = None) -> None:
        """Judge a contested case again, or all of them, and tell of those whose standing changes."""
        for topic, case in self._contested.items():
            if changed in (None, topic):
                self._convict(case)
        wrong = {run.configuration_id: run for run in reversed(self.wrong_runs())}
        for (instance, _), case in self._contested.items():
            if not case.reference:
                self._dispute(instance, case, wrong)
        disputed = {key for case in self._contested.values() for key in case.disputed if key[0] not in wrong}
        affected = (wrong.keys() ^ self._wrong.keys()) | {id_ for id_, _ in disputed ^ self._disputed}
        self._wrong, self._disputed = wrong, disputed
        for id_ in sorted(affected & self.configurations.keys()):
            for listener in self.listeners:
                listener(self.configurations[id_])

    def _convict(self, case: _Case) -> None:
        if not case.reference:
            return
        case.wrong, case.disputed = {}, set()
        for key, result in () if case.unstable else case.claims:
            if not self._agree(result.answer, case.reference):
                if self._repeats_across_seeds or (self._repeats and key[1].seed in case.reference_seeds):
                    case.wrong[key] = WrongRun(*key, result, case.reference)
                else:
                    case.disputed.add(key)

    def _dispute(self, instance: Instance, case: _Case, wrong: dict[str, WrongRun]) -> None:
        """Without a reference, a disagreement lasts until all on one side are wrong elsewhere."""
        claims = [(key, result.answer) for key, result in case.claims if key[0] not in wrong]
        split = any(not self._agree(answer, claims[0][1]) for _, answer in claims)
        case.disputed = {key for key, _ in claims} if split else set()
