"""From the entries of a help text to options."""

import re
from collections.abc import Iterable
from dataclasses import replace

from aparamils.drafting.help.entries import TYPE, Entry, read_entries
from aparamils.drafting.help.option import Bounds, Option, with_domain
from aparamils.space.parameter import as_number

_FLAG = re.compile(
    r"--?(?:\[no-?\])?(?:\w(?:[\w.+-]*[\w+])?(?:=[\w-]+(?==))?|\?)|-(?=#|<\w+>|\[\d)", re.ASCII
)
_JOINT = re.compile(r"(?:\.\.\.)?(?:\s*\]?\s*[,|/;]\s*|\s+\[\s|\s+or\s+|\s+)(?=--?[\w?\[])")
_BRACKETED = r"<[^>]*>+|\{[^}]*\}|\[[^\]]*\]+"
_VARIABLE = rf"(?:{_BRACKETED}|[^\s,<{{\[\]]|,(?=[^\s-]))*"
# How a value is shown after its flag: the separator that this means, and the pattern of the variable.
_VALUES = [
    (separator, re.compile(pattern))
    for separator, pattern in (
        ("=", rf"(?:\[=|=|\s+=\s+|\s\[=(?=arg))({_VARIABLE})\]?"),
        (":", r"\[?:([\w<#][\w>]*)\]?"),
        ("", r"(#|<[^>]*>|\{[^}]*\}|\[(?:\d[^\]]*|[#nN])\])"),
        (" ", rf"(?:\s\])?\s(?=[<{{]|\[(?!default|[ *-]))({_VARIABLE})"),
        (" ", rf"(?:\s\])?\s(arg\b|#|{TYPE}(?=$|\s\s|\s\()|[A-Z][A-Z\d_-]+\b(?: RANGE)?|[A-Z](?=$|,|\s\s))"),
        (" ", r"\s([a-z][\w|-]*)(?=$|,\s-|\s\s)"),
        (" ", r"\s+((?:INTEGER|FLOAT|TEXT|PATH|FILE)\b(?: RANGE)?|\[[\w.-]+(?:\|[\w.-]+)+\]|<\w+>(?=\s\s))"),
    )
]
_SPAN = re.compile(r"(-[A-Za-z]?)(\d+)\s*(?:\.\.\.?|to|through)\s*(?:\1)?(\d+)\b")
_NUMBERED_FLAG = re.compile(r"(-[A-Za-z]*)(\d{1,2})")
_ASIDES = re.compile(
    r"[(\[]default\b.*?[)\]]+|\(=\S*\)|^[(\[][^a-z]*\w*\s*\.\..*?[)\]]|^\[\w+abled\]|\s\[[\w.,+*-]+\]$"
    r"|\s<\w+>:.*|\btype: \w+ default: .*",
    re.I,
)
_STATES = {"on": "on", "true": "on", "enabled": "on", "yes": "on"}
_STATES |= {"off": "off", "false": "off", "disabled": "off", "no": "off"}


def read_options(*texts: str) -> list[Option]:
    """In the order of the help. Of two entries for one option, the one that says more counts."""
    options: dict[tuple[str, bool], Option] = {}
    for text in texts:
        negatable = re.search(r"--no-(<\w+>|[A-Z]{3,})", text) is not None
        for entry in read_entries(text):
            if option := _dashed(entry, negatable) if entry.first.startswith("-") else _dashless(entry):
                key = (option.flag, option.separator is None)
                options[key] = _merged(options[key], option) if key in options else option
    return _with_unique_names(_join_levels(_join_opposites(list(options.values()))))


