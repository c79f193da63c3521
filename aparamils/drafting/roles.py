"""Finds the options that serve the tuning instead of being tuned: seed, statistics, quality and decoding."""

import re
from collections.abc import Sequence
from dataclasses import replace

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Invocation, Words
from aparamils.drafting.candidates import lift
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.help.option import Option
from aparamils.drafting.trace import Change, Tracer
from aparamils.drafting.trials.trial import Trial
from aparamils.validation.readings import GAUGE, gauge_in

_LARGE_SEED = 999_999_937
_MOST_TRIED = 5
_ENOUGH_COUNTERS = 8
_SEED = re.compile(
    r"^\S*(seed|random.state) |\brandom seed\b"
    r"|^\S+ (\W*\w*\W+)?(set (the )?|initial )?(random |rng )?(number generator )?seed\b",
    re.I,
)
_STATISTICS = re.compile(r"((print|show).)?stat(istic)?s$|(\w+ ){0,3}statistics\W*(on exit\W*)?$", re.I)
_VERBOSE = re.compile(r"verb$|((be|enable|increase|set) )?verbos", re.I)
_DECODES = re.compile(r"(\w+ )?(de|un)(compress|code|pack|zip)", re.I)
_ROUND_TRIPS = ('i=$1; shift; "$@" < "$0" | cmp -s - "$i"', 'i=$1; shift; "$@" "$0" | cmp -s - "$i"')


def find_seed(baseline: Baseline, options: Sequence[Option]) -> tuple[Invocation, list[Trial]]:
    """The call with `{seed}` if an option takes one, and a run with another seed if that differs."""
    call, base = baseline.call, baseline.first
    if any("{seed}" in word for word in call.words):
        return call, [baseline.run(seed=_LARGE_SEED)]
    seeds = [each for each in options if each.separator is not None and not each.choices]
    seeds = [each for each in seeds if _SEED.search(f"{each.name} {each.description}")]
    accepted = []
    for option in sorted(seeds, key=lambda each: lift(call, each) is None)[: 2 * _MOST_TRIED]:
        if lifted := lift(call, option):
            *flag, value = lifted[0].given[option.name]
            words = (*flag, value.removesuffix(lifted[1].default or "") + "{seed}")
            seeded = replace(lifted[0], given={**call.given, option.name: words}).settled(call.given)
        else:
            seeded = call.with_words(*option.words("{seed}"))
        trial = replace(baseline.run(call=seeded, seed=_LARGE_SEED), passed=(option.flag, str(_LARGE_SEED)))
        if _runs_alike(baseline, trial):
            if lifted or baseline.tracer.change(base, trial) is Change.WORK:
                return seeded, [trial]
            accepted.append(seeded)
        if not baseline.bench.left():
            break
    return (accepted[0] if accepted else call), []


def find_statistics(baseline: Baseline, criteria: Criteria, options: Sequence[Option]) -> Words:
    """Words that make a quiet program print counters. Only trials use them."""
    base, best, most = baseline.first, Words(), baseline.tracer.counters + 1
    for words in [] if base.product(baseline.call.product).binary else _talkative_words(options):
        if most > _ENOUGH_COUNTERS or not baseline.bench.left():
            break
        call = replace(baseline.call, probing=words)
        first, second = baseline.bench.map(lambda each: baseline.run(call=each), [call, call])
        counters, is_cheap = Tracer(first, [second]).counters, first.cpu < 2 * base.cpu + 0.01
        if is_cheap and counters > most and criteria.objection(base, first) is None:
            best, most = words, counters
    return best


def find_gauge(baseline: Baseline, options: Sequence[Option]) -> Words:
    """Words that make an encoder report the quality of its product. A switch made for that comes first."""
    named = [
        each for each in options if each.separator is None and GAUGE.search(f"{each.name} {each.description}")
    ]
    named.sort(key=lambda each: "psnr" not in each.name.lower())
    attempts: list[Words] = [(each.flag,) for each in named[:_MOST_TRIED]]
    for words in attempts + ([] if gauge_in(baseline.first.lines) else _talkative_words(options)):
        trial = baseline.run(call=baseline.call.with_words(*words))
        before, after = (run.product(baseline.call.product).size for run in (baseline.first, trial))
        if _runs_alike(baseline, trial) and gauge_in(trial.lines) and abs(after - before) <= before / 100:
            return words
    return ()


def find_round_trip(baseline: Baseline, options: Sequence[Option]) -> Words:
    """A check that the program can restore the instance from its product, if it is a compressor."""
    call = baseline.call
    flags = [each for each in options if each.separator is None]
    reverse = [each.flag for each in flags if _DECODES.match(each.name) or _DECODES.match(each.description)]
    streams = [(each.flag,) for each in flags if each.name == "stdout" or each.flag == "-c"]
    product = f"{{scratch}}/{call.product}" if call.product else "{output}"
    for flag in reverse[:2] if call.instance and "*" not in product else ():
        for script in _ROUND_TRIPS:
            for more in [*streams[:1], ()]:
                check = ("sh", "-c", script, product, "{instance}", *call.launcher, flag, *more)
                trial = baseline.run(call=replace(call, check=check))
                if trial.exit_code == 0 and trial.verified and trial.touched == baseline.first.touched:
                    return check
    return ()


def _runs_alike(baseline: Baseline, trial: Trial) -> bool:
    """Whether it ends well, whatever its result."""
    return (
        Criteria(baseline.codes, baseline.call.product, sized=True).objection(baseline.first, trial) is None
    )


def _talkative_words(options: Sequence[Option]) -> list[Words]:
    """Statistics first, then a little verbosity, then much."""
    statistics, verbose = (
        [each for each in options if pattern.match(each.name) or pattern.match(each.description)]
        for pattern in (_STATISTICS, _VERBOSE)
    )
    words = [
        (each.flag,)
        if each.separator is None or each.optional
        else each.words("true" if "true" in each.choices else "1")
        for each in (*statistics, *verbose)
    ]
    words += [each.words(max(each.choices, default="5")) for each in verbose if each.separator is not None]
    return words[:_MOST_TRIED]
