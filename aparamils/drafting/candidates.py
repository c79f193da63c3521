"""From an option to the values that are worth a trial."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from aparamils.drafting.call import Invocation, Words
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.help.option import Bounds, Option, with_domain
from aparamils.drafting.trace import Change
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import as_number

UNSET = "unset"
_MOST_LISTED = 10
_SPREAD = 10
_WIDEST_STATED = 1000
_HUGE = 1e9
_NUMERIC = re.compile(
    r"^\W?(#|n+|k|num\w*|u?int\w*|unsigned|float|double|real|level|size|count|digit|[uif]\d+)\b|^#", re.I
)
_QUANTITY = re.compile(
    r"\b(number of|how many|multipl|factor|ratio|size|every|interval|depth|level|rounds|weight|length|width)",
    re.I,
)
_KIND = re.compile(r"(strategy|mode|type|method|kind|selection|rule|heuristic|^O)$", re.I)
# What usually decides a search's speed, and so is tried first when there are many options.
_CENTRAL = re.compile(
    r"restart|phase|decay|score|heuristic|stabiliz|reduc|configuration|strateg|algorithm|branch|method"
    r"|^level|solver$|decision|preset|effort|speed",
    re.I,
)
_DEFINITION = re.compile(r"(-[Dd]|-XX:|--?)?([A-Za-z_][\w.-]*)=(.+)")
_UNEXPLAINED = "set in your call"


class Probe(NamedTuple):
    """One value of one candidate."""

    name: str
    value: Value


@dataclass(eq=False)
class Candidate:
    """A parameter in the making, with what the trials have shown about it."""

    option: Option
    default: Value
    values: list[Value]
    """The others, in the order of their trials. Those of a range are its ends and a value between them."""
    is_range: bool = False
    args: dict[Value, Words] = field(default_factory=dict)
    """The words for values that the option's own format does not pass."""
    passed: dict[Value, Change] = field(default_factory=dict)
    """The values that were acceptable in some trial, with their effects."""
    objections: dict[Value, str] = field(default_factory=dict)
    needs: Probe | None = None
    """The other option's value without which it had no effect."""
    time: float = 1.0
    """The least share of the call's time that one of its values clearly took."""
    reason: str = ""
    """Why it is not tuned."""

    @property
    def name(self) -> str:
        return self.option.name

    @property
    def lone(self) -> bool:
        """A flag with no value and no opposite may be anything, even another mode of the program."""
        return self.option.separator is None and self.option.opposite is None

    @property
    def central(self) -> bool:
        return _CENTRAL.search(self.name) is not None

    @property
    def invented(self) -> bool:
        """A number with neither default nor bounds, whose values are a shot in the dark."""
        option = self.option
        return (
            self.default == UNSET and option.separator is not None and not (option.choices or option.bounds)
        )

    @property
    def unexplained(self) -> bool:
        return self.option.description == _UNEXPLAINED

    @property
    def good(self) -> list[Value]:
        return [value for value in self.values if value in self.passed and value not in self.objections]

    @property
    def change(self) -> Change:
        return max((self.passed[value] for value in self.good), default=Change.NONE)

    def complaint(self, value: Value | None = None) -> str:
        """What was wrong with this value, or else with any."""
        value = next(iter(self.objections), None) if value is None else value
        if value is None:
            return ""
        return (
            self.objections[value] if self.lone else f"{' '.join(self.words(value))} {self.objections[value]}"
        )

    def words(self, value: Value) -> Words:
        return self.args[value] if value in self.args else self.option.words(spell(value))


def candidates_of(
    call: Invocation, options: Sequence[Option]
) -> tuple[Invocation, list[Candidate], dict[str, str]]:
    """The call with placeholders for the values that it sets; the candidates; and reasons for the rest."""
    candidates, left_out = [], {}
    for option in (*options, *_definitions(call, options)):
        lifted = lift(call, option)
        candidate = propose(lifted[1] if lifted else option)
        if reason := reason_in_words(option):
            left_out[option.shown] = reason
        elif lifted and (option.separator is None or not candidate or "{" in (lifted[1].default or "")):
            left_out[option.shown] = "the call sets it"
        elif candidate is None:
            left_out[option.shown] = "is the default" if option.separator is None else "shows no values"
        else:
            candidates.append(candidate)
            call = lifted[0] if lifted else call
    return call, candidates, left_out


