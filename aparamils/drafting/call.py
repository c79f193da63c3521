"""The user's call as a template: where the instance is, and where parameters go."""

import glob
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.tables.instances import matching_files

Words = tuple[str, ...]
Settings = Mapping[str, Words]
"""By parameter, the words that pass a value."""

SCRIPTS = (".py", ".sh", ".rb", ".pl", ".js", ".jar", ".R", ".r", ".jl", ".lua", ".so")
_INTERPRETER = re.compile(r"\{?python|pypy|(ba|da|z)?sh$|ruby|perl|node|deno|bun$|java$|Rscript|julia|lua")
_OFTEN_RESULTS = (".out", ".log", ".sol", ".drat", ".proof")
_OUTPUT_FLAG = re.compile(r"--?(o|out(put)?([-_]?(file|path|dir\w*))?)", re.I)
_NAME_IN_WORD = re.compile(r"[^\s=,:;<>|&'\"@]+")


@dataclass(frozen=True)
class Invocation:
    """The user's call, and what init has learnt about it."""

    words: Words
    """With the placeholders of a scenario's command."""
    instance: str = ""
    """The one that the user named."""
    instances: Words = ()
    pattern: str | None = None
    """A glob, from the current folder, that matches exactly the instances."""
    stdin: str = ""
    """The file that is the standard input, which may be `{instance}`."""
    launcher: Words = ()
    """The words that start the program whose options are tuned, such as `python solver.py`."""
    placed: bool = False
    """Whether it is settled where `{params}` goes."""
    given: Settings = field(default_factory=dict)
    """The user's words for each `{params.NAME}`."""
    prefix: Words = ()
    """A shell command that moves the run into `{scratch}`."""
    product: str = ""
    """The file that a run writes in `{scratch}`; with a `*`, several."""
    probing: Words = ()
    """Words that only trials pass, to make the program print its statistics."""
    check: Words = ()
    """A command that verifies the product."""
    builds: bool = False
    """Whether the product is a program, and running it is what is measured."""

    def filled(self, settings: Settings) -> list[str]:
        """With the parameters in their places."""
        words: list[str] = []
        for word in (*self.prefix, *self.words):
            if word == "{params}":
                words += self.probing
                words += [each for name, some in settings.items() if name not in self.given for each in some]
            elif (name := word.removeprefix("{params.")[:-1]) in self.given and word.startswith("{params."):
                words += settings.get(name, self.given[name])
            else:
                words.append(word)
        return words

    def with_words(self, *words: str) -> "Invocation":
        """With these words just before the parameters."""
        at = self.words.index("{params}")
        return replace(self, words=(*self.words[:at], *words, *self.words[at:]))

    def with_parameters_at(self, at: int) -> "Invocation":
        words = [word for word in self.words if word != "{params}"]
        return replace(self, words=(*words[:at], "{params}", *words[at:]))

    @property
    def starts(self) -> list[Words]:
        """Its beginnings up to what may be a program, script, class or subcommand, the longest first."""
        head = list(takewhile(lambda word: "{instance}" not in word, self.words))
        head = [word for word in head if word != "{params}"]
        ends = [
            at
            for at, word in enumerate(head)
            if not at
            or (
                "{" not in "".join(head[:at])
                and word not in self.outputs()
                and _may_start(word, head[at - 1])
            )
        ]
        return [tuple(head[: at + 1]) for at in reversed(ends)]

    def settled(self, tuned: Collection[str]) -> "Invocation":
        """With the user's own words again wherever no tuned parameter takes their place."""
        fixed = {f"{{params.{name}}}": words for name, words in self.given.items() if name not in tuned}
        words = tuple(each for word in self.words for each in fixed.get(word, (word,)))
        return replace(
            self, words=words, given={name: self.given[name] for name in self.given if name in tuned}
        )

    def outputs(self) -> set[str]:
        """The names that follow a flag such as `-o`."""
        return _named_outputs(list(self.words))


def is_script(path: str) -> bool:
    return _magic(path).startswith(b"#!")


def is_binary_program(path: str) -> bool:
    return _magic(path) in (b"\x7fELF", b"\xcf\xfa\xed\xfe")


