"""Checks of placeholders: each is known, stands where it has a value, and every parameter has a place."""

import re
from collections.abc import Collection, Iterator, Sequence

from aparamils.errors import InputError
from aparamils.formats.tables.keys import Places
from aparamils.scenario.model import Scenario, Target
from aparamils.scenario.placeholders import (
    BY_NAME,
    LATER,
    LOOKALIKE,
    PLACEHOLDER,
    PLACEHOLDERS,
    RUN_PLACEHOLDERS,
    has_own_slot,
    is_script,
    placeholders_in,
    require_one_line,
    split_placeholders,
)
from aparamils.scenario.scripts import shell_scripts
from aparamils.space.hints import nearest, shown, suggestion
from aparamils.space.parameter import Choice
from aparamils.space.space import Space

_ACTIVE_IN_QUOTES = re.compile(r"""['"`$\\\n]""")
_IN_FEATURE_COMMAND = ("instance", "specifics", "python")
_IN_BUILD = ("instance", "specifics", "params", "params_file", "scratch", "python", "build")


def used_by_target(target: Target) -> set[str]:
    """The placeholders through which anything reaches the target or its build."""
    return placeholders_in([*target.command, *target.build, target.stdin, *target.env.values()])


def check_placement(scenario: Scenario, places: Places) -> None:
    target = scenario.target
    for key, texts, allowed in _texts(scenario):
        with places.at(*key):
            for text in filter(None, texts):
                _check_known(text, scenario.space, allowed, lenient=key[1] == "env")
            plain = [text for text in texts if text and not is_script(text) and key[1] != "env"]
            if "build" in placeholders_in(plain) and not target.build:
                raise InputError(
                    "{build} is the folder of a build, but there is no target.build",
                    'Add a line such as build = "cc {params} -o {build}/prog main.c" under [target].',
                )
    if target.build:
        with places.at("target", "build"):
            _check_build(target)
    if target.command:
        with places.at("target", "command"):
            _check_parameters_arrive(target, scenario.space)
        if "scratch" not in used_by_target(target):
            _refuse_scratch_files(scenario, places)
    used = placeholders_in(text for _, texts, _ in _texts(scenario) for text in texts) | placeholders_in(
        target.wrapper
    )
    if "params_file" in used:
        for name, value in _text_values(scenario.space):
            if BY_NAME + name not in used:
                with places.at("parameters", name):
                    require_one_line(name, value)