def _definitions(call: Invocation, options: Sequence[Option]) -> list[Option]:
    """Numbers and truth values that the call sets and the help cannot know, as in `-DBLOCK=32`."""
    known = {word for each in options for word in (each.name, each.flag, *each.aliases)}
    found: dict[str, Option] = {}
    for word in call.words[1:]:
        if (parts := _DEFINITION.fullmatch(word)) and not known & {parts[2], flag := word.partition("=")[0]}:
            option = Option(parts[2], flag, "=", _UNEXPLAINED, default=parts[3])
            option = with_domain(option, "", [])
            if option.choices or as_number(parts[3]) is not None:
                found.setdefault(option.name, option)
    return list(found.values())


def propose(option: Option) -> Candidate | None:
    """None if the help gives no hint of its values."""
    if option.separator is None:
        return _switch(option)
    default = as_number(option.default)
    if len(option.choices) > 1:
        listed = next(
            (each for each in option.choices if each.lower() == (option.default or "").lower()), None
        )
        return _choice(option, [_typed(each) for each in option.choices], listed and _typed(listed))
    if option.default is not None and default is None and not option.bounds:
        return None
    if default is not None and not option.real:
        default = int(default)
    bounds = option.bounds or Bounds()
    if not option.real and bounds.high - bounds.low < _MOST_LISTED:
        return _choice(option, range(int(bounds.low), int(bounds.high) + 1), default)
    if (
        default is None
        or option.optional
        or abs(default) >= _HUGE
        or not bounds.low <= default <= bounds.high
    ):
        return _ladder(option, bounds, default)
    if default in (0, 1) and not option.real and not _is_quantity(option):
        return _choice(option, [0, 1], default)
    if not option.real and 0 <= default < 5 and not option.bounds and _KIND.search(option.name):
        return _choice(option, range(5), default)
    if default <= 0 and not option.real and bounds.high > _WIDEST_STATED:
        return _choice(option, [default, *_rungs(option, bounds)], default)  # it means "automatic" or "never"
    low, high = _ends(default, bounds, option.real)
    if not option.real and high - low < _MOST_LISTED:
        return _choice(option, range(int(low), int(high) + 1), default)
    inner = between(default, high if high > default else low, option.real)
    values: list[Value] = [each for each in dict.fromkeys([low, high, inner]) if each != default]
    return Candidate(option, default, values, is_range=True) if values else None


def between(default: float, end: float, real: bool) -> float:
    """Halfway from the default to an end: on a log scale, where there is one."""
    middle = math.sqrt(default * end) if default > 0 and end > 0 else (default + end) / 2
    return float(f"{middle:.4g}") if real else round(middle)


def lift(call: Invocation, option: Option) -> tuple[Invocation, Option] | None:
    """If the call sets this option: the call with a placeholder there, and the option with that default."""
    words, start = call.words, 1 if option.description == _UNEXPLAINED else len(call.launcher)
    for flag in (option.flag, *option.aliases, *filter(None, [option.opposite])):
        for at, word in enumerate(words[start:], start):
            if word == flag and option.separator is not None and not option.optional and at + 1 < len(words):
                value, length = words[at + 1], 2
            elif found := re.fullmatch(
                re.escape(flag) + (r"(?:[=:](.+)|(\d+))" if option.separator is not None else "()()"), word
            ):
                value, length = found[1] or found[2], 1
                if found[2] and option.separator != "" and len(flag) > 2:
                    continue
            else:
                continue
            given = {**call.given, option.name: words[at : at + length]}
            lifted = (*words[:at], f"{{params.{option.name}}}", *words[at + length :])
            known = not option.choices or value in option.choices
            choices = option.choices if known else (*option.choices, value)
            real = option.real or isinstance(as_number(value), float)
            return replace(call, words=lifted, given=given), replace(
                option, default=value, choices=choices, optional=False, real=real
            )
    return None


def _typed(text: str) -> Value:
    if text in ("true", "false"):
        return text == "true"
    return int(text) if re.fullmatch(r"0|-?[1-9]\d{0,15}", text) else text


