"""From the flags of `aparamils paramils` and their scenario file to what is run."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.dialects import file_kind
from aparamils.formats.legacy.entries import Entries, Entry, read_entries
from aparamils.formats.legacy.reader import is_unlimited, legacy_scenario
from aparamils.formats.text import expand, numbered_lines, read_text
from aparamils.scenario.model import Scenario, SearchSettings
from aparamils.space.configuration import spell
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import Choice, Parameter, Range, as_number
from aparamils.space.space import Space, compile_space

_DEFAULTS = {
    "approach": "focused",
    "max-runs": "2000",
    "num-validation-runs": "1000",
    "tunerTimeout": "8640000",
    "wallclock-limit": "8640000",
    "iteration-limit": "200000000",
    "outdir": "paramils_out",
}
_MAX = 1e9
"""What ParamILS makes of `max`."""
_UNNAMED_ITERATIONS = 20_000


class Setup(NamedTuple):
    scenario: Scenario
    stem: str
    """The start of the output files' names."""


def set_up(flags: Mapping[str, Any], flagged: Entries) -> Setup:
    entries, warnings = _entries(flags, flagged)
    source = flags["scenariofile"] and expand(flags["scenariofile"])
    scenario = legacy_scenario(entries, source, warnings, paramils=True, detect_seeds=False)
    if scenario.search.strategy == "guided":
        raise InputError(
            "this command runs only the strategies of ParamILS",
            "Use focused, basic or random, or use `aparamils run`.",
            where=entries["approach"].where,
        )
    warnings = list(scenario.warnings)
    fixed = _assignment(flags["fix"], "-fix")
    space = _pinned(scenario.space, _initial(flags["init"], scenario, warnings), fixed, warnings)
    tuned = sum(len(parameter.grid) > 1 for parameter in scenario.space.parameters)
    scenario = replace(
        scenario,
        space=space,
        search=_search(scenario.search, flags, tuned),
        budget=replace(scenario.budget, min_charge=flags["mintime"], wall=scenario.budget.wall or _MAX),
        warnings=tuple(warnings),
    )
    return Setup(scenario, _stem(scenario, entries, flags))


def _entries(flags: Mapping[str, Any], flagged: Entries) -> tuple[Entries, list[str]]:
    from_file: Entries = {}
    warnings: list[str] = []
    if flags["scenariofile"]:
        path = expand(flags["scenariofile"])
        text = read_text(path)
        if file_kind(text, path) != "legacy":
            raise InputError(
                "this is not a scenario of ParamILS, SMAC or AClib",
                "Give a TOML scenario to `aparamils run`.",
                where=str(path),
            )
        from_file, warnings = read_entries(text, path)
    for key, entry in flagged.items():
        if key in from_file and from_file[key].value != entry.value:
            warnings.append(f"{from_file[key].where}: overrides {entry.where}, as in ParamILS")
    run = flags["numRun"]
    entries = {key: Entry(key, value, key) for key, value in _DEFAULTS.items()} | flagged | from_file
    if "seed" in entries:
        warnings.append(f"{entries['seed'].where}: ignored, since -numRun sets the seed")
    entries["seed"] = Entry("numRun", str((run + 1) * 1234), "-numRun")
    for key in entries.keys() & {"instance_seed_file", "test_instance_seed_file"}:
        entries[key] = entries[key]._replace(value=entries[key].value.replace("<numRun>", str(run), 1))
    return entries, warnings


def _search(search: SearchSettings, flags: Mapping[str, Any], tuned: int) -> SearchSettings:
    return replace(
        search,
        capping="aggressive" if flags["pruning"] else "none",
        bound_multiplier=float(flags["bm"]),
        workers=flags["workers"],
        perturbation=max(2, math.ceil(flags["rps"] * tuned)) if flags["psr"] else flags["ps"],
        restart_probability=search.restart_probability if flags["rw_prob"] is None else flags["rw_prob"],
        restart_instead_of_perturbing=flags["prand"],
        max_neighbours=flags["mN"],
        stop_on_tie=flags["stopOnTie"],
        start="random" if flags["init"] == "0" or search.start == "random" else "default",
    )


