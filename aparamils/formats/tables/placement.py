"""Checks of placeholders: each is known, stands where it has a value, and every parameter has a place."""

from collections.abc import Collection, Iterator, Sequence

from aparamils.errors import InputError
from aparamils.formats.tables.keys import Places
from aparamils.scenario.model import Scenario, Target
from aparamils.scenario.placeholders import (
    BY_NAME,
    LOOKALIKE,
    PLACEHOLDER,
    PLACEHOLDERS,
    RUN_PLACEHOLDERS,
    placeholders_in,
)
from aparamils.space.hints import nearest, suggestion
from aparamils.space.space import Space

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
            if "build" in placeholders_in(texts) and not target.build:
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


def _texts(scenario: Scenario) -> Iterator[tuple[tuple[str, ...], Sequence[str | None], Collection[str]]]:
    target, answer = scenario.target, scenario.answer
    yield ("target", "command"), target.command, RUN_PLACEHOLDERS
    yield ("target", "build"), target.build, _IN_BUILD
    yield ("target", "stdin"), [target.stdin], RUN_PLACEHOLDERS
    yield ("target", "env"), list(target.env.values()), RUN_PLACEHOLDERS
    for name, metric in scenario.metrics.items():
        yield ("metrics", name, "file_size"), [metric.file_size], RUN_PLACEHOLDERS
    if answer:
        yield ("answer", "file"), [answer.file], RUN_PLACEHOLDERS
        yield ("answer", "expected"), [answer.expected], ("instance", "specifics", "seed")
        yield ("answer", "check"), answer.check if isinstance(answer.check, tuple) else (), PLACEHOLDERS


def _check_known(word: str, space: Space, allowed: Collection[str], *, lenient: bool) -> None:
    """A `lenient` text may have braces of its own."""
    known = ", ".join(f"{{{name}}}" for name in (*allowed, *[f"{BY_NAME}NAME"] * ("params" in allowed)))
    for key in PLACEHOLDER.findall(word):
        if key.startswith(BY_NAME) and (name := key.removeprefix(BY_NAME)) not in space.index:
            raise InputError(f"{{{key}}} names no parameter", suggestion(name, space.index))
        if key.partition(".")[0] not in allowed and not (key == "output" and (lenient or " " in word)):
            remedy = "For a file that the run writes, use {scratch}/out." if key == "output" else ""
            raise InputError(f"{{{key}}} has no value here", remedy or f"Use {known}.")
    for key in LOOKALIKE.findall(word):
        if PLACEHOLDER.fullmatch(f"{{{key}}}"):
            continue
        meant = BY_NAME + key if key in space.index else nearest(key, allowed)
        # A word with blanks is a script, whose braces are its own unless they are nearly ours.
        is_near = meant is not None and key not in space.index and abs(len(meant) - len(key)) <= 1
        if is_near or not (lenient or " " in word):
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
