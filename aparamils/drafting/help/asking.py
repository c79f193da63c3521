"""Gets a program to print its help, and to say more about options that the help leaves unexplained."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

from aparamils.drafting.call import Invocation, Words
from aparamils.drafting.help.option import Option, with_domain
from aparamils.drafting.help.reader import read_options
from aparamils.drafting.trials.workbench import Workbench
from aparamils.errors import InputError
from aparamils.space.parameter import as_number

NONSENSE = "xqz"
_HELP_FLAGS = (("--help",), ("-h",), ("-help",), ("-?",), ("help",), ())
_ENOUGH = 3
_MOST_POINTERS = 8
_SAMPLE = 4
_TIME_SHARE = 0.2
_POINTS_TO_HELP = re.compile(
    r"^(display|print|show|list|give|output)s?\b[^.;]{0,50}\b(help|usage|options|parameters?|settings"
    r"|flags)\b"
    r"|\b(full|long|longer|more|extended|extensive|advanced|complete|detailed|verbose) (help|usage)",
    re.I,
)
_MENTIONED_HELP = re.compile(
    r"(?<![\w-])(--?[\w-]*help[\w-]*(?:=(?:\d|all|full))?)(?![\w=])|['\"`]\S+ (-\w+)['\"`] for"
)
_NUMBER_WANTED = re.compile(r"\b(int|integer|float|double|numeric|number|digit|[uif](8|16|32|64))\b", re.I)


def split_help_command(text: str | None) -> list[str]:
    try:
        words = shlex.split(text or "")
    except ValueError as error:
        raise InputError(str(error).lower(), "Mend the quotes.", where="--help-from") from None
    if text is not None and not words:
        raise InputError("the command is empty", 'Give one, such as "solver --list".', where="--help-from")
    return words


def listed_options(bench: Workbench, help_from: list[str]) -> list[Option]:
    trial = bench.ask(help_from)
    if not (options := read_options(trial.text)):
        raise InputError(
            f"{shlex.join(help_from)} shows no option" + (trial.ending() or ", and prints nothing"),
            "Give a command that lists options, one to a line. No shell runs it; use sh -c for a pipe.",
            where="--help-from",
        )
    return options


def own_options(bench: Workbench, call: Invocation) -> tuple[Words, list[Option], bool]:
    """The words that start the program, its options, and whether it only launches another.

    In `java -cp . Work`, Work is asked first. The program is the shortest start that gives the same help.
    """
    best: list[Option] = []
    for start in call.starts:
        for flag in _HELP_FLAGS:
            text = bench.ask([*start, *flag]).text
            best = max(best, options := read_options(text), key=len)
            if len(options) >= _ENOUGH:
                shorter = [each for each in reversed(call.starts) if len(each) < len(start)]
                alike = (each for each in shorter if read_options(bench.ask([*each, *flag]).text) == options)
                program = next(alike, start)
                fuller = _follow_pointers(bench, program, text, {flag})
                return program, read_options(*fuller, text), start != call.starts[0]
        if any(option.flag.startswith("-") for option in best):
            break
    return call.starts[0], best, False


def _follow_pointers(bench: Workbench, start: Words, text: str, asked: set[Words]) -> list[str]:
    """The fuller helps that this one names, the longest first."""
    texts, pending = [], [text]
    for current in pending:
        flags = [flag for flag in _pointers(current) if flag not in asked][: _MOST_POINTERS - len(asked)]
        asked.update(flags)
        for trial in bench.map(lambda flag: bench.ask([*start, *flag]), flags):
            if trial.text not in pending:
                texts.append(trial.text)
                pending.append(trial.text)
    return sorted(texts, key=len, reverse=True)


def _pointers(text: str) -> list[Words]:
    flags: list[Words] = []
    for option in read_options(text):
        if option.bare or not ("help" in option.name.lower() or _POINTS_TO_HELP.search(option.description)):
            continue
        if option.separator is None:
            flags.append((option.flag,))
        elif fullest := [value for value in option.choices if value.isdigit() or value in ("all", "full")]:
            flags.append(option.words(fullest[-1]))
    flags += [(first or second,) for first, second in _MENTIONED_HELP.findall(text)]
    return list(dict.fromkeys(flags))


def ask_about(bench: Workbench, call: Invocation, options: Sequence[Option]) -> list[Option]:
    """Fills in the values of options for which the help shows none.

    Programs explain an option when asked in their way, and most name the legal values when given a wrong one.
    """
    unknown = [
        each
        for each in options
        if each.separator
        and (
            "=help" in each.description
            or not (each.choices or each.bounds or as_number(each.default) is not None)
        )
    ]
    until = bench.left() * (1 - _TIME_SHARE)
    unasked = bench.ask([*call.launcher, f"-{NONSENSE}"]).text if unknown else ""
    silence = _without_times(unasked) + "\n"  # what it prints in any case, maybe behind a prompt

    def learn(option: Option, question: str) -> Option:
        if bench.left() < until:
            return option
        asking = replace(option, flag=f"-{option.name}", separator=" ") if option.bare else option
        words = (asking.flag + question,) if question == "??" else asking.words(question)
        lines = bench.ask([*call.launcher, *words]).text.splitlines()
        echo = " ".join([*call.launcher[-1:], *words])
        return _informed(
            option,
            asking,
            [
                line.strip()
                for line in lines
                if f"{_without_times(line)}\n" not in silence and echo not in line
            ],
        )

    learnt = {option.name: option for option in options}
    for question in ("??", "help", NONSENSE):
        unknown = [each for each in unknown if learnt[each.name] == each]
        asked = [each for each in unknown if each.bare or question != "??"]
        sample = asked[:: max(1, len(asked) // _SAMPLE)] if len(asked) > 4 * _SAMPLE else asked
        answers = bench.map(lambda option: learn(option, question), sample)  # noqa: B023
        if answers != sample:
            rest = [each for each in asked if each not in sample]
            answers += bench.map(lambda option: learn(option, question), rest)  # noqa: B023
        learnt |= {each.name: each for each in answers}
    return list(learnt.values())


def _without_times(line: str) -> str:
    return re.sub(r"\s*\d+\.\d+", "", line)


def _informed(option: Option, asking: Option, lines: list[str]) -> Option:
    """The option with what a reply says about it. A reply that repeats the usage says nothing."""
    if (
        any(line.lower().startswith("usage") for line in lines)
        or len(read_options("\n".join(lines))) > _ENOUGH
    ):
        lines = [line for line in lines if NONSENSE in line or "possible values" in line]
    title = next((line for line in lines if re.match(r"[\w()]+ : ", line)), "")
    # A long explanation mentions many values, and closes with the formal statement of the legal ones.
    formal = re.search(r"<[A-Z][^<>]{20,}>", " ".join(lines))
    lines = (
        [formal[0]] if formal else [line.replace(f"'{NONSENSE}'", "").replace("'help'", "") for line in lines]
    )
    informed = with_domain(replace(asking, variable="", choices=(), default=None), "", lines)
    informed = replace(informed, default=informed.default or option.default)
    choices = tuple(
        each for each in informed.choices if each not in (NONSENSE, "help", option.flag, option.name)
    )
    if (len(choices) > 1 or informed.bounds) and (formal or not title):
        real = informed.real or "double" in option.section.lower()
        about = option.description or title.partition(" : ")[2]
        return replace(
            informed, choices=choices, variable=option.variable, description=about, real=real, bare=False
        )
    if not option.bare and (wanted := _NUMBER_WANTED.search(" ".join(lines))):
        return replace(
            option, variable=wanted[0], real=wanted[0].lower() in ("float", "double", "f32", "f64")
        )
    return option