def _stem(scenario: Scenario, entries: Entries, flags: Mapping[str, Any]) -> str:
    def seconds(limit: float | None) -> float:
        return _MAX if limit is None or math.isinf(limit) else float(limit)

    objective = scenario.objective
    run = entries["run_obj"].value if "run_obj" in entries else "runtime"
    overall = entries["overall_obj"].value if "overall_obj" in entries else objective.statistic
    iterations = int(_MAX) if is_unlimited(entries["iteration-limit"].value) else scenario.budget.iterations
    capped = flags["pruning"] and not (objective.measure == "quality" and "mean" in objective.statistic)
    return (
        f"{scenario.search.strategy}-runs{scenario.search.n or int(_MAX)}-runobj{run}-overallobj{overall}"
        + (f"-maxit{iterations}" if iterations != _UNNAMED_ITERATIONS else "")
        + (f"-bm{flags['bm']}" if capped else "")
        + f"-time{seconds(scenario.target.cutoff)}-tunerTime{seconds(scenario.budget.cpu)}-algoAlgo"
    )


def _initial(init: str, scenario: Scenario, warnings: list[str]) -> dict[str, str]:
    space = scenario.space
    if init in ("0", "1"):
        named = next(iter(scenario.search.start_values), {})
        return {name: spell(value) for name, value in named.items()}
    line = next((line for _, line in numbered_lines(read_text(init))), "")
    start = _assignment(line, init)
    warnings += [
        f"{init}: {shown(name)} is no parameter, and is ignored" for name in start.keys() - space.index
    ]
    return {name: value for name, value in start.items() if name in space.index}


def _assignment(text: str, where: str) -> dict[str, str]:
    with located(where):
        words = values.split(text)
        if len(words) % 2:
            raise InputError(
                f"{shown(words[-1])} has no value",
                "Write name value name value, and quote a value with blanks.",
            )
    return dict(zip(words[::2], words[1::2], strict=True))


def _pinned(space: Space, start: Mapping[str, str], fixed: Mapping[str, str], warnings: list[str]) -> Space:
    """The start becomes the default. A frozen parameter keeps its domain, which conditions may refer to."""
    if not start and not fixed:
        return space
    parameters = list(space.parameters)
    forbidden = [clause.text for clause in space.forbidden]
    for name, value in {**start, **fixed}.items():
        with located(flag := "-fix" if name in fixed else "-init"):
            if name not in space.index:
                raise InputError(f"there is no parameter {shown(name)}", suggestion(name, space.index))
            declared = parameters[space.index[name]]
            parameters[space.index[name]] = moved = _with_default(declared, value)
        if _domain(moved) != _domain(declared):
            warnings.append(
                f"{flag}: {shown(value)} is outside the domain of {name}, and is used all the same"
            )
        if name in fixed:
            quoted = '"' + value.replace('"', '""') + '"'
            forbidden.append(f"{name} != {moved.default if isinstance(moved, Range) else quoted}")
    with located("-init and -fix" if start and fixed else "-fix" if fixed else "-init"):
        return compile_space(
            parameters, {name: test.text for name, test in space.conditions.items()}, forbidden
        )


def _domain(parameter: Parameter) -> object:
    return parameter.values if isinstance(parameter, Choice) else (parameter.low, parameter.high)


def _with_default(parameter: Parameter, value: str) -> Parameter:
    if isinstance(parameter, Choice):
        added = (value,) if parameter.find(value) is None else ()
        return replace(parameter, values=parameter.values + added, default=value)
    number = as_number(value)
    if number is None:
        raise InputError(f"{parameter.name} needs a number, not {shown(value)}", "Write one, such as 0.5.")
    return replace(
        parameter, low=min(parameter.low, number), high=max(parameter.high, number), default=number
    )
