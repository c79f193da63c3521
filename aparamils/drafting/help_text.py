"""Reads options out of a program's help, in the styles of argparse, Click, MiniSat, CaDiCaL and clasp."""

import math
import re
from dataclasses import dataclass

from aparamils.space.parameter import NUMBER

_BOUND = rf"(?:{NUMBER.pattern}|-?inf|[iu]max|imin)"
_RANGE = re.compile(rf"([\[(]?)\s*(?<![\w.])({_BOUND})\s*(?:\.\.|<=x<=)\s*({_BOUND})\s*([\])]?)")
_FLAG = re.compile(r"(?:^|[,|/]\s*)(--?(?:\[no-\])?[A-Za-z][\w.-]*)", re.ASCII)
_ENTRY = re.compile(r"\s{0,8}--?[A-Za-z\[]")
_LIST = r"[{\[<]([\w.+<>-]+(?:[|,][\w.+<>-]+)+)[}\]>]"
_DEFAULT = re.compile(
    r"\bdefaults?(?:\s*[:=]|\s+(?:is|to))\s*['\"]?([\w.+-]*\w)|\(default '?([\w.+-]+)", re.I
)
_BRACKETED_DEFAULT = re.compile(r"\s\[([\w.+-]+)\]\s*$")
_ASIDES = re.compile(r"[(\[]default\b.*?[)\]]|\s\[[\w.,+-]+\]|\s<\w+>:.*", re.I)
_PLAIN_WORD = re.compile(r"[\w.+-]+", re.ASCII)


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False


@dataclass(frozen=True)
class Option:
    flag: str
    separator: str | None
    """What stands between the flag and its value; None if it takes none."""
    opposite: str | None
    """The flag that switches this one off."""
    description: str
    choices: tuple[str, ...]
    bounds: Bounds | None
    default: str | None
    real: bool
    """Whether the help says or shows that fractions are allowed."""

    @property
    def name(self) -> str:
        return self.flag.lstrip("-")

    @property
    def format(self) -> str:
        return self.flag.removesuffix(self.name) + "{name}" + (self.separator or "=") + "{value}"


def read_options(text: str) -> list[Option]:
    """In the order of the help. Of two entries for one flag, the one that says more counts."""
    options: dict[str, Option] = {}
    for first, *more in _entries(text):
        option = _option(first, more)
        if option and (option.name not in options or option.description > options[option.name].description):
            options[option.name] = option
    return list(options.values())


def _entries(text: str) -> list[list[str]]:
    entries: list[list[str]] = []
    depth = None
    for line in re.sub(r"\x1b\[[\d;]*m", "", text).expandtabs(4).splitlines():
        line = line[:500]
        indent = len(line) - len(line.lstrip())
        if _ENTRY.match(line) and (depth is None or indent <= depth + 4) and not re.search(r"=\S+ --", line):
            entries.append([line.strip()])
            depth = indent if depth is None else min(depth, indent)
        elif line.strip() and depth is not None and indent > depth:
            entries[-1].append(line.strip())
        elif line.strip():
            depth = None
    return entries


def _option(first: str, more: list[str]) -> Option | None:
    first = re.sub(r"^(\S+)\s+= ", r"\1=", first)
    first = re.sub(r"(<\w+>)\s+(?=[\[(])", r"\1", _RANGE.sub(lambda found: _tight(found[0]), first))
    head, *tail = re.split(r"\s*(?<!default): |\s{2,}| (?=\(default)", first, maxsplit=1)
    flags = list(_FLAG.finditer(head))
    if not flags:
        return None
    names = [flag[1] for flag in flags]
    main = max(flags, key=lambda flag: (not _negates(flag[1], names), len(flag[1])))
    opposite = next((name for name in names if _negates(name, names)), None)
    if "[no-]" in main[1]:
        opposite = main[1].replace("[no-]", "no-")
    spec = re.sub(r"^,\s*-\w(?= |$)", "", head[main.end() :])
    value = re.match(r"\[?(=)|( )(?=[<{\[]|[A-Z_]+\b|(?:int|float|string)\b)", spec)
    spec = spec[value.end() :] if value else ""
    description = " ".join([*tail, *more]) or spec.partition(" ")[2]
    whole = " ".join([first, *more])
    stated = _DEFAULT.search(whole) or _BRACKETED_DEFAULT.search(first)
    default = next(filter(None, stated.groups())) if stated else None
    ranged = _RANGE.search(first) or (None if "{" in whole else _RANGE.search(whole))
    numbers = " ".join([default or "", *(ranged.group(2, 3) if ranged else ())])
    return Option(
        flag=main[1].replace("[no-]", ""),
        separator=(value[1] or value[2]) if value else None,
        opposite=opposite,
        description=_ASIDES.sub("", description).strip(),
        choices=_choices(spec, "".join(tail), more),
        bounds=_bounds(ranged) if ranged else None,
        default=None if default in ("None", "none", "null") and default not in spec else default,
        real=bool(
            re.search(r"double|float|real", spec.partition(" ")[0], re.I) or re.search(r"\.|e-", numbers)
        ),
    )


def _tight(text: str) -> str:
    """Without the padding inside, which would look like the gap before a description."""
    return re.sub(r"(?<=\S)\s+(?=\S)", "", text)


def _negates(flag: str, flags: list[str]) -> bool:
    return "-no-" in flag and flag.replace("-no-", "-", 1) in flags


def _choices(spec: str, summary: str, more: list[str]) -> tuple[str, ...]:
    if re.match(r"<?bool", spec):
        return ("true", "false")
    found = re.match(_LIST, spec)
    if not found and (variable := re.match(r"<\w+>", spec)):
        # clasp explains a placeholder further on, as "<arg>: {a|b}" or "<arg>: <mode {a|b}>[,<more>]".
        explained = re.compile(rf"{variable[0]}: (?:<(?!list)\w+ )?{_LIST}(?:>?\[.*|>?)$")
        found = next(filter(None, map(explained.match, more)), None) or re.search(
            rf"(?<!list ){_LIST}$", summary
        )
    if not found:
        return ()
    values = [value for value in re.split("[|,]", found[1]) if _PLAIN_WORD.fullmatch(value)]
    return tuple(dict.fromkeys(values + (["no"] if re.search(r"\|no\]?$", spec) else [])))


def _bounds(found: re.Match[str]) -> Bounds:
    named = {"imax": 2**31 - 1, "umax": 2**32 - 1, "imin": -(2**31)}
    low, high = (float(named.get(text, text)) for text in found.group(2, 3))
    return Bounds(low, high, found[1] == "(", found[4] == ")" and bool(found[1]))
