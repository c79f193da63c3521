"""Digests of all that a cached run depends on. None of them depends on where the target's folder is."""

import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import blake2b
from itertools import pairwise
from pathlib import Path

from aparamils.runs.records import Instance
from aparamils.scenario.model import Answer, RunSpec, Target
from aparamils.scenario.packed import Function, PackedFunction
from aparamils.space.configuration import Value, spell
from aparamils.targets.executable import find_program
from aparamils.targets.sources import module_files, script_files
from aparamils.targets.template import Template, split_words

Digest = Callable[[Path], str]

_OUTPUT_OPTION = re.compile(r"--?(log|out|output|(\w+[-_])?(log|out|output)[-_]?(file|path))", re.I)


def target_identity(spec: RunSpec, digest: Digest) -> str:
    """Changes whenever a stored run might come out differently, and not when a domain is widened."""
    target = spec.target
    facts = {
        **_of_call(spec, target.command or target.wrapper, digest),
        "files": [_content(target.directory / name, digest) for name in target.files],
        "env": {name: _portable(target, text) for name, text in target.env.items()},
        "call": _call_rules(target),
        "judging": _judging_rules(spec),
    }
    # These keys are left out where they do not apply, so that the identities in older caches hold.
    if target.function is not None:
        facts["program"] = _of_function(target.function, target, digest)
    if target.build:
        facts["build"] = _of_call(spec, target.build, digest)
    if target.build_function is not None:
        facts["build"] = _of_function(target.build_function, target, digest)
    if target.params_file_header or target.params_file_args:
        facts["params_file"] = [target.params_file_header, target.params_file_args]
    if target.stdin:
        facts["stdin"] = [_portable(target, target.stdin), _content(target.directory / target.stdin, digest)]
    if spec.answer is not None:
        facts["answer"] = _of_answer(spec, spec.answer, digest)
    return _hash(facts)


def call_identity(target: Target, values: Mapping[str, Value]) -> str:
    """The `args` and `format` texts that these values select, or "". It belongs in a run's cache key."""
    selected = {name: split_words(text) for name, text in target.param_formats.items() if name in values}
    for name, texts in target.param_args.items():
        if name in values and spell(values[name]) in texts:
            selected[name] = split_words(texts[spell(values[name])])
    return _hash(selected) if selected else ""


def instance_identity(spec: RunSpec, instance: Instance, digest: Digest) -> str:
    target, answer = spec.target, spec.answer or Answer()
    content = _content(target.directory / instance.name, digest) if instance.name else ""
    if isinstance(target.function, PackedFunction) and instance.name in target.function.instances:
        return _hash([target.function.instances[instance.name], content])
    name = _portable(target, instance.name)
    if content and os.path.isabs(name):
        name = os.path.basename(name)
    # As in data/{instance}.cnf, or --solution={instance}.sol
    check = answer.check if isinstance(answer.check, tuple) else ()
    texts = [word for words in (target.command, target.build, check) for word in _inputs(spec, words)]
    texts += [target.stdin or "", answer.expected or ""]
    words = [
        text.replace("{instance}", instance.name) for text in texts if "{instance}" in text != "{instance}"
    ]
    if answer.expected == "{specifics}":
        words.append(instance.specifics)
    paths = [path for word in words for path in _named_files(target, word)]
    return _hash([name, instance.specifics, content, *(_content(path, digest) for path in paths)])


def build_sources(target: Target, words: Sequence[str]) -> list[Path]:
    """The files that decide what these words build, as far as the scenario tells."""
    paths: list[Path] = []

    def note(path: Path) -> str:
        paths.append(path)
        return ""

    _of_call(RunSpec(target), words, note)
    for name in target.files:
        _content(target.directory / name, note)
    return paths


def cpu_model() -> str:
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as file:
        fields = {}
        for line in iter(file.readline, ""):
            key, colon, text = line.partition(":")
            if not colon:
                break
            fields[key.strip()] = " ".join(text.split())
        # ARM has no model name, and many virtual machines show the same one for every generation.
        name = fields.get("model name") or fields.get("cpu") or platform.machine()
        keys = ("cpu family", "model", "CPU implementer", "CPU part")
        numbers = "/".join(fields[key] for key in keys if key in fields)
        return f"{name} ({numbers})" if numbers else name
    key = "machdep.cpu.brand_string" if sys.platform == "darwin" else "hw.model"
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(["sysctl", "-n", key], text=True, stderr=subprocess.DEVNULL).strip()
    return platform.machine()


def _hash(data: object) -> str:
    return blake2b(json.dumps(data, sort_keys=True).encode(), digest_size=16).hexdigest()


def _portable(target: Target, text: str) -> str:
    folder = str(target.directory)
    return "." if text == folder else text.replace(folder + os.sep, "")