def _switch(option: Option) -> Candidate | None:
    if option.opposite is None:
        args: dict[Value, Words] = {"off": (), "on": (option.flag,)}
        return None if option.default == "on" else Candidate(option, "off", ["on"], args=args)
    args = {"on": (option.flag,), "off": (option.opposite,)}
    values: list[Value] = [value for value in args if value != option.default]
    return Candidate(option, option.default or UNSET, values, args=args | {UNSET: ()})


def _choice(option: Option, values: Sequence[Value], default: Value | None) -> Candidate | None:
    if len({type(value) for value in values}) > 1:
        values, default = [spell(value) for value in values], None if default is None else spell(default)
    if default is None or default not in values or option.optional:
        default = UNSET
    others = [value for value in dict.fromkeys(values) if value != default]
    return Candidate(option, default, others, args={UNSET: ()}) if others else None


def _is_quantity(option: Option) -> bool:
    typed = option.bounds or re.search(r"unsigned|^[A-Z_]+$|#|<", option.variable)
    return bool(typed or _QUANTITY.search(f"{option.name} {option.description}"))


def _ladder(option: Option, bounds: Bounds, implied: float | None) -> Candidate | None:
    """A few values of different sizes, for a number whose default is unknown."""
    if option.optional and implied is not None and implied > 0:
        return _choice(option, [implied, *filter(None, _ends(implied, bounds, option.real))], None)
    if option.bounds or option.real or implied is not None or _NUMERIC.search(option.variable):
        return _choice(option, _rungs(option, bounds), None)
    return _switch(replace(option, separator=None, default=None)) if option.optional else None


def _rungs(option: Option, bounds: Bounds) -> list[float]:
    width = bounds.high - bounds.low
    if option.real:
        shares = [bounds.low + share * width for share in (0.1, 0.5, 0.9)]
        rungs = shares if width <= 100 else [0.1, 0.5, 0.9, 2.0, 10.0]
        return [float(f"{rung:.3g}") for rung in rungs if bounds.low <= rung <= bounds.high]
    if width <= 100:
        return [*range(int(bounds.low), int(bounds.high), math.ceil(width / 12)), int(bounds.high)]
    in_bytes = re.search(
        r"\bbytes\b|(block|buffer|chunk|job)s?\b.*size", f"{option.name} {option.description}"
    )
    rungs = [1 << 16, 1 << 18, 1 << 20, 1 << 22] if in_bytes else [1, 4, 16, 64, 256, 1024]
    return [rung for rung in rungs if bounds.low <= rung <= bounds.high]


def _ends(default: float, bounds: Bounds, real: bool) -> tuple[float, float]:
    """The stated bounds if they are close, else a tenth to ten times the default: extremes rarely win."""
    low, high = bounds.low, bounds.high
    spread = 8 if not real and default >= 16 and math.log2(default) % 1 == 0 else _SPREAD
    is_share = real and high <= 1
    if high - low <= _WIDEST_STATED and not (is_share or bounds.low_open or bounds.high_open):
        ends = (low, high)
    elif default < 0:
        ends = (max(low, default * spread), min(high, default / spread))
    elif default == 0:
        ends = (0.0, min(high, 1) / 5 if real else min(high, spread))
    elif real and 0.5 <= default < 1 and (high == 1 or high >= _HUGE):
        ends = (max(low, default / 2, 1 - spread * (1 - default)), 1 - (1 - default) / spread)
    elif not real and default <= 2:
        ends = (max(low, 0), min(high, default + 7))
    else:
        ends = (
            low + (default - low) / spread if bounds.low_open else max(low, default / spread),
            min(
                high - (high - default) / spread if bounds.high_open and high < math.inf else high,
                default * spread,
            ),
        )
        if real and default < 1:
            ends = (ends[0], min(ends[1], 1.0))
        elif real and 1 < default < 2 and low < 1:  # a factor of growth, which must stay above 1
            ends = (1 + (default - 1) / spread, min(ends[1], 1 + (default - 1) * spread))
    first, last = (float(f"{end:.12g}") if real else math.ceil(end) for end in ends)
    return min(first, default), max(last, default)
