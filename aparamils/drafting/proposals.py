"""Guesses which of a program's options are worth tuning, and over which values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from aparamils.drafting.help_text import Bounds, Option
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import as_number

UNSET = "unset"
_MOST_LISTED = 8
_SPREAD = 10

# Tuning these would only buy speed with less output, less checking, or the answer to an easier question.
_NOT_SEARCH = re.compile(
    r"\b(verb|quiet|silent|print|output|show|log(s|ging|ged|level|file)?\b|report|profil|stats|statistic|message"
    r"|colou?r|help|version|debug|trace|progress (bar|report)|dump|dry.run|interactive"
    r"|check(s|ing|ed)?\b(?! last)|check[a-z]{4}|verif|proof|drat|witness|strict|toleran|gap\b"
    r"|(real)?time|cpu|mem(ory)?\b|thread|parallel|jobs|workers|stop (search )?after|give up|exit"
    r"|max(imum)?.(number of )?(iter|step|flip|tries|conflict|node|epoch)"
    r"|seed|files?\b|input|pars(e|ing)|enum|models\b|satisfied|terminat)",
    re.I,
)
# What usually decides a search's speed, and so goes first when there are too many options.
_CENTRAL = re.compile(
    r"restart|phase|decay|score|heuristic|stabiliz|reduc|configuration|strateg|algorithm", re.I
)


@dataclass(frozen=True)
class Proposal:
    option: Option
    default: Value
    values: tuple[Value, ...]
    """For a range, its two ends."""
    is_range: bool = False
    args: dict[str, str] = field(default_factory=dict)
    """By spelled value, the words that pass it, where the common format does not."""
    parent: str | None = None
    """The switch that this one seems to depend on."""

    @property
    def name(self) -> str:
        return self.option.name

    def words(self, value: Value) -> list[str]:
        return self.args.get(spell(value), _call(self.option, value)).split()


def seed_option(options: Sequence[Option]) -> Option | None:
    return next((each for each in options if each.separator and each.name.lower().endswith("seed")), None)


def propose(options: Sequence[Option], param_format: str) -> list[Proposal]:
    """The most promising first."""
    useful = [
        option
        for option in options
        if len(option.name) > 1
        and not _NOT_SEARCH.search(
            " ".join([option.name.replace("_", "-"), option.description, *option.choices])
        )
    ]
    switches = [option.name for option in useful if option.choices == ("true", "false") and option.default]
    proposals = []
    for option in useful:
        if proposal := _proposal(option, param_format):
            parents = [name for name in switches if option.name.startswith(name) and option.name != name]
            proposals.append(replace(proposal, parent=min(parents, key=len, default=None)))
    off = {proposal.name for proposal in proposals if proposal.default == "false"}
    return sorted(proposals, key=lambda proposal: _rank(proposal, off))


def _rank(proposal: Proposal, off: set[str]) -> int:
    option = proposal.option
    if option.separator is None and option.opposite is None:
        return 5  # a lone flag may be anything, even another mode of the program
    central = _CENTRAL.search(option.name) and proposal.parent not in off
    if proposal.parent:
        return 1 if central else 4
    if central:
        return 0
    return 3 if proposal.is_range or proposal.default == UNSET else 2


def _proposal(option: Option, param_format: str) -> Proposal | None:
    if option.separator is None:
        return _switch(option)
    if len(option.choices) > 1:
        return _choice(option, option.choices, option.default, param_format)
    default, bounds = as_number(option.default), option.bounds
    if bounds and not option.real and 0 < bounds.high - bounds.low < _MOST_LISTED:
        values = range(int(bounds.low), int(bounds.high) + 1)
        return _choice(option, values, None if default is None else int(default), param_format)
    if default is None or option.format != param_format:
        return None
    ends = _ends(default, bounds or Bounds(), option.real)
    return ends and Proposal(option, default if option.real else int(default), ends, is_range=True)


def _switch(option: Option) -> Proposal:
    stated = {"on": "on", "true": "on", "off": "off", "false": "off"}.get((option.default or "").lower())
    if option.opposite is None:
        return Proposal(option, UNSET, (UNSET, "set"), args={UNSET: "", "set": option.flag})
    args = {"on": option.flag, "off": option.opposite} | ({} if stated else {UNSET: ""})
    return Proposal(option, stated or UNSET, tuple(args), args=args)


def _choice(option: Option, values: Sequence[Value], default: Value | None, param_format: str) -> Proposal:
    args = {} if option.format == param_format else {spell(value): _call(option, value) for value in values}
    if default is not None and default in values:
        return Proposal(option, default, tuple(values), args=args)
    return Proposal(option, UNSET, (UNSET, *map(spell, values)), args={UNSET: "", **args})


def _call(option: Option, value: Value) -> str:
    return f"{option.flag}{option.separator}{spell(value)}"


def _ends(default: float, bounds: Bounds, real: bool) -> tuple[float, float] | None:
    """The stated bounds if they are close, else a tenth to ten times the default: extremes rarely win."""
    low, high = bounds.low, bounds.high
    if not low <= default <= high or default < 0 or default >= 1e9:
        return None  # a negative or huge default usually means "no limit"
    if default == 0:
        ends = (0.0, min(high, 1) / 5 if real else min(high, _SPREAD))
    elif real and 0.5 <= default < 1 and (high == 1 or math.isinf(high)):
        ends = (max(low, default / 2, 1 - _SPREAD * (1 - default)), 1 - (1 - default) / _SPREAD)
    else:
        ends = (
            low + (default - low) / _SPREAD if bounds.low_open else max(low, default / _SPREAD),
            high - (high - default) / _SPREAD if bounds.high_open and high < math.inf else high,
        )
        ends = (ends[0], min(ends[1], default * _SPREAD))
        if real and default < 1:
            ends = (ends[0], min(ends[1], 1.0))
    first, last = (float(f"{end:.12g}") if real else math.ceil(end) for end in ends)
    return (first, last) if first <= default <= last and first < last else None