def _magic(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except OSError:
        return b""


def _is_program(path: str) -> bool:
    return is_script(path) or (is_binary_program(path) and os.access(path, os.X_OK))


def _may_start(word: str, before: str) -> bool:
    if os.path.isfile(word):
        return (word.endswith(SCRIPTS[:-1]) or _is_program(word)) and not re.search("-cp|class-?path", before)
    return re.fullmatch(r"[A-Za-z][\w.=-]*", word) is not None


def names_in(word: str) -> list[str]:
    """What may be the name of a file in this word: all of it, or parts as in `--in=a.cnf` and `-I/src`."""
    if os.path.exists(word) or (word.startswith("/") and os.path.isdir(os.path.dirname(word))):
        return [word]
    if word.startswith("-") and os.path.exists(value := word.partition("=")[2]):
        return [value]
    return [re.sub(r"^-\w(?=[/.])", "", name) for name in _NAME_IN_WORD.findall(word)]


def take_apart(command: list[str], given: str | None, stdin: str = "") -> Invocation:
    """`given` is the glob of `--instances`, and `stdin` the file that the shell made our standard input."""
    words, stdin = _plain_words(command, stdin)
    pattern = given and (os.path.join(glob.escape(given), "*") if os.path.isdir(given) else given)
    matches = _matches(pattern) if pattern else []
    if pattern and not matches:
        raise InputError(
            f"no file matches {pattern}", "Give a folder, or a glob in quotes.", where="--instances"
        )
    instance, position = matches[0] if matches else "", None
    if any("{instance}" in word for word in words):
        if not matches:
            raise InputError("the command has {instance}, but no instances", "Add --instances GLOB.")
    elif found := _instance_position(words, matches, stdin):
        position, instance = found
        pattern = pattern or _siblings(instance)
        matches = _matches(pattern) or [instance]
        if position:
            words[position] = "{instance}".join(words[position].rsplit(instance, 1))
        if len(matches) > 2 and set(matches) <= set(command):  # the shell expanded a glob
            words = [word for word in words if word not in matches]
    elif matches:
        words.append("{instance}")
    others = {os.path.normpath(name) for word in words for name in names_in(word)}
    instances = [match for match in matches if os.path.normpath(match) not in others]
    if not (placed := "{params}" in words):
        words.insert(_place_for_parameters(words), "{params}")
    pattern = pattern if instances == matches else None
    stdin = "{instance}" if position == 0 else stdin
    call = Invocation(tuple(words), instance, tuple(instances), pattern, stdin, placed=placed)
    return replace(call, launcher=call.starts[0])


def _plain_words(command: list[str], stdin: str) -> tuple[list[str], str]:
    """A call may come in one pair of quotes, and then with a redirection."""
    words = list(command)
    if len(words) == 1 and " " in words[0] and not shutil.which(words[0]):
        try:
            words = shlex.split(words[0]) or words
        except ValueError as error:
            raise InputError(f"cannot split the command: {str(error).lower()}", "Mend its quotes.") from None
    if "<" in words[1:-1]:
        at = words.index("<")
        stdin, words = words[at + 1], words[:at] + words[at + 2 :]
        if not os.path.isfile(stdin):
            raise InputError(f"there is no file {stdin}", "Name the file for standard input after the <.")
    if operator := next((word for word in words if word in ("|", ">", ">>", "2>", "&&", ";")), None):
        raise InputError(
            f"the command holds {operator}, but no shell runs it",
            "Give one program's call alone, since init reads its output. Put several steps in a script.",
        )
    if not shutil.which(words[0].replace("{python}", sys.executable)):
        remedy = "Give a program on the PATH, or the path of an executable file, such as ./solver."
        if os.path.isfile(words[0]):
            executable = os.access(words[0], os.X_OK)
            remedy = (
                f"Write ./{words[0]}."
                if executable
                else "Run `chmod +x` on it, or put its interpreter first."
            )
        raise InputError(f"cannot start {words[0]}: there is no such program", remedy)
    return words, stdin


def _named_outputs(words: list[str]) -> set[str]:
    pairs = [*pairwise(words), *(word.partition("=")[::2] for word in words)]
    return {name for flag, name in pairs if name and _OUTPUT_FLAG.fullmatch(flag)}


def _instance_position(words: list[str], wanted: list[str], stdin: str) -> tuple[int, str] | None:
    """Of the files that the call reads, the one with the most of its kind beside it. 0 is standard input."""
    outputs, kinds = _named_outputs(words), {Path(name).suffix for name in wanted}
    files = [
        (at, name)
        for at, word in enumerate(words[1:], 1)
        for name in names_in(word)
        if os.path.isfile(name) and name not in outputs and not name.startswith("/dev/")
    ]
    code = [each for each in files if each[1].endswith(SCRIPTS) or _is_program(each[1])]
    data = [each for each in files if each not in code] + ([(0, stdin)] if stdin else [])
    # Code is the instance of a compiler or a compressor, unless it is what runs.
    for at, name in code[:1]:
        is_interpreted = any(_INTERPRETER.match(os.path.basename(word)) for word in words[:at])
        if is_interpreted or (name not in wanted and (len(code) > 1 or wanted or os.access(name, os.X_OK))):
            del code[0]

    def promise(file: tuple[int, str]) -> tuple[bool, bool, int, int]:
        at, name = file
        return (
            Path(name).suffix in kinds,
            not name.endswith(_OFTEN_RESULTS),
            len(_matches(_siblings(name))),
            -at,
        )

    return max(data or code, key=promise, default=None)


def _siblings(name: str) -> str:
    suffixes = Path(name).suffixes
    compressed = suffixes[-1:] in ([".gz"], [".xz"], [".bz2"], [".zst"])
    return os.path.join(
        glob.escape(os.path.dirname(name)), "*" + glob.escape("".join(suffixes[-1 - compressed :]))
    )


def _matches(pattern: str) -> list[str]:
    return matching_files(os.path.expanduser(pattern), Path.cwd())


def _place_for_parameters(words: list[str]) -> int:
    place = next((at for at, word in enumerate(words) if "{instance}" in word), len(words))
    if 1 < place < len(words) and words[place - 1].startswith("-") and "=" not in words[place - 1]:
        return place - 1  # it may be the option that takes the instance
    return place
