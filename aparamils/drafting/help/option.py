"""An option, and how its default, bounds and choices are found in its description or in an error message."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from aparamils.space.parameter import as_number

_NAMED_BOUNDS = {"imax": 2**31 - 1, "umax": 2**32 - 1, "imin": -(2**31)}
_NUMBER = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?"
_LOW = rf"(?<![\w.])(?P<low>{_NUMBER}|-inf|imin)"
_HIGH = rf"(?P<high>{_NUMBER}|\+?inf|[iu]max)"
_MEANING = r"(?: ?[=:] ?[a-z][a-z /-]*?)"
_RANGES = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(?:(?P<low_open>\()|\[)\s*{_LOW}\s*(?:\.\.[.=]?|,)\s*{_HIGH}\s*(?:(?P<high_open>\))|\])",
        rf"{_LOW}\s*\.\.[.=]?\s*{_HIGH}",
        rf"{_LOW}\s*(?:<=|(?P<low_open><))\s*\w+\s*(?:<=|(?P<high_open><))\s*{_HIGH}",
        rf"\b(?:between|from|range[\w ]{{0,16}}?:?) {_LOW} (?:and|to|through|-) {_HIGH}",
        rf"(?:[\[(<{{]|range:? |[,:] |^){_LOW}\s?(?:-|to)\s?{_HIGH}(?:[\])>}};,]|\.?$|\.? )",
        # Ends that are explained, as in (0=fast, 6=slowest) and [0:off .. 100]
        rf"[(\[]{_LOW}{_MEANING}?(?:,? ?\.\.\.?,? ?| to ){_HIGH}{_MEANING}?[)\]]",
        rf"[(\[]{_LOW}{_MEANING}[,;] ?{_HIGH}{_MEANING}[)\]]",
        rf"<{_LOW},{_HIGH}>",
        rf"\b\w(?:>=|(?P<low_open>>)){_LOW}",
        rf"\[{_LOW}\.\.\]",
    )
]
_WORD = r"[\w.+-]*\w"
_DEFAULTS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"\(=({_WORD})\)",
        rf"\bdefaults?(?: value)?(?:\s*[:=]|\s+(?:is|to)\b:?)\s*[`'\"]?({_WORD})",
        rf"[(\[,;] ?default [`'\"]?({_WORD})['\"]?(?:[)\],;=]| \w+\))",
        rf"[`'\"]({_WORD})['\"] [(\[](?:the )?default[)\]]",
        rf"(?:[-*+:] |, )([a-z]{_WORD}) \(default\)",
        r"(?<![\w.])(\d+) ?[-=:] ?[^,;=()]*[(\[]default[)\]]",
        rf"\b(?:current(?:ly| value)?:?|has value)\s+({_WORD})\s*(?:>|$)",
        rf"\bdefault ({_NUMBER})",
    )
]
_BRACKETED_DEFAULT = re.compile(rf"\s\[\"?({_WORD})\"?\]$|\s\(({_NUMBER})\)$")
_NO_DEFAULT = ("None", "none", "null", "nil", "unlimited")
_LIST = re.compile(r"[{\[<(]\s*([\w.+<>'-]+(?:\s?[|,/]\s?[\w.+<>'-]+)+)\s*[}\]>)]")
_INTRODUCED = re.compile(
    r"(?:(?:possible|allowed|valid|available|supported|legal|accepted) \w+(?: for \S+)?(?: are)?:?|one of:?"
    r"|cho(?:ose from|ices(?: are)?):?|(?:values|options) are:?|can be:?|either)\s+(.+?)(?:[;\]>]|\.\s|\.?$)",
    re.I,
)
_QUOTED = re.compile(rf"(?<!\w)[`'\"‘]({_WORD})['\"’`]")  # noqa: RUF001
_NUMBERED = re.compile(r"(?:^|[\s,;:({\[|])(-?\d{1,2}) ?(?:[=:]|- ?(?=[A-Za-z]))\s?[A-Za-z(]")
_BULLET = re.compile(rf"[-*+] ({_WORD})(?::|$|\s\s| \()")
_EXPLAINED = re.compile(rf"=?({_WORD})\s*(?::\s|\s-\s|\s\s)")
_PLAIN = re.compile(r"\w[\w.+-]*|-\d+", re.ASCII)
_FILLERS = ("or", "and", "default", "the", "e.g", "etc", "note", "warning", "example", "type")


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False


@dataclass(frozen=True)
class Option:
    """What a help text says about one option."""

    name: str
    flag: str
    """As it is typed. That of a level such as `-1` to `-9` is a dash alone."""
    separator: str | None = None
    """What stands between the flag and its value; None if it takes none."""
    description: str = ""
    section: str = ""
    """The heading above it."""
    aliases: tuple[str, ...] = ()
    opposite: str | None = None
    """The flag that switches this one off."""
    variable: str = ""
    """The placeholder or type that stands for its value."""
    optional: bool = False
    """Whether the flag may also stand without a value."""
    choices: tuple[str, ...] = ()
    bounds: Bounds | None = None
    default: str | None = None
    """For a switch, "on" or "off"."""
    real: bool = False
    """Whether the help says or shows that fractions are allowed."""
    bare: bool = False
    """Whether the help gives only a name, so that trials must find how it is typed."""

    @property
    def format(self) -> str:
        """In the notation of `target.param_format`, as far as the flag ends in the name."""
        stem = self.flag.removesuffix(self.name) + "{name}" if self.flag.endswith(self.name) else self.flag
        return f"{stem}{self.separator or ''}{{value}}"

    @property
    def shown(self) -> str:
        return "-#" if self.flag == "-" else self.flag

    def words(self, value: str) -> tuple[str, ...]:
        return (self.flag, value) if self.separator == " " else (f"{self.flag}{self.separator or ''}{value}",)


def with_domain(option: Option, first: str, more: Sequence[str]) -> Option:
    """Adds what these lines say about the values to what is known."""
    whole = " ".join(" ".join([first, *more]).split())
    compound = _is_compound(option, more)
    default = option.default or (_default(first, [], first) if compound else _default(first, more, whole))
    bounds = option.bounds or find_bounds(option.variable)
    choices = option.choices or (() if bounds else _choices(option, whole, more, default))
    numbered = all(as_number(choice) is not None for choice in choices)
    if not bounds and numbered and not compound:
        bounds = find_bounds(whole.removeprefix(option.flag))
        if bounds and not option.choices and set(map(float, choices)) <= {bounds.low, bounds.high}:
            choices = ()  # they only explain the ends
    if default in _NO_DEFAULT and default not in choices:
        default = None
    real = (
        option.real
        or re.search(r"double|float|real|\bf(32|64)|^<p>|^<?(p|prob|ratio|frac\w*)>?$", option.variable, re.I)
        or re.search(r"type: (double|float)|\(a number\)|invalid float", whole)
        or re.search(r"\d\.\d|e-", default or "")
        or (bounds and any(math.isfinite(end) and end % 1 for end in (bounds.low, bounds.high)))
    )
    return replace(option, default=default, bounds=bounds, choices=choices, real=bool(real))


def find_bounds(text: str) -> Bounds | None:
    for pattern in _RANGES:
        if found := pattern.search(text):
            parts = found.groupdict()
            ends = (parts["low"].lower(), parts.get("high", "inf").lower())
            low, high = (float(_NAMED_BOUNDS.get(end, end)) for end in ends)
            aside = found[0][0] + found[0][-1] == "()" and 1 < high < math.inf  # as in "level (1..9)"
            low_open, high_open = (bool(parts.get(key)) and not aside for key in ("low_open", "high_open"))
            if low < high:
                return Bounds(low, high, low_open, high_open)
    return None


def _default(first: str, more: Sequence[str], whole: str) -> str | None:
    for pattern in _DEFAULTS:
        if found := pattern.search(whole):
            return found[1]
    for line in (first, *more[-1:]):
        if (found := _BRACKETED_DEFAULT.search(line)) and not find_bounds(found[0]):
            return found[1] or found[2]
    return None


def _is_compound(option: Option, more: Sequence[str]) -> bool:
    """Whether the value has parts of its own, whose ranges are not the option's."""
    return "," in option.variable or any(re.match(r"<\w+>\s*:|\w+=[A-Z]+\s", line) for line in more)


