"""The commands that users are shown: a configuration's, and one that repeats a run."""

import re
import shlex
from dataclasses import replace

from aparamils.errors import InputError
from aparamils.formats.profiles import read_profile
from aparamils.runs.records import Instance, RunRequest
from aparamils.scenario.model import RunSpec, Target
from aparamils.scenario.packed import function_name
from aparamils.scenario.placeholders import placeholders_in
from aparamils.space.parameter import plain
from aparamils.targets.template import Known, ProgramCall, Template, Values, options_text
from aparamils.wording import shell_line

_VARIABLE = "\0\1"
"""Surrounds the name of a shell variable inside a word. No word of a real call can hold it."""
_TEMPORARY = {"build": "mktemp -d", "scratch": "mktemp -d", "params_file": "mktemp", "output": "mktemp"}


def tuned_command(spec: RunSpec, values: Values) -> list[str] | None:
    """A configuration's command, with placeholders for what differs between runs; None for a function."""
    target = spec.target
    if not target.is_program:
        return None
    request = RunRequest(values, Instance("{instance}"), 0, target.cutoff)
    return _words(
        target, request, Template(target).known(request) | {"specifics": "{specifics}", "seed": "{seed}"}
    )


def example_command(spec: RunSpec, request: RunRequest) -> list[str] | None:
    """The exact call of a run, apart from the names of temporary files; None for a function."""
    target = spec.target
    if not target.is_program:
        return None
    return _words(target, request, Template(target).known(request) | {"slot": "0"})


def repeat_line(spec: RunSpec, request: RunRequest, *, with_check: bool = False) -> str:
    """A line that repeats a run as it stands, in a shell in the target's folder; for a function, its call."""
    target, values = spec.target, request.values
    if not target.is_program:
        arguments = {name: plain(value) for name, value in values.items()}, request.instance.name or None
        name = "run" if target.function is None else function_name(target.function)
        return f"{name}{(*arguments, request.seed)!r}"
    template = Template(target)
    temporary = ("scratch", "params_file", "build") if target.build else ("scratch", "params_file")
    known = template.known(request) | {"slot": "0"} | {name: _variable(name) for name in temporary}
    call, steps = template.call(request, known), _steps(target, request, known)
    check = spec.answer.check if with_check and spec.answer else None
    if isinstance(check, tuple):
        words = template.words(check, values, known | {"output": _variable("output")})
        checking = _step(target, call._replace(words=words, stdin=""))
        redirection = ' > "$output"' if "output" in placeholders_in(check) else ""
        # The run's own exit status may be any of the success codes.
        steps[-1] = f"{{ {steps[-1]}{redirection}; {checking}; }}"
    elif not (target.build or target.stdin or target.env or _VARIABLE in "".join(call.words)):
        return shell_line(call.words)
    if any('"$params_file"' in step for step in steps):
        lines = " ".join(map(_quoted, template.options(values).splitlines()))
        steps.insert(0, f"printf '%s\\n' {lines} > \"$params_file\"")
    return _script(steps)


def options_file_text(target: Target, values: Values) -> str:
    """What `{params_file}` holds, or would hold if the command had it."""
    template = Template(target)
    return template.options(values) if template.uses("params_file") else options_text(target, values)


def native_settings(target: Target, values: Values) -> str:
    """The settings file of a profile's program; for one that reads none, its options on one line."""
    if not target.profile:
        raise InputError("only a profile knows its program's settings file", "Use --format options.")
    program, template = read_profile(target.profile).program, Template(target)
    in_header = {key.partition(".")[2] for key in placeholders_in([program.native_header])}
    header = Template(replace(target, param_args={})).text(program.native_header, values, {})
    passed = {n: v for n, v in values.items() if n not in in_header and template.parameter_words({n: v})}
    if not program.native_line:
        return header + shell_line(template.parameter_words(passed)) + "\n"
    return options_text(
        replace(target, params_file_header=header, params_file_format=program.native_line), passed
    )


def _words(target: Target, request: RunRequest, known: Known) -> list[str]:
    """Steps that only a shell can express become a script."""
    if target.build or target.stdin:
        return ["sh", "-c", _script(_steps(target, request, {**known, "build": _variable("build")}))]
    call = Template(target).call(request, known)
    settings = [f"{name}={value}" for name, value in call.env.items() if value is not None]
    return ["env", *settings, *call.words] if settings else call.words


def _steps(target: Target, request: RunRequest, known: Known) -> list[str]:
    template = Template(target)
    build = [template.build_call(request.values, known)] if target.build else []
    return [_step(target, call) for call in (*build, template.call(request, known))]


def _step(target: Target, call: ProgramCall) -> str:
    env = {name: value for name, value in {**target.env, **call.env}.items() if value is not None}
    if all(name.isidentifier() for name in env):
        words = [f"{name}={_quoted(value)}" for name, value in env.items()]
    else:
        words = ["env", *(_quoted(f"{name}={value}") for name, value in env.items())]
    return " ".join([*words, *map(_quoted, call.words), *(["<", _quoted(call.stdin)] if call.stdin else [])])


def _script(steps: list[str]) -> str:
    made = [f"{name}=$({make})" for name, make in _TEMPORARY.items() if any(f'"${name}"' in s for s in steps)]
    return " && ".join(made + steps)


def _variable(name: str) -> str:
    return _VARIABLE + name + _VARIABLE


def _quoted(word: str) -> str:
    """In double quotes where that is safe, since the whole script is shown in single ones."""
    if _VARIABLE in word:
        parts = word.split(_VARIABLE)
        return "".join(f'"${part}"' if odd % 2 else _quoted(part) for odd, part in enumerate(parts) if part)
    quoted = shlex.quote(word)
    return quoted if quoted == word or re.search(r'[$`"\\!]', word) else f'"{word}"'
