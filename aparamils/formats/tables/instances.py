"""The [instances] table: globs, folders, arrays of names, list files and the test split."""

import glob
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import replace
from hashlib import blake2b
from itertools import dropwhile
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.instance_lists import read_instance_list
from aparamils.formats.limits import check_instance_count
from aparamils.formats.tables.keys import INSTANCE_KEYS, Places, read_table
from aparamils.formats.text import absolute, missing_remedy
from aparamils.runs.records import Instance
from aparamils.scenario.model import InstanceSet, Target
from aparamils.space.hints import shown


def find_instances(spec: object, base: Path, directory: Path) -> InstanceSet:
    """The instances that a glob, a folder or an array names.

    Relative paths start at `base`, and come back relative to `directory`, where the target runs.
    """
    if not values.is_array(spec):
        if not isinstance(spec, str | os.PathLike):
            raise values.wrong_type(spec, "a glob, a folder or an array of names", '"instances/*.cnf"')
        names = _matches(os.path.expanduser(values.filled_text(spec)), base)
        return InstanceSet(tuple(map(Instance, rebased(names, base, directory))))
    check_instance_count(len(spec) if isinstance(spec, Sized) else 0)
    items = values.array(lambda item: item)(spec)
    entries = [_entry(item) for item in items]
    if not entries:
        raise InputError("the array names no instance", "Add some, or remove the key.")
    seeds = tuple(seed for _, seed in entries if seed is not None)
    if 0 < len(seeds) < len(entries):
        raise InputError("only some instances have a seed", "Give a seed to all of them, or to none.")
    if seeds:
        return InstanceSet(_rebase_files([instance for instance, _ in entries], base, directory), seeds)
    instances: list[Instance] = []
    for item, (instance, _) in zip(items, entries, strict=True):
        is_glob = "*" in instance.name and not isinstance(item, Mapping)
        instances += map(Instance, _matches(instance.name, base)) if is_glob else [instance]
    return InstanceSet(tuple(dict.fromkeys(_rebase_files(instances, base, directory))))


def folder_instances(folder: str, base: Path) -> list[str]:
    """The files below a folder, without the hidden ones."""
    return matching_files(os.path.join(glob.escape(folder), "**", "*"), base)


def read_instances(
    table: Mapping[str, Any], base: Path, target: Target, places: Places, *, for_tuning: bool = True
) -> tuple[InstanceSet, InstanceSet | None]:
    """The training and the test set of a checked [instances] table. Only tuning needs the former."""
    for group in (("train", "train_file"), ("test", "test_file", "test_fraction")):
        if len(given := [key for key in group if key in table]) > 1:
            raise places.error(
                f"instances.{given[1]}", f"{' and '.join(given)} exclude each other", "Keep one."
            )
    train, test = (_read_set(table, key, base, target, places) for key in ("train", "test"))
    if train is None and test is not None and not for_tuning:
        return test, test
    if train is None and table:
        raise places.error("instances", "there are no training instances", "Add train or train_file.")
    if train is not None and "test_fraction" in table:
        with places.at("instances", "test_fraction"):
            return _split(train, table["test_fraction"])
    return train or InstanceSet(), test


def _read_set(
    table: Mapping[str, Any], key: str, base: Path, target: Target, places: Places
) -> InstanceSet | None:
    if key in table:
        with places.at("instances", key):
            return find_instances(table[key], base, target.directory)
    if f"{key}_file" not in table:
        return None
    with places.at("instances", f"{key}_file"):
        path = absolute(table[f"{key}_file"], base)
        if not os.path.exists(path):
            raise InputError(f"there is no file {path}", missing_remedy(path))
        groups = table.get("groups", "folder")
        is_heading = isinstance(groups, str) and groups != "folder" and "(" not in groups
        found = read_instance_list(path, target.directory, group_column=groups if is_heading else None)
        if not found.instances:
            raise InputError(f"{path} lists no instance", "Write one name on each line.")
    # A wrapper may look names up by rules of its own, so it gets them as they are.
    first = found.instances[0].name
    if not target.wrapper and not os.path.exists(target.directory / first):
        for folder in (base, path.parent):
            if os.path.exists(folder / first):
                moved = _rebase_files(found.instances, folder, target.directory)
                names = {old.name: new.name for old, new in zip(found.instances, moved, strict=True)}
                groups = {names[name]: group for name, group in found.groups.items()}
                return replace(found, instances=moved, groups=groups)
    return found


