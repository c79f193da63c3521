"""Finds the options that serve the tuning instead of being tuned: the seed, statistics, and decompression."""

import re
from collections.abc import Sequence
from dataclasses import replace

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Call, Words
from aparamils.drafting.candidates import lift
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.help.option import Option
from aparamils.drafting.trace import Change, Tracer
from aparamils.drafting.trials.trial import Trial

_LARGE_SEED = 999_999_937
_MOST_TRIED = 5
_ENOUGH_COUNTERS = 8
_SEED = re.compile(
    r"^(\W*\w*\W+)?(set (the )?|initial )?(random |rng )?(number generator )?seed\b|\brandom seed\b", re.I
)
_STATISTICS = re.compile(r"((print|show).)?stat(istic)?s$|(\w+ ){0,3}statistics\W*(on exit)?$", re.I)
_VERBOSE = re.compile(r"verb$|((be|enable|increase|set) )?verbos", re.I)
_DECOMPRESSES = re.compile(r"(de|un)(compress|code|pack|zip)", re.I)
_ROUND_TRIPS = ('i=$1; shift; "$@" < "$0" | cmp -s - "$i"', 'i=$1; shift; "$@" "$0" | cmp -s - "$i"')


def find_seed(baseline: Baseline, options: Sequence[Option]) -> tuple[Call, list[Trial]]:
    """The call with `{seed}` if an option takes one, and runs with other seeds."""
    call, base = baseline.call, baseline.first
    if any("{seed}" in word for word in call.words):
        return call, [baseline.run(seed=_LARGE_SEED)]
    seeds = [each for each in options if each.separator is not None and not each.choices]
    seeds = [
        each
        for each in seeds
        if re.search(r"seed$|random.state", each.name, re.I) or _SEED.search(each.description)
    ]
    accepted = []
    for option in sorted(seeds, key=lambda each: lift(call, each) is None)[: 2 * _MOST_TRIED]:
        if lifted := lift(call, option):
            *flag, value = lifted[0].given[option.name]
            words = (*flag, value.removesuffix(lifted[1].default or "") + "{seed}")
            seeded = replace(lifted[0], given={**call.given, option.name: words}).settled(call.given)
        else:
            seeded = call.with_words(*option.words("{seed}"))
        trial = baseline.run(call=seeded, seed=_LARGE_SEED)
        trial = replace(trial, passed=(option.flag, str(_LARGE_SEED)))
        if Criteria(tuple(baseline.codes), call.product).objection(base, trial) in (
            None,
            "changes the answer",
        ):
            if lifted or baseline.tracer.change(base, trial) is Change.WORK:
                return seeded, [trial]
            accepted.append(seeded)
    return (accepted[0] if accepted else call), []


def find_statistics(baseline: Baseline, criteria: Criteria, options: Sequence[Option]) -> Words:
    """Words that make a quiet program print counters. Only trials use them."""
    base = baseline.first
    most = baseline.tracer.counters(base) + 1
    if most > _ENOUGH_COUNTERS or base.product(baseline.call.product).binary:
        return ()
    best: Words = ()
    for words in _talkative_words(options)[:_MOST_TRIED]:
        call = baseline.call.with_words(*words)
        first, second = baseline.bench.map(lambda each: baseline.run(call=each), [call, call])
        tracer = Tracer()
        tracer.learn(first, second)
        cheap = first.cpu < 2 * base.cpu + 0.01
        if cheap and criteria.objection(base, first) is None and tracer.counters(first) > most:
            best, most = words, tracer.counters(first)
        if most > _ENOUGH_COUNTERS:
            break
    return best


def _talkative_words(options: Sequence[Option]) -> list[Words]:
    """Statistics first, then a little verbosity, then much."""
    statistics = [
        each for each in options if _STATISTICS.match(each.name) or _STATISTICS.match(each.description)
    ]
    verbose = [each for each in options if _VERBOSE.match(each.name) or _VERBOSE.match(each.description)]
    words = [
        (each.flag,)
        if each.separator is None or each.optional
        else each.words("true" if "true" in each.choices else "1")
        for each in (*statistics, *verbose)
    ]
    return words + [
        each.words(max(each.choices, default="5")) for each in verbose if each.separator is not None
    ]


def find_round_trip(baseline: Baseline, options: Sequence[Option]) -> Words:
    """A check that the program can restore the instance from its product, if it is a compressor."""
    call = baseline.call
    flags = [each for each in options if each.separator is None]
    reverse = [
        each.flag
        for each in flags
        if _DECOMPRESSES.match(each.name)
        or re.match(rf"(\w+ )?{_DECOMPRESSES.pattern}", each.description, re.I)
    ]
    streams = [(each.flag,) for each in flags if each.name == "stdout" or each.flag == "-c"]
    product = f"{{scratch}}/{call.product}" if call.product else "{output}"
    for flag in reverse[:2] if call.instance else ():
        for script in _ROUND_TRIPS:
            for more in [*streams[:1], ()]:
                check = ("sh", "-c", script, product, "{instance}", *call.launcher, flag, *more)
                trial = baseline.run(call=replace(call, check=check))
                if trial.exit_code == 0 and trial.verified and trial.touched == baseline.first.touched:
                    return check
    return ()
