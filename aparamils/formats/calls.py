"""Checks of the values that make up a call: commands, functions, formats and the environment."""

import re

from aparamils.errors import InputError
from aparamils.formats.text import at_home
from aparamils.formats.values import array, filled_text, is_array, split, table, text, value, wrong_type
from aparamils.scenario.placeholders import CALL_FIELDS, in_lower_case
from aparamils.space.configuration import spell
from aparamils.space.hints import shown, suggestion

_QUOTED = re.compile(r"""\\.|'[^']*+'|"(?:\\.|[^"\\])*+\"""", re.DOTALL)
_SHELL_OPERATOR = re.compile(r"(?<!\S)(?:\|\|?|&&?|;|\d?>\S*|&>\S*|<\S*)(?!\S)")
_SHELL_SYNTAX = re.compile(r"[|&;<>`$*]|^\s*[A-Za-z_]\w*=")
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=")
_FUNCTION = re.compile(r"[^:\s][^:]*:[^\W\d][\w.]*")


def command(given: object) -> tuple[str, ...]:
    words = list(array(text)(given)) if is_array(given) else split(given)
    if not words or not words[0]:
        raise InputError("the command is empty", 'Write one, such as "solver {params} {instance}".')
    if isinstance(given, str) and (found := _SHELL_OPERATOR.search(unquoted_part(given))):
        raise InputError(
            f"{shown(found[0])} needs a shell, but the command is never given to one",
            "Move that part into a script, or quote the word if the program should receive it.",
        )
    if _ASSIGNMENT.match(words[0]):
        raise InputError(
            f"{shown(words[0])} needs a shell, but the command is never given to one",
            'Set variables with env = { NAME = "value" } under [target].',
        )
    return tuple(in_lower_case(at_home(word)) for word in words)


def needs_shell(line: str) -> bool:
    """Whether a line that ParamILS or irace would give to a shell has more than words and quotes."""
    return _SHELL_SYNTAX.search(unquoted_part(line)) is not None


def wrapper_call(given: object) -> str:
    for field in re.findall(r"\{([\w:.]+)\}", " ".join(split(given))):
        if field not in CALL_FIELDS and not re.fullmatch(r"bound:\d", field):
            raise InputError(f"{{{field}}} is not known here", suggestion(field, CALL_FIELDS))
    if "{targetRunnerArgs}" not in split(given):
        raise InputError("the call never passes the parameters", "Add the word {targetRunnerArgs}.")
    return text(given)


def is_function(given: object) -> bool:
    return callable(given) or (
        isinstance(given, str) and " " not in given and bool(_FUNCTION.fullmatch(given))
    )


def function(given: object) -> object:
    if callable(given):
        return given
    if not isinstance(given, str) or not _FUNCTION.fullmatch(text(given).strip()):
        raise wrong_type(given, "a module and a function", '"mymodule:solve"')
    return given.strip()


def line_format(given: object) -> str:
    pattern = re.sub(r"\{(?:name|value)\}", lambda field: field[0].lower(), text(given), flags=re.IGNORECASE)
    for field in re.findall(r"\{(\w+)\}", pattern):
        if field not in ("name", "value"):
            raise InputError(f"{{{field}}} is not known here", "Use {name} and {value}.")
    if "{value}" not in pattern:
        raise InputError(f"{shown(pattern)} never passes the value", "Add {value}, as in --{name}={value}.")
    return pattern


def lines(given: object) -> str:
    return "".join(f"{line}\n" for line in text(given).splitlines())


def word_format(given: object) -> str:
    split(given)
    return line_format(given)


def unquoted_part(line: str) -> str:
    return _QUOTED.sub("_", line)


def environment(given: object) -> dict[str, str]:
    for key in table(given):
        if not text(key) or "=" in key:
            raise InputError(f"{shown(key)} cannot name a variable", "Use a name without =.")
    return {key: at_home(spell(value(each))) for key, each in table(given).items()}


def path_template(given: object) -> str:
    return in_lower_case(at_home(filled_text(given)))


def expected_answer(given: object) -> str:
    return in_lower_case(filled_text(spell(value(given))))