def placement_doubts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Warnings about inline scripts, each with its key."""
    for key, texts, _ in _texts(scenario):
        words = tuple(text or "" for text in texts)
        for at, word in enumerate(words):
            if has_own_slot(word):
                yield (
                    ".".join(key),
                    "the script has its own variable slot, so its {slot} is left to it; "
                    "to pass the worker's number, give {slot} as an argument",
                )
            if "build" in placeholders_in([word]) and not scenario.target.build:
                yield ".".join(key), "{build} stays as it is written, since there is no target.build"
            is_code = (
                key[1] in ("command", "build", "check") and is_script(word) and at not in shell_scripts(words)
            )
            if is_code and (value := _breaks_quotes(scenario, placeholders_in([word]))):
                yield (
                    ".".join(key),
                    f"{shown(value)} goes into the middle of a script or text, which may read it as code; "
                    "pass it as an argument of its own",
                )


def _breaks_quotes(scenario: Scenario, keys: Collection[str]) -> str:
    """A value of these placeholders that could end a quoted text, or be expanded in one."""
    texts = [
        value for name, value in _text_values(scenario.space) if "params" in keys or BY_NAME + name in keys
    ]
    for place, key in enumerate(("instance", "specifics")):
        if key in keys:
            texts += [
                each[place]
                for listed in (scenario.train, scenario.test)
                if listed
                for each in listed.instances
            ]
    return next(filter(_ACTIVE_IN_QUOTES.search, texts), "")


def _text_values(space: Space) -> Iterator[tuple[str, str]]:
    for parameter in space.parameters:
        if isinstance(parameter, Choice):
            yield from ((parameter.name, value) for value in parameter.values if isinstance(value, str))


def _texts(scenario: Scenario) -> Iterator[tuple[tuple[str, ...], Sequence[str | None], Collection[str]]]:
    target, answer = scenario.target, scenario.answer
    yield ("target", "command"), target.command, RUN_PLACEHOLDERS
    yield ("target", "build"), target.build, _IN_BUILD
    yield ("target", "stdin"), [target.stdin], RUN_PLACEHOLDERS
    yield ("target", "env"), list(target.env.values()), RUN_PLACEHOLDERS
    yield ("instances", "feature_command"), scenario.portfolio.feature_command, _IN_FEATURE_COMMAND
    for name, metric in scenario.metrics.items():
        yield ("metrics", name, "file_size"), [metric.file_size], RUN_PLACEHOLDERS
    if answer:
        yield ("answer", "file"), [answer.file], RUN_PLACEHOLDERS
        yield ("answer", "expected"), [answer.expected], ("instance", "specifics", "seed")
        yield ("answer", "check"), answer.check if isinstance(answer.check, tuple) else (), PLACEHOLDERS


def _check_known(word: str, space: Space, allowed: Collection[str], *, lenient: bool) -> None:
    """A `lenient` text may have braces of its own."""
    known = ", ".join(f"{{{name}}}" for name in (*allowed, *[f"{BY_NAME}NAME"] * ("params" in allowed)))
    for key in split_placeholders(word)[1::2]:
        if key.startswith(BY_NAME) and (name := key.removeprefix(BY_NAME)) not in space.index:
            raise InputError(f"{{{key}}} names no parameter", suggestion(name, space.index))
        if key.partition(".")[0] not in allowed and not (key == "output" and (lenient or is_script(word))):
            remedy = "For a file that the run writes, use {scratch}/out." if key == "output" else ""
            raise InputError(f"{{{key}}} has no value here", remedy or f"Use {known}.")
    for key in LOOKALIKE.findall(word):
        if PLACEHOLDER.fullmatch(f"{{{key}}}"):
            continue
        meant = BY_NAME + key if key in space.index else nearest(key, allowed)
        # A script's braces are its own unless they are nearly ours.
        is_near = meant is not None and key not in space.index and abs(len(meant) - len(key)) <= 1
        is_near &= not (meant in LATER and is_script(word))
        if is_near or not (lenient or is_script(word)):
            raise InputError(
                f"unknown placeholder {{{key}}}", f"Did you mean {{{meant}}}?" if meant else f"Use {known}."
            )


def _check_build(target: Target) -> None:
    if "build" not in placeholders_in([*target.build, *target.env.values()]):
        raise InputError(
            "the build has no {build}, so the builds of different configurations would overwrite each other",
            "Let it write into that folder, as in -o {build}/prog.",
        )
    run = [*target.command, *target.wrapper, target.stdin, *target.env.values()]
    if "build" not in placeholders_in(run):
        raise InputError(
            "no run uses what the build makes", 'Name it in the call, as in command = "{build}/prog".'
        )


def _check_parameters_arrive(target: Target, space: Space) -> None:
    used = used_by_target(target)
    if used & {"params", "params_file"}:
        return
    # A parameter that only switches others on needs no place of its own.
    switches = {name for test in space.conditions.values() for name in test.names}
    lost = [p.name for p in space.parameters if BY_NAME + p.name not in used and p.name not in switches]
    if lost:
        raise InputError(
            f"these parameters never reach the command: {', '.join(lost[:8])}{', ...' * (len(lost) > 8)}",
            f"Add {{params}} to it, or place each one as in {{params.{lost[0]}}}.",
        )


def _refuse_scratch_files(scenario: Scenario, places: Places) -> None:
    for key, texts, _ in _texts(scenario):
        if key[-1] in ("file", "file_size") and "scratch" in placeholders_in(texts):
            raise InputError(
                "the file is in {scratch}, but the command is never told that folder",
                f"Let the command write there, as in -o {texts[0]}.",
                where=places.of(*key),
            )
