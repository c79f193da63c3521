"""Takes the user's working call apart: where the instance is, and where parameters can go."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path

from aparamils.errors import InputError

_NOT_INSTANCES = (".py", ".sh", ".rb", ".pl", ".js", ".jar", ".R", ".jl", ".so")
_OFTEN_RESULTS = (".out", ".log", ".sol", ".drat", ".proof")


@dataclass(frozen=True)
class Call:
    before: list[str]
    after: list[str]
    """Parameters go between these two, which hold `{instance}` in place of the instance."""
    instance: str
    pattern: str | None
    """A glob for all instances, from the current folder."""
    instances: list[str]
    clean_pattern: bool
    """Whether the glob matches only instances, and no other file of the call."""

    def words(self, parameters: list[str], instance: str | None = None) -> list[str]:
        words = [*self.before, *parameters, *self.after]
        return words if instance is None else [word.replace("{instance}", instance) for word in words]


def take_apart(command: list[str], given: str | None) -> Call:
    words = list(command)
    pattern = given and (os.path.join(glob.escape(given), "*") if os.path.isdir(given) else given)
    matches = _matches(pattern) if pattern else []
    if pattern and not matches:
        raise InputError(
            f"no file matches {pattern}", "Give a folder, or a glob in quotes.", where="--instances"
        )
    instance = matches[0] if matches else ""
    if not any("{instance}" in word for word in words):
        if (position := _instance_position(words)) is not None:
            instance = _file_in(words[position])
            pattern = pattern or _siblings(instance)
            matches = _matches(pattern) or [instance]
            words[position] = words[position].removesuffix(instance) + "{instance}"
            if len(matches) > 2 and set(matches) <= set(command):  # the shell expanded a glob
                words = [word for word in words if word not in matches]
        elif matches:
            words.append("{instance}")
    others = {os.path.normpath(_file_in(word)) for word in words}
    instances = [match for match in matches if os.path.normpath(match) not in others]
    split = _place_for_parameters(words)
    after = [word for word in words[split:] if word != "{params}"]
    return Call(words[:split], after, instance, pattern, instances, instances == matches)


def _file_in(word: str) -> str:
    return word.partition("=")[2] if word.startswith("-") else word


def _instance_position(words: list[str]) -> int | None:
    """Of the files that the call names, the one with the most of its kind beside it."""
    named = {position: _file_in(word) for position, word in enumerate(words) if position}
    files = {
        at: name for at, name in named.items() if os.path.isfile(name) and not name.endswith(_NOT_INSTANCES)
    }
    kin = {pattern: len(_matches(pattern)) for pattern in set(map(_siblings, files.values()))}
    return max(
        files,
        key=lambda at: (not files[at].endswith(_OFTEN_RESULTS), kin[_siblings(files[at])], at),
        default=None,
    )


def _siblings(name: str) -> str:
    suffixes = Path(name).suffixes
    compressed = suffixes[-1:] in ([".gz"], [".xz"], [".bz2"], [".zst"])
    return os.path.join(
        glob.escape(os.path.dirname(name)), "*" + glob.escape("".join(suffixes[-1 - compressed :]))
    )


def _matches(pattern: str) -> list[str]:
    return sorted(filter(os.path.isfile, glob.glob(os.path.expanduser(pattern), recursive=True)))


def _place_for_parameters(words: list[str]) -> int:
    if "{params}" in words:
        return words.index("{params}")
    place = next((at for at, word in enumerate(words) if "{instance}" in word), len(words))
    if 1 < place < len(words) and words[place - 1].startswith("-") and "=" not in words[place - 1]:
        return place - 1  # it may be the option that takes the instance
    return place
