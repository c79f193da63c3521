"""Rewrites a call so that its runs write only in `{scratch}`, which makes the draft safe to run."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace

from aparamils.drafting.call import Invocation, Words, names_in
from aparamils.drafting.help.option import Option
from aparamils.drafting.trials.inputs import Inputs
from aparamils.drafting.trials.trial import Content, Trial
from aparamils.drafting.trials.workbench import Workbench
from aparamils.errors import InputError

_TO_STDOUT = re.compile(r"^(\w+ )?(write|output|send|print)\b.{0,25}\b(standard out|stdout)", re.I)
_OUTPUT_NAME = re.compile(r"o|out(put)?([-_]?(file|path|name))?", re.I)
_MOST_COPIED = 30 << 20


def touched_files(trial: Trial) -> dict[str, str]:
    """What a program keeps in the home folder, such as a cache, is its own affair."""
    return {path: change for path, change in trial.touched.items() if not path.startswith("~")}


def contain(
    bench: Workbench, call: Invocation, first: Trial, options: Sequence[Option]
) -> tuple[Invocation, Trial]:
    """The plainest call that does the same work and touches nothing, and its run; else the call as it was."""
    if not (touched := touched_files(first)):
        return _with_product(call, first), first
    for attempt in _attempts(call, first, options, bench.inputs):
        trial = bench.run(attempt, first.instance, 2 * first.cpu + 5)
        made = bool(trial.files) or trial.stdout.size > first.stdout.size or attempt.prefix
        if trial.exit_code == first.exit_code and not touched_files(trial) and made:
            return _with_product(attempt, trial), trial
    if harmed := [path for path, change in touched.items() if change != "writes"]:
        raise InputError(
            f"the call {touched[harmed[0]]} {harmed[0]}, and init found no way to keep it from that",
            "Only a copy was touched. Give the option that writes elsewhere, or a script that copies it.",
        )
    return call, first


def _with_product(call: Invocation, trial: Trial) -> Invocation:
    """The product is all that the run wrote, but for logs and the copies of its inputs."""
    copy = _copy_name(call.instance)
    names = [name for name in trial.files if not re.search(r"\.log$|^log\b", name)]
    if call.prefix:
        names = [name for name in names if name != copy and not os.path.exists(name)]
        if (
            not names
            and copy in trial.files
            and trial.files[copy].digest != Content.read(trial.instance).digest
        ):
            names = [copy]
    if not names or trial.stdout.binary:
        return call
    # Another instance may give other names, or more of them, unless the call spells the name out.
    is_fixed = any(names[0] in word for word in call.words) or (
        call.prefix and not re.search(r"\d", names[0])
    )
    if len(names) == 1 and is_fixed:
        return replace(call, product=names[0])
    suffix, *others = {os.path.splitext(name)[1] for name in names}
    return replace(call, product="*" if others or re.search(r"\d", suffix) else f"*{suffix}")


def _attempts(
    call: Invocation, first: Trial, options: Sequence[Option], inputs: Inputs
) -> Iterator[Invocation]:
    touched = touched_files(first)
    named = _with_outputs_moved(call, touched)
    if named != call:
        yield named
    instance = os.path.abspath(first.instance)
    new = [path for path, change in touched.items() if change == "writes"]
    if named == call and (len(new) == 1 or instance in touched) and call.stdin != "{instance}":
        for option in options:
            if option.separator is None and (
                option.name == "stdout" or _TO_STDOUT.search(option.description)
            ):
                yield call.with_words(option.flag)
        target = "{scratch}/out" + os.path.splitext(new[0] if new else instance)[1]
        flags = [
            each
            for each in options
            if each.separator and _OUTPUT_NAME.fullmatch(each.name) and not each.choices
        ]
        for words in dict.fromkeys(flag.words(target) for flag in flags):
            yield call.with_words(*words)
    for each in dict.fromkeys([named.words, call.words]):
        yield _in_scratch(
            replace(call, words=each),
            inputs,
            [name for name in inputs.named if os.path.abspath(name) in touched],
        )
    tops = sorted(
        {os.path.relpath(name).split(os.sep)[0] for name in (*inputs.files, *inputs.folders) if name}
        - {".", ".."}
    )
    tops = [top for top in tops if os.path.exists(top)]
    written = {os.path.relpath(path).split(os.sep)[0] for path in touched}
    scripts = {os.path.relpath(word).split(os.sep)[0] for word in call.starts[0] if word in inputs.named}
    copied = [top for top in tops if top in written | scripts]
    if sum(map(_size, copied)) <= _MOST_COPIED:
        yield _in_scratch(
            named, inputs, copied, [top for top in tops if top not in copied and top not in written]
        )


def _with_outputs_moved(call: Invocation, touched: dict[str, str]) -> Invocation:
    def moved(name: str) -> str:
        path = os.path.abspath(name)
        stem = path.partition("%")[0]  # of numbered files, as in page-%d.png
        written = [each for each in touched if each.startswith(stem)]
        if name.startswith("-") or "{" in name or not written:
            return name
        if os.path.isdir(name):
            return "{scratch}"
        is_stem = not os.path.exists(name) and os.path.dirname(written[0]) == os.path.dirname(path)
        return (
            f"{{scratch}}/{os.path.basename(path)}"
            if path in touched or is_stem or name in call.outputs()
            else name
        )

    words = list(call.words)
    for at in range(len(call.launcher), len(words)):
        for name in filter(None, names_in(words[at])):
            words[at] = moved(name).join(words[at].rsplit(name, 1))
    return replace(call, words=tuple(words))


def _in_scratch(
    call: Invocation, inputs: Inputs, copied: Sequence[str], linked: Sequence[str] = ()
) -> Invocation:
    """The call behind a shell that copies the instance and `copied` to `{scratch}`, and starts it there."""
    kept = {os.path.normpath(name) for name in (*copied, *linked)}

    def relocated(name: str) -> str:
        if os.path.relpath(name).split(os.sep)[0] in kept and not os.path.isabs(name):
            return name
        if os.path.normpath(name) in kept:
            return os.path.basename(name)
        return os.path.abspath(name) if name in inputs.named or name in inputs.in_place else name

    words = list(call.words)
    for at, word in enumerate(words):
        for name in filter(None, names_in(word)):
            words[at] = relocated(name).join(words[at].rsplit(name, 1))
    steps = [f'cp -RL {shlex.join(copied)} "$0"'] if copied else []
    if linked:
        steps.append(" ".join(["ln -s", *(f'"$PWD"/{shlex.quote(name)}' for name in linked), '"$0"']))
    arguments: Words = ("{scratch}",)
    if any("{instance}" in word for word in words):
        name = _copy_name(call.instance)
        steps += [f'cp "$1" "$0"/{name}', "shift"]
        words, arguments = [word.replace("{instance}", name) for word in words], ("{scratch}", "{instance}")
    script = " && ".join([*steps, 'cd "$0"', 'exec "$@"'])
    return replace(call, words=tuple(words), prefix=("sh", "-c", script, *arguments))


def _copy_name(instance: str) -> str:
    suffix = re.search(r"(\.\w+)?(\.(gz|xz|bz2|zst))?$", instance, re.ASCII)
    return "instance" + (suffix[0] if suffix else "")


def _size(path: str) -> int:
    inner = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]
    return sum(os.path.getsize(each) for each in inner or [path] if os.path.exists(each))
