"""irace's protocol: how a target runner is called, and what it prints."""

import math
import re
import shlex
import zlib
from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from aparamils.runs.records import RunRequest
from aparamils.scenario.model import Target
from aparamils.space.configuration import Value, spell

_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?|(?i:inf(?:inity)?|nan|na))"
IRACE_RESULT = rf"^[ \t]*+({_NUMBER}(?:\s++{_NUMBER}){{0,2}})\s*+\Z"
"""The numbers that end the output. A third is matched so that it can be refused."""
REJECTED = "Inf, which rejects the configuration"
"""The status word of a run whose cost is infinite."""

_CALL = "{configurationID} {instanceID} {seed} {instance} {targetRunnerArgs}"
_FIELD = re.compile(r"\{(configurationID|instanceID|seed|instance|bound)(?::\d)?\}")
_BOUND_DIGITS = re.compile(r"\{bound:(\d)\}")
_NAME_OR_VALUE = re.compile(r"\{(name|value)\}")
_PENALTIES = (1, 2, 10, 100, 1000)
_LARGEST = 2**31 - 1
_ONLY_SEED = "1234567"  # for a deterministic target: irace's seeds are positive, and ours would be -1


def speaks_irace(target: Target) -> bool:
    """Whether the wrapper's arguments are built here."""
    return target.wrapper_style == "irace" or bool(target.wrapper_call)


def irace_parameters(target: Target, values: Mapping[str, Value]) -> list[str]:
    """Each switch with its value, in the order of declaration."""
    words: list[str] = []
    for name, value in values.items():
        args = target.param_args.get(name, {}).get(spell(value))
        if args is None:
            words += _formatted(target.param_formats.get(name, "--{name} {value}"), name, _as_r_prints(value))
        else:
            words += _split(args)
    return words


def irace_arguments(target: Target, request: RunRequest, seed: str) -> list[str]:
    """What follows the target runner's own words."""
    instance = request.instance
    fields = {
        "configurationID": _identifier(request.values),
        "instanceID": target.instance_ids.get(instance, "1"),
        "seed": _ONLY_SEED if seed == "-1" else seed,
        "instance": instance.name,
        "bound": _as_r_prints(bound_for(target, request.captime)),
    }
    words: list[str] = []
    for word in _split(target.wrapper_call or _CALL):
        if word == "{targetRunnerArgs}":
            words += irace_parameters(target, request.values)
            continue
        words.append(_FIELD.sub(lambda field: fields[field[1]], word))
        if word.endswith("{instance}"):
            words += _split(instance.specifics)  # irace passes the whole line of an instance file
    return words


def keeps_own_bound(target: Target) -> bool:
    """irace never stops a runner. One that is not told its bound cannot keep it, though."""
    return "{bound" in target.wrapper_call


def read_cost_and_time(text: str) -> tuple[float, float | None] | None:
    """The cost, and the time if there is one; None if they are malformed."""
    numbers = [math.nan if word == "na" else float(word.replace("d", "e")) for word in text.lower().split()]
    cost, time = numbers[0], numbers[1] if len(numbers) > 1 else None
    if len(numbers) > 2 or math.isnan(cost) or (time is not None and not 0 <= time < math.inf):
        return None
    return cost, time


def is_no_time(text: str, cutoff: float) -> bool:
    """Whether a runner's cost is neither the time that it printed nor a usual penalty for a timeout."""
    cost, time = read_cost_and_time(text) or (0.0, None)
    if time is None or math.isinf(cost):
        return -math.inf < cost < 0
    penalties = [factor * seconds for factor in _PENALTIES for seconds in {cutoff, max(time, cutoff)}]
    return not any(math.isclose(cost, each, rel_tol=0.05, abs_tol=0.011) for each in (time, *penalties))


def bound_for(target: Target, captime: float) -> float:
    """Rounded up to whole seconds, or to the digits of `{bound:DIGITS}`, as irace's boundDigits asks."""
    if captime >= min(target.cutoff, _LARGEST):
        return float(min(captime, _LARGEST))
    digits = _BOUND_DIGITS.search(target.wrapper_call)
    scale = 10 ** int(digits[1]) if digits else 1
    return float(min(max(math.ceil(round(captime * scale, 6)), 1) / scale, target.cutoff))


def _identifier(values: Mapping[str, Value]) -> str:
    """A positive 31-bit integer that is the same on every worker and in every sitting."""
    spelled = sorted((name, spell(value)) for name, value in values.items())
    return str(1 + zlib.crc32(ascii(spelled).encode()) % (_LARGEST - 1))


def _as_r_prints(value: Value) -> str:
    """A real has 15 digits at most, no exponent and no trailing zeros."""
    return format(Decimal(f"{value + 0.0:.15g}"), "f") if type(value) is float else spell(value)


@lru_cache(maxsize=16384)
def _formatted(form: str, name: str, value: str) -> tuple[str, ...]:
    fields = {"name": name, "value": value}
    return tuple(_NAME_OR_VALUE.sub(lambda field: fields[field[1]], word) for word in _split(form))


@lru_cache(maxsize=16384)
def _split(text: str) -> tuple[str, ...]:
    try:
        return tuple(shlex.split(text))
    except ValueError:  # an unclosed quote in an instance's line
        return tuple(text.split())