def _dashless(entry: Entry) -> Option | None:
    if entry.keyword:
        name = re.sub("[()]", "", entry.first)
        return Option(name, name, "=", "", entry.section, (entry.first.partition("(")[0],), bare=True)
    found = re.match(rf"([\w./-]+)(?:\s*=\s*(\S+)|:?\s+[(<\[]({TYPE})[)>\]])?[\s:#-]*(.*)", entry.first)
    assert found is not None
    name = f"{entry.module}.{found[1]}" if entry.module else found[1]
    variable = found[2] or found[3] or ""
    shown = variable if as_number(variable) is not None or variable.lower() in _STATES else None
    description = _description(found[4], entry)
    option = Option(name, name, "=", description, entry.section, variable=variable, bare=True)
    option = with_domain(option, entry.first, entry.more)
    return option if option.default else with_domain(replace(option, default=shown), "", [])


def _dashed(entry: Entry, negatable: bool) -> Option | None:
    if span := _SPAN.match(entry.first):
        description = _description(entry.first[span.end() :], entry)
        bounds = Bounds(int(span[2]), int(span[3]))
        option = Option(span[1][1:] or "level", span[1], "", description, entry.section, bounds=bounds)
        return with_domain(option, entry.first, entry.more)
    forms, rest = _head(entry.first)
    if not forms:
        return None
    flags = [form.flag for form in forms]
    opposite = next((flag for flag in flags if _affirmed(flag) in flags), None)
    if opposite is None and (pair := re.search(r"--[\w-]+ / (?:-\w, )?(--[\w-]+)", entry.first)):
        opposite = pair[1]
    main = max(
        (form for form in forms if form.flag != opposite), key=lambda form: len(form.flag), default=None
    )
    if main is None:
        return None
    if main.separator is None and (valued := next((form for form in forms if form.separator), None)):
        main = replace(valued, flag=main.flag, separator=" ")
    if negation := re.search(r"\[(no-?)\]", main.flag):
        opposite = main.flag.replace(negation[0], negation[1])
        main = replace(main, flag=main.flag.replace(negation[0], ""))
    option = replace(
        main,
        name=main.flag.lstrip("-").rpartition("=")[2] or "level",
        description=_description(rest, entry),
        section=entry.section,
        aliases=tuple(flag for flag in flags if flag not in (main.flag, opposite) and "[" not in flag),
        opposite=opposite,
    )
    if option.separator is None:
        return _flag_alone(option, entry, rest, negatable)
    if not entry.more and re.fullmatch(r"\s+[\w.-]+", rest) and "=" in entry.first:
        listed = with_domain(option, "", []).choices
        if as_number(rest.strip()) is not None or rest.strip() in listed:  # a table of current values
            option = replace(option, default=rest.strip(), description="")
    if re.fullmatch(r"[a-z][a-z\d]*", option.variable) and re.search(r"[(\[]default[)\]]", rest, re.I):
        option = replace(option, default=option.variable)  # one entry for each value, and this is the default
    return with_domain(option, entry.first, entry.more)


def _head(line: str) -> tuple[list[Option], str]:
    """The spellings with which an entry starts, and the text after them."""
    forms, at = [], 0
    while flag := _FLAG.match(line, at):
        form, at = Option("", flag[0]), flag.end()
        for separator, pattern in _VALUES:
            if value := pattern.match(line, at):
                optional = value[0].lstrip().startswith("[") and not re.search(r"\w\|\w|\d-\d", value[1])
                form = replace(form, separator=separator, variable=value[1], optional=optional)
                at = value.end()
                break
        forms.append(form)
        if not (joint := _JOINT.match(line, at)):
            break
        at = joint.end()
    return forms, re.sub(r"^\s\]", "", line[at:])


def _flag_alone(option: Option, entry: Entry, rest: str, negatable: bool) -> Option:
    """A switch, unless the description shows that it takes a value after all."""
    whole = " ".join([rest, *entry.more])
    valued = with_domain(option, rest, entry.more)
    typed = re.search(r"\btype: \w+|\(an? (integer|number)|\[(number|choices:)|^: <\w+\|", whole)
    if not option.opposite and (typed or as_number(valued.default) not in (None, 0, 1)):
        return replace(valued, separator="=" if typed else " ")
    stated = (valued.default or "").lower()
    default = _STATES.get(stated)
    if option.opposite and stated in (option.name, option.opposite.lstrip("-")):
        default = "on" if stated == option.name else "off"
    elif re.search(r"[(\[;] ?(the )?default[)\];]", whole, re.I):
        return replace(option, default="on")
    if stated == "enabled" and option.flag.startswith("--no-"):
        return replace(option, default="off")  # the state is that of what the flag disables
    implied = negatable and option.flag.startswith("--")
    if option.opposite is None and (implied or default == "on" or rest.strip() == "[disabled]"):
        option = replace(option, opposite=_negated(option.flag, stated))
    return replace(option, default=default)


