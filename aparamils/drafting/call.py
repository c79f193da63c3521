"""The user's call as a template: where the instance is, and where parameters go."""

import glob
import os
import re
import shlex
import shutil
import sys
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from aparamils.errors import InputError

Words = tuple[str, ...]
Settings = Mapping[str, Words]
"""By parameter, the words that pass a value."""

SCRIPTS = (".py", ".sh", ".rb", ".pl", ".js", ".jar", ".R", ".r", ".jl", ".lua", ".so")
_OFTEN_RESULTS = (".out", ".log", ".sol", ".drat", ".proof")
_OUTPUT_FLAG = re.compile(r"--?(o|out(put)?([-_]?(file|path|dir\w*))?)", re.I)
_NAME_IN_WORD = re.compile(r"[^\s=,:;<>|&'\"@]+")


@dataclass(frozen=True)
class Call:
    words: Words
    """With the placeholders of a scenario's command."""
    instance: str = ""
    """The one that the user named."""
    instances: Words = ()
    pattern: str | None = None
    """A glob, from the current folder, that matches exactly the instances."""
    stdin: bool = False
    """Whether the instance is the standard input."""
    placed: bool = False
    """Whether the user has said where `{params}` goes."""
    given: Settings = field(default_factory=dict)
    """The user's words for each `{params.NAME}`."""
    prefix: Words = ()
    """A shell command that moves the run into `{scratch}`."""
    product: str = ""
    """The name of the main file that a run writes in `{scratch}`."""
    check: Words = ()
    """A command that verifies the product."""
    builds: bool = False
    """Whether the product is a program, and running it is what is measured."""

    def filled(self, settings: Settings) -> list[str]:
        """With the parameters in their places."""
        words: list[str] = []
        for word in (*self.prefix, *self.words):
            if word == "{params}":
                words += [each for name, some in settings.items() if name not in self.given for each in some]
            elif (name := word.removeprefix("{params.")[:-1]) in self.given and word.startswith("{params."):
                words += settings.get(name, self.given[name])
            else:
                words.append(word)
        return words

    def with_words(self, *words: str) -> "Call":
        """With these words just before the parameters."""
        at = self.words.index("{params}")
        return replace(self, words=(*self.words[:at], *words, *self.words[at:]))

    @property
    def launcher(self) -> Words:
        """The words that start the program: with its interpreter and subcommand, but no option or file."""
        words = self.words
        starts = [at for at, word in enumerate(words) if word.endswith(SCRIPTS[:-1]) and os.path.isfile(word)]
        if re.search(r"python|pypy", words[0]) and "-m" in words[:-1]:
            starts.append(words.index("-m") + 1)
        end = min(starts, default=0) + 1
        if end == 1 and len(words) > 1 and is_script(words[1]):
            end = 2
        while end < len(words) and re.fullmatch(r"\w[\w=-]*", words[end]) and not os.path.isfile(words[end]):
            end += 1
        return words[:end]

    def settled(self, tuned: Collection[str]) -> "Call":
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
    try:
        with open(path, "rb") as file:
            return file.read(2) == b"#!"
    except OSError:
        return False


def names_in(word: str) -> list[str]:
    """What may be the name of a file in this word: all of it, or parts as in `--in=a.cnf` and `-I/src`."""
    if os.path.exists(word) or (word.startswith("/") and os.path.isdir(os.path.dirname(word))):
        return [word]
    if word.startswith("-") and os.path.exists(value := word.partition("=")[2]):
        return [value]
    return [re.sub(r"^-\w(?=[/.])", "", name) for name in _NAME_IN_WORD.findall(word)]


def take_apart(command: list[str], given: str | None, stdin: str | None = None) -> Call:
    """`given` is the glob of `--instances`, and `stdin` the file that the shell made our standard input."""
    words, stdin = _plain_words(command, stdin)
    pattern = given and (os.path.join(glob.escape(given), "*") if os.path.isdir(given) else given)
    matches = _matches(pattern) if pattern else []
    if pattern and not matches:
        raise InputError(
            f"no file matches {pattern}", "Give a folder, or a glob in quotes.", where="--instances"
        )
    instance, piped = matches[0] if matches else "", False
    if any("{instance}" in word for word in words):
        if not matches:
            raise InputError("the command has {instance}, but no instances", "Add --instances GLOB.")
    elif found := _instance_position(words, matches) or (stdin and (0, stdin)):
        position, instance = found
        pattern = pattern or _siblings(instance)
        matches = _matches(pattern) or [instance]
        piped = not position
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
    return Call(
        tuple(words), instance, tuple(instances), pattern if instances == matches else None, piped, placed
    )


def _plain_words(command: list[str], stdin: str | None) -> tuple[list[str], str | None]:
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


def _instance_position(words: list[str], wanted: list[str]) -> tuple[int, str] | None:
    """Of the files that the call names, the one with the most of its kind beside it."""
    outputs, kinds = _named_outputs(words), {Path(name).suffix for name in wanted}
    files = [
        (at, name)
        for at, word in enumerate(words[1:], 1)
        for name in names_in(word)
        if os.path.isfile(name) and name not in outputs and not name.startswith("/dev/")
    ]
    code = [each for each in files if each[1].endswith(SCRIPTS) or is_script(each[1])]
    if not shutil.which(words[0]) or not is_script(shutil.which(words[0]) or ""):
        files = [each for each in files if each not in code[:1]]  # an interpreter's script
    if any(each not in code for each in files):
        files = [each for each in files if each not in code]
    kin = Counter({pattern: len(_matches(pattern)) for pattern in {_siblings(name) for _, name in files}})

    def promise(file: tuple[int, str]) -> tuple[bool, bool, int, int]:
        at, name = file
        return Path(name).suffix in kinds, not name.endswith(_OFTEN_RESULTS), kin[_siblings(name)], -at

    return max(files, key=promise, default=None)


def _siblings(name: str) -> str:
    suffixes = Path(name).suffixes
    compressed = suffixes[-1:] in ([".gz"], [".xz"], [".bz2"], [".zst"])
    return os.path.join(
        glob.escape(os.path.dirname(name)), "*" + glob.escape("".join(suffixes[-1 - compressed :]))
    )


def _matches(pattern: str) -> list[str]:
    return sorted(filter(os.path.isfile, glob.glob(os.path.expanduser(pattern), recursive=True)))


def _place_for_parameters(words: list[str]) -> int:
    place = next((at for at, word in enumerate(words) if "{instance}" in word), len(words))
    if 1 < place < len(words) and words[place - 1].startswith("-") and "=" not in words[place - 1]:
        return place - 1  # it may be the option that takes the instance
    return place