def _choices(option: Option, whole: str, more: Sequence[str], default: str | None) -> tuple[str, ...]:
    if re.match(r"[<(\[]?bool", option.variable, re.I) or "type: bool" in whole:
        return ("0", "1") if default in ("0", "1") else ("true", "false")
    text = whole.partition(option.variable)[2] if option.variable else whole
    numeric = as_number(default) is not None or re.match(r"\W?(unsigned|u?int|double|float)", option.variable)
    listed = _LIST.match(option.variable) or re.fullmatch(r"([\w-]+(?:\|[\w-]+)+)", option.variable)
    if listed:
        return _plain(re.split(r"\s?[|,/]\s?", listed[1]), option)
    found = [] if numeric else [*_worded(text, more, default)]
    found.append(_NUMBERED.findall(text))
    found.append(re.findall(r"(?:^|[,;:] )\((\d)\) [A-Za-z]", text[text.find("(0)") :]))
    if cases := re.findall(rf"\({re.escape(option.name)}=(\d+)\)", text):
        found.append([*filter(None, [default]), *cases])
    for values in found:
        choices = _plain(values, option)
        if len(choices) > 1 and (not numeric or default is None or default in choices):
            return choices
    return _opposites(default)


def _worded(text: str, more: Sequence[str], default: str | None) -> list[list[str]]:
    """Lists of words that may be the choices, the most trusted first."""
    lists = [[found[1] for found in map(_BULLET.match, more) if found]]
    if (found := _INTRODUCED.search(text)) and not found[1].startswith("- "):
        items = re.sub(r"\(.*?\)", "", found[1])
        parts = re.split(r"\s*(?:,? or |,? and |[,|])\s*", items.strip())
        parts = items.split() if len(parts) == 1 and ": " in found[0] else parts
        lists.append(_QUOTED.findall(items) or (parts if all(" " not in part for part in parts) else []))
    if (found := _LIST.search(text)) and "list " + found[0] not in text and not re.search(r"\d-", found[0]):
        lists.append(re.split(r"\s?[|,/]\s?", found[1]))
    lists.append([found[1] for found in map(_EXPLAINED.match, more) if found])
    lists.append(_QUOTED.findall(text))
    runs = re.findall(rf"{_WORD}(?:(?:, or |, | or |\|){_WORD})+", text)
    lists += [words for run in runs if default in (words := re.findall(_WORD, run))]
    return lists


def _plain(values: Sequence[str], option: Option) -> tuple[str, ...]:
    words = (value.strip("'") for value in values)
    plain = [word for word in words if _PLAIN.fullmatch(word) and word.lower() not in _FILLERS]
    return tuple(dict.fromkeys(plain + (["no"] if plain and re.search(r"\|no\]?$", option.variable) else [])))


def _opposites(default: str | None) -> tuple[str, ...]:
    pairs = [("true", "false"), ("True", "False"), ("on", "off"), ("yes", "no"), ("ON", "OFF")]
    return next((pair for pair in pairs if default in pair), ())