def _content(path: Path, digest: Digest) -> str:
    """Empty for what is neither a readable file nor a folder."""
    with suppress(OSError):
        if os.path.isfile(path):
            return digest(path)
        if os.path.isdir(path):
            files = sorted(
                each for each in path.rglob("*") if each.is_file() and "__pycache__" not in each.parts
            )
            return _hash([(str(each.relative_to(path)), _content(each, digest)) for each in files])
    return ""


def _of_call(spec: RunSpec, words: Sequence[str], digest: Digest) -> dict[str, object]:
    target = spec.target
    program = words and (sys.executable if words[0] == "{python}" else find_program(target, words[0]))
    named = [path for word in _inputs(spec, words) for path in _named_files(target, word)]
    written = {target.directory / name for name in _written(spec)}
    return {
        "words": [_portable(target, word) for word in words],
        "program": _content(Path(program), digest) if isinstance(program, str) else "",
        "named": [_content(path, digest) for path in named if path not in written],
        "python": _python_sources(target, words, digest),
    }


def _of_function(function: Function, target: Target, digest: Digest) -> str:
    from aparamils.targets.functions.fingerprint import function_identity

    return function_identity(function, target.directory, digest)


def _of_answer(spec: RunSpec, answer: Answer, digest: Digest) -> list[object]:
    target = spec.target
    check: object = None
    if isinstance(answer.check, tuple):
        check = _of_call(spec, answer.check, digest)
    elif answer.check is not None:
        check = _of_function(answer.check, target, digest)
    texts = [text and _portable(target, text) for text in (answer.file, answer.expected)]
    expected = target.directory / (answer.expected or "")
    content = _content(expected, digest) if os.path.isfile(expected) else ""
    # Without `expected`, answers are compared only after they are stored.
    tolerance = float(answer.tolerance) if answer.expected else answer.tolerance > 0
    facts: list[object] = [answer.pattern, answer.exit_code, answer.output, *texts, content, tolerance, check]
    # Left out while unused, so that the identities in older caches hold.
    later = [answer.absolute_tolerance, answer.ignore, answer.undecided]
    return facts if later == [0, (), None] else facts + later


def _written(spec: RunSpec) -> list[str]:
    """The files that the scenario says a run writes."""
    names = [spec.answer and spec.answer.file, *(metric.file_size for metric in spec.metrics.values())]
    return [name for name in names if name]


def _inputs(spec: RunSpec, words: Sequence[str]) -> list[str]:
    """The arguments, less those that plainly name a file which runs write, and which so keeps changing."""
    written = _written(spec)
    return [
        word
        for before, word in pairwise(words)
        if not _OUTPUT_OPTION.fullmatch(word.partition("=")[0] if "=" in word else before)
        and word.rpartition("=")[2] not in written
    ]


def _named_files(target: Target, word: str) -> Iterator[Path]:
    """The word itself, or a part of it as in --options=FILE, @FILE, -fFILE, a class path or a shell line."""
    parts = {word, word.partition("=")[2], word[2:] if word.startswith("-") else ""}
    parts.update(word.translate(str.maketrans("=:,;@<'\"()", " " * 10)).split())
    redirected = {after.split()[0].strip("'\";") for after in word.split(">")[1:] if after.split()}
    for part in sorted(parts - redirected):
        if part and not part.endswith(".log") and os.path.isfile(path := target.directory / part):
            yield path


def _python_sources(target: Target, words: Sequence[str], digest: Digest) -> dict[str, str]:
    """The module after -m, and the user's own modules that it or a named script imports."""
    files: dict[str, Path] = {}
    for before, word in zip(("", *words), words, strict=False):
        if before == "-m" and "python" in words[0] and all(map(str.isidentifier, word.split("."))):
            files |= module_files(word, [str(target.directory)])
        elif word.endswith(".py") and os.path.isfile(target.directory / word):
            files |= script_files(target.directory / word)
    return {name: _content(path, digest) for name, path in files.items()}


def _call_rules(target: Target) -> list[object]:
    if target.wrapper:
        return [target.wrapper_style, target.cutoff_length, *filter(None, [target.wrapper_call])]
    if target.function is not None:
        return [target.cores]
    return [target.param_format, target.params_file_format if Template(target).uses("params_file") else ""]


def _judging_rules(spec: RunSpec) -> list[object]:
    target, measure = spec.target, spec.measure
    if measure not in ("wallclock", "quality", "runlength"):
        measure = "runtime"
    anytime = measure == "quality" and (target.anytime or bool(target.wrapper))
    cutoff = float(target.cutoff) if anytime or Template(target).uses("cutoff") else None
    cost_pattern = target.cost_pattern if measure in ("quality", "runlength") else None
    codes = sorted(set(target.success_exit_codes))
    limits = [target.memory, target.wall_limit and float(target.wall_limit), cutoff]
    return [measure, anytime, codes, target.success_pattern, cost_pattern, *limits]