def _negated(flag: str, stated: str) -> str:
    if flag.startswith("--"):
        return f"--{flag[5:]}" if flag.startswith("--no-") else f"--no-{flag[2:]}"
    if stated == "true":
        return f"{flag}=false"
    return flag.replace("no-", "", 1) if flag[2:5] == "no-" else f"{flag[:2]}no-{flag[2:]}"  # as in -fno-x


def _affirmed(flag: str) -> str | None:
    """The flag that this one would negate."""
    found = re.fullmatch(r"(--?|-\w)(no[-_]?|disable-|without-)(.+)", flag)
    return found and found[1] + {"disable-": "enable-", "without-": "with-"}.get(found[2], "") + found[3]


def _description(rest: str, entry: Entry) -> str:
    return _ASIDES.sub("", " ".join(" ".join([rest, *entry.more]).split())).strip(" :-").lstrip(". ")


def _merged(old: Option, new: Option) -> Option:
    literal = [each.variable for each in (old, new) if re.fullmatch(r"[a-z][a-z\d]*", each.variable)]
    if old.separator == "=" and old.variable != new.variable and len(literal) == 2 and not old.bare:
        return replace(old, choices=tuple(dict.fromkeys([*old.choices, *literal])))
    if old.description[:10] != new.description[:10] and old.section != new.section and not old.bare:
        return old if old.description else new  # another mode of the program uses the same letter
    first, second = sorted([old, new], key=lambda each: -len(each.description))
    return replace(
        first,
        default=first.default or second.default,
        bounds=first.bounds or second.bounds,
        choices=first.choices or second.choices,
    )


def _join_opposites(options: list[Option]) -> list[Option]:
    """`--x` and `--no-x` are one switch, even where each has an entry of its own."""
    switches = {option.flag: option for option in options if option.separator is None}
    pairs = {positive: each for flag, each in switches.items() if (positive := _affirmed(flag)) in switches}
    joined = []
    for option in options:
        if option.separator is None and (negative := pairs.get(option.flag)):
            default = option.default or ("off" if negative.default == "on" else None)
            joined.append(replace(option, opposite=negative.flag, default=default))
        elif option not in pairs.values():
            joined.append(option)
    return joined


def _join_levels(options: list[Option]) -> list[Option]:
    """Flags that differ only in a number, such as `-O1` and `-O2`, are the values of one option."""
    levels: dict[str, list[tuple[str, Option]]] = {}
    for option in options:
        for flag in (option.flag, *option.aliases) if option.separator is None else ():
            if found := _NUMBERED_FLAG.fullmatch(flag):
                levels.setdefault(found[1], []).append((found[2], option))
    for stem, members in levels.items():
        if len(members) < 2:
            continue
        numbers, (first, *others) = [number for number, _ in members], [option for _, option in members]
        default = next((number for number, option in members if option.default == "on"), None)
        level = Option(stem[1:] or "level", stem, "", first.description, first.section, default=default)
        if stem == "-":
            level = replace(level, bounds=Bounds(min(map(int, numbers)), max(map(int, numbers))))
        else:
            level = replace(level, choices=tuple(numbers))
        options = [
            level if each is first else each
            for each in options
            if each not in others and not (each.flag == stem and each.separator is not None)
        ]
    return options


def _with_unique_names(options: Iterable[Option]) -> list[Option]:
    named: dict[str, Option] = {}
    for option in options:
        name = option.name
        while name in named:
            name += "_"
        named[name] = replace(option, name=name)
    return list(named.values())
