"""A configuration as users ship it: only the values that it needs, in a command that can be pasted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from aparamils.runs.records import Instance, RunRequest, RunResult
from aparamils.scenario.changes import changes
from aparamils.scenario.model import Scenario, Target
from aparamils.scenario.placeholders import BY_NAME, placeholders_in
from aparamils.space.configuration import Configuration, Value
from aparamils.targets.command import example_command, repeat_line, tuned_command
from aparamils.targets.template import Template, options_text
from aparamils.validation.batch import run_batch
from aparamils.validation.comparison import Paired
from aparamils.validation.findings import FEWEST_UNITS
from aparamils.validation.sitting import Sitting

_SCRATCH_FILE = re.compile(r"^([^\s{}]*)\{scratch\}(/[\w.-]+)$")
_OPTION = re.compile(r"[-+/]-?[^\W\d]|[^=]+=")
_EXACT_TOLERANCE, _NOISY_TOLERANCE = 0.05, 0.25
"""The share of the gain by which the cost may shift. Noisy costs have shifted only if all pairs agree."""


def needed_values(
    scenario: Scenario, configuration: Configuration, shortens: bool | None = None
) -> dict[str, Value]:
    """The values that differ from the default, and those that the call cannot do without.

    `shortens` says whether the target did as well without the others. Unless it did, a build gets all.
    """
    target, space = scenario.target, scenario.space
    steps = placeholders_in([*target.build, *target.env.values()])
    if not target.command or shortens is False or (not shortens and steps & {"params", "params_file"}):
        return dict(configuration.active)
    template, changed = Template(target), changes(space, space.default, configuration)

    def is_positional(name: str, value: Value) -> bool:
        words = template.parameter_words({name: value}) if template.uses("params") else []
        is_named = "{name}" in target.param_formats.get(name, target.param_format)
        return bool(words) and not _OPTION.match(words[0]) and (name in target.param_args or not is_named)

    return {
        name: value
        for name, value in configuration.active.items()
        if name in changed or template.uses(BY_NAME + name) or is_positional(name, value)
    }


def short_command(scenario: Scenario, values: Mapping[str, Value]) -> list[str] | None:
    """It lacks only the instance. A file in `{scratch}` goes to the current folder; None for a function."""
    target = scenario.target
    if not target.is_program:
        return None
    here = replace(target, command=tuple(_SCRATCH_FILE.sub(r"\1.\2", word) for word in target.command))
    seed = (-1 if target.wrapper else 0) if target.deterministic else 1
    request = RunRequest(values, Instance("{instance}", "{specifics}"), seed, target.cutoff)
    if Template(here).uses("scratch"):
        return ["sh", "-c", repeat_line(scenario.spec, request)]
    words = example_command(replace(scenario.spec, target=here), request) or []
    constants = [f"{name}={text}" for name, text in target.env.items() if not placeholders_in([text])]
    if not constants or target.build or target.stdin:  # a script sets them itself
        return words
    return ["env", *constants, *words[words[0] == "env" :]]


def spelled(target: Target, name: str, values: Mapping[str, Value]) -> list[str]:
    """The words by which the target gets one of `values`. A flag that is left out has none."""
    if not target.is_program:
        return []
    template, key, value = Template(target), BY_NAME + name, values[name]
    if not template.uses(key):
        in_file = template.uses("params_file") and not template.uses("params")
        if in_file:
            return options_text(replace(target, params_file_header=""), {name: value}).splitlines()
        return template.parameter_words({name: value}) if target.wrapper or template.uses("params") else []
    variables = [f"{variable}={text}" for variable, text in target.env.items()]
    for words in (target.command, target.build, variables):
        for before, word in zip(("", *words), words, strict=False):
            keys = placeholders_in([word])
            if key in keys and all(each.startswith(BY_NAME) for each in keys) and " " not in word:
                is_bare = word == f"{{{key}}}" and name not in target.param_args
                if is_bare and not re.fullmatch(r"--?[A-Za-z][^=\s{}]*", before):
                    return []  # a bare value says nothing away from its place
                return template.words([before] * is_bare + [word], values, {})
    return []


async def try_short_command(
    sitting: Sitting, tested: Configuration, results: Sequence[Paired]
) -> bool | None:
    """Whether the target does as in `results` without the unchanged values; None if there are none.

    It may insist on them, or have other defaults of its own than the scenario says.
    """
    scenario, scorer = sitting.scenario, sitting.scenario.scorer
    values = needed_values(scenario, tested, shortens=True)
    known = [each for each in results if scorer.solved(each.incumbent)][:FEWEST_UNITS]
    if tuned_command(scenario.spec, values) == tuned_command(scenario.spec, tested.active) or not known:
        return None
    pairs = [each.pair for each in known]
    rows = await run_batch(
        sitting.broker,
        [tested],
        pairs,
        scenario.target.cutoff,
        size=len(pairs),
        run=lambda _, pair, captime: sitting.broker.try_out(RunRequest(values, *pair, captime, fresh=True)),
    )
    runs = [(each, row[tested]) for each, row in zip(known, rows, strict=True)]
    compares = sitting.broker.referee.reference
    if not all(
        scorer.solved(r) and (r.answer == e.incumbent.answer or not compares(e.pair)) for e, r in runs
    ):
        return False
    if scenario.target.deterministic and any(_sizes(r) != _sizes(each.incumbent) for each, r in runs):
        return False
    costs = [[scorer.cost(r, e.pair.instance) for r in (e.default, e.incumbent, own)] for e, own in runs]
    default, full, short = (scorer.score(column).cost for column in zip(*costs, strict=True))
    gain = abs(min(default, scorer.limit if scorer.timed else default) - full)
    if scenario.target.deterministic and not sitting.measured:
        return abs(short - full) <= _EXACT_TOLERANCE * gain
    if scorer.timed and all(row[2] < row[1] / 2 for row in costs):
        return False  # it may have printed its usage and ended
    is_shifted = all(row[2] > row[1] for row in costs) or all(row[2] < row[1] for row in costs)
    if scorer.timed and not is_shifted and short < 2 * full:
        return True  # on these few pairs the gain may be less than the noise
    return abs(short - full) <= (_NOISY_TOLERANCE if is_shifted else 1.0) * gain


def _sizes(result: RunResult) -> dict[str, float]:
    return {name: value for name, value in result.metrics.items() if name != "memory"}