def _entry(item: object) -> tuple[Instance, int | None]:
    if isinstance(item, Mapping):
        entry = read_table(item, INSTANCE_KEYS, Places(lambda _: ""))
        if "name" not in entry:
            raise InputError("an instance has no name", 'Write { name = "a.cnf", specifics = "SAT" }.')
        return Instance(values.at_home(entry["name"]), entry.get("specifics", "")), entry.get("seed")
    name = values.text(item) if isinstance(item, str | os.PathLike) else str(values.value(item))
    return Instance(values.at_home(values.filled_text(name))), None


def _matches(spec: str, base: Path) -> list[str]:
    if os.path.isdir(base / spec):
        names = folder_instances(spec, base)
    elif os.path.exists(base / spec):
        names = [spec]
    else:
        names = matching_files(spec, base) or sorted(_glob(spec, base))
    if not names:
        raise InputError(
            f"no file matches {shown(spec, 300)} in {base}",
            "Check the path, which is relative to the scenario file. "
            'Names that are not files go in an array: ["a", "b"].',
        )
    check_instance_count(len(names))
    return names


def matching_files(pattern: str, base: Path) -> list[str]:
    return sorted({name for name in _glob(pattern, base) if os.path.isfile(os.path.join(base, name))})


def _glob(pattern: str, base: Path) -> Iterator[str]:
    """As `glob`, but `**` enters each folder only once, however many links lead to it."""
    parts = pattern.split("/")
    if "**" not in parts:
        yield from glob.iglob(pattern, root_dir=base)
        return
    at = parts.index("**")
    tops = sorted(glob.iglob("/".join(parts[:at]) + "/", root_dir=base)) if at else [""]
    rest = "/".join(dropwhile("**".__eq__, parts[at:])) or "*" * (parts[-1] == "**")
    count = 0
    for folder in _folders_below(tops, base):
        for name in _glob(glob.escape(folder) + rest, base):
            check_instance_count(count := count + 1)
            yield name


def _folders_below(tops: list[str], base: Path) -> Iterator[str]:
    """Each ends in a slash. Links are followed last, so that a folder keeps its own name where it has one."""
    seen, folders, links = set(), tops[::-1], deque[str]()
    while folders or links:
        folder = folders.pop() if folders else links.popleft()
        try:
            status = os.stat(base / folder)
            if (status.st_dev, status.st_ino) in seen:
                continue
            seen.add((status.st_dev, status.st_ino))
            with os.scandir(base / folder) as entries:
                below = sorted(
                    (e.name, e.is_symlink()) for e in entries if e.name[0] != "." and os.path.isdir(e)
                )
        except OSError:
            continue
        yield folder
        for name, is_link in below:
            (links if is_link else folders).append(f"{folder}{name}/")


def rebased(names: Iterable[str], base: Path, directory: Path) -> list[str]:
    """Paths that start at `base`, as seen from `directory`."""
    if base == directory:
        return list(names)
    way = os.path.relpath(os.path.realpath(base), os.path.realpath(directory))
    return [os.path.join(way, name) if way != "." else name for name in names]


def _rebase_files(instances: Iterable[Instance], base: Path, directory: Path) -> tuple[Instance, ...]:
    """Names that are not files are labels, and stay as they are."""
    if base == directory:
        return tuple(instances)
    (way,) = rebased([""], base, directory)
    return tuple(
        Instance(os.path.join(way, name) if os.path.exists(os.path.join(base, name)) else name, specifics)
        for name, specifics in instances
    )


def _split(whole: InstanceSet, fraction: float) -> tuple[InstanceSet, InstanceSet]:
    """Names alone decide, so that every search seed has the same test set."""
    names = {instance.name for instance in whole.instances}
    if len(names) < 2:
        raise InputError("one instance cannot be split into two sets", "Add instances, or remove the key.")
    ranked = sorted(names, key=lambda name: blake2b(os.fsencode(name), digest_size=16).digest())
    held_out = set(ranked[: min(max(round(fraction * len(names)), 1), len(names) - 1)])

    def part(in_test: bool) -> InstanceSet:
        kept = [at for at, instance in enumerate(whole.instances) if (instance.name in held_out) == in_test]
        seeds = None if whole.seeds is None else tuple(whole.seeds[at] for at in kept)
        return replace(whole, instances=tuple(whole.instances[at] for at in kept), seeds=seeds, source=None)

    return part(False), part(True)
