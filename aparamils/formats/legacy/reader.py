"""From the entries of a legacy scenario to a Scenario."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.instance_lists import read_instance_list
from aparamils.formats.legacy.entries import PARAMILS_KEYS, Entries, Entry, read_entries
from aparamils.formats.legacy.objectives import read_objective
from aparamils.formats.legacy.paths import Finder
from aparamils.formats.parameter_files import read_parameter_file
from aparamils.formats.tables.consistency import check_scenario
from aparamils.formats.tables.instances import folder_instances
from aparamils.formats.tables.keys import TABLES, Places
from aparamils.formats.text import absolute
from aparamils.formats.units import parse_size
from aparamils.runs.records import Instance
from aparamils.scenario.model import (
    Budget,
    InstanceSet,
    PortfolioSettings,
    Scenario,
    SearchSettings,
    Target,
    ValidationSettings,
)
from aparamils.space.hints import located, shown
from aparamils.space.parameter import as_number

MIN_CHARGE = 0.1
_PARAMILS_CUTOFF = 10.0
_UNLIMITED = ("max", "inf", "infinity", "none", str(2**31 - 1))
_TRUTH = {
    "1": True,
    "true": True,
    "yes": True,
    "on": True,
    "0": False,
    "false": False,
    "no": False,
    "off": False,
}
_SETTINGS = {
    "tunerTimeout": ("budget", "cpu"),
    "wallclock-limit": ("budget", "wall"),
    "runcount-limit": ("budget", "runs"),
    "iteration-limit": ("budget", "iterations"),
    "cutoff_time": ("target", "cutoff"),
    "cutoff_length": ("target", "cutoff_length"),
    "num-validation-runs": ("validation", "runs"),
    "approach": ("search", "strategy"),
    "seed": ("search", "seed"),
    "R": ("search", "random_starts"),
    "max-runs": ("search", "n"),
    "random-restart": ("search", "restart_probability"),
}
"""The entries that are a key of the TOML format under another name."""
_ORIGINS = {key: name for name, key in _SETTINGS.items()} | {("objective", "measure"): "run_obj"}


def parse_legacy_scenario(text: str, path: Path) -> Scenario:
    entries, warnings = read_entries(text, path)
    return legacy_scenario(entries, path, warnings, paramils=_written_for_paramils(entries))


def legacy_scenario(
    entries: Entries, source: Path | None, warnings: list[str], *, paramils: bool, detect_seeds: bool = True
) -> Scenario:
    """`paramils` chooses the defaults and the wrapper call of ParamILS over those of SMAC.

    With `detect_seeds`, integers before the names in an `instance_file` are seeds, as in SMAC.
    """
    with located(str(source or "")):
        return _Reader(entries, source, warnings, paramils, detect_seeds).scenario()


def truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise InputError(f"expected true or false, not {shown(text)}", "Write 1, 0, true or false.")
    return _TRUTH[text.lower()]


def is_unlimited(text: str) -> bool:
    return text.lower() in _UNLIMITED


def _written_for_paramils(entries: Entries) -> bool:
    """Whether the Ruby program could run it. Where SMAC could too, the older program's defaults apply."""
    own = {key.lower() for key in PARAMILS_KEYS}
    objectives = {entries[key].value.lower() for key in ("run_obj", "overall_obj") if key in entries}
    return (
        all(entry.key.lower() in own for entry in entries.values())
        and objectives.isdisjoint(("quality", "solqual", "par10", "par1000"))
        and "execdir" in entries
        and not entries.keys().isdisjoint(("test_instance_file", "test_instance_seed_file"))
    )


class _Reader:
    def __init__(
        self, entries: Entries, source: Path | None, warnings: list[str], paramils: bool, detect_seeds: bool
    ) -> None:
        self._entries = entries
        self._source = source
        self._warnings = list(warnings)
        self._paramils = paramils
        # Under speedup, `3 0.5` is a name and its reference time.
        self._detect_seeds = detect_seeds and self._get("run_obj", str.lower) != "speedup"
        self._finder = Finder(source, entries.get("execdir"))

    def scenario(self) -> Scenario:
        self._check_supported()
        objective = read_objective(
            self._entries.get("run_obj"), self._entries.get("overall_obj"), paramils=self._paramils
        )
        tables = self._settings()
        target = self._target(tables["target"])
        space = read_parameter_file(self._finder.file(self._entries["paramfile"])).space
        train, test = self._instances(target.directory)
        scenario = Scenario(
            target,
            space,
            objective,
            train,
            test,
            Budget(**tables["budget"], min_charge=MIN_CHARGE),
            SearchSettings(**tables["search"]),
            ValidationSettings(**tables["validation"]),
            self._source and absolute(self._source),
            self._get("outdir", absolute),
            portfolio=PortfolioSettings(features=self._feature_file()),
        )
        doubts = check_scenario(scenario, Places(self._describe))
        return replace(scenario, warnings=(*self._warnings, *space.warnings, *doubts))

    def _get(self, key: str, read: Callable[[str], Any], default: object = None) -> Any:
        if key not in self._entries:
            return default
        with located(self._entries[key].where):
            return read(self._entries[key].value)

    def _feature_file(self) -> str:
        """Only a portfolio reads it, so one that is missing is no error yet."""
        if not (entry := self._entries.get("feature_file")):
            return ""
        try:
            return str(self._finder.file(entry))
        except InputError:
            return str(absolute(entry.value))

    def _describe(self, path: tuple[str, ...]) -> str:
        key = _ORIGINS.get((path[0], path[-1]), path[-1])
        return self._entries[key].where if key in self._entries else f"{self._source or 'flags'}: {key}"

    def _check_supported(self) -> None:
        examples = {"algo": "algo = ruby wrapper.rb", "paramfile": "paramfile = params.pcs"}
        if missing := [key for key in examples if key not in self._entries]:
            raise InputError(
                f"the scenario has no {' and no '.join(missing)}",
                "\n".join([f"Add a line such as `{examples[missing[0]]}`.", *self._warnings[:5]]),
            )
        if self._get("tae", str.upper, "CLI") != "CLI":
            raise InputError(
                "SMAC's built-in evaluators are not supported",
                "Remove the line, and name a wrapper in algo.",
                where=self._entries["tae"].where,
            )
        for key, only in (("min-runs", "1"), ("inter-obj", "mean")):
            if self._get(key, str.lower, only) != only:
                self._warnings.append(
                    f"{self._entries[key].where}: only {only} is supported, and is used instead"
                )

    def _settings(self) -> Mapping[str, dict[str, Any]]:
        tables: dict[str, dict[str, Any]] = {name: {} for name in TABLES}
        for name, (table, key) in _SETTINGS.items():
            if name in self._entries and not is_unlimited(self._entries[name].value):
                if name == "cutoff_length" and as_number(self._entries[name].value) in (0, -1):
                    continue  # SMAC's way to say that there is none
                tables[table][key] = self._get(name, TABLES[table][key])
        if not self._get("validation", truth, True):
            tables["validation"]["runs"] = 0
        start = self._get("initial-incumbent", str.lower, "default")
        if start in ("default", "random"):
            tables["search"]["start"] = start
        else:
            tables["search"]["start"] = self._get("initial-incumbent", _flagged_values)
        return tables

    def _target(self, settings: dict[str, Any]) -> Target:
        algo = self._entries["algo"].value
        words = [values.at_home(word) for word in self._get("algo", values.split)]
        if not words or not words[0]:
            raise InputError("the command is empty", "Name the wrapper.", where=self._entries["algo"].where)
        directory = self._finder.working_folder(words, self._entries["paramfile"])
        if calls.needs_shell(algo):
            # ParamILS gives algo to a shell. The call's own arguments still bypass it.
            settings["files"] = tuple(word for word in words if os.path.isfile(directory / word))
            words = ["sh", "-c", f'{algo} "$@"', "sh"]
        if "cutoff_time" not in self._entries:
            settings["cutoff"] = _PARAMILS_CUTOFF if self._paramils else math.inf
        if "memory-limit" in self._entries and not is_unlimited(self._entries["memory-limit"].value):
            settings["memory"] = self._get("memory-limit", lambda megabytes: parse_size(f"{megabytes}MB"))
        deterministic = self._get("deterministic", truth)
        if deterministic is None:
            deterministic = not self._paramils
            self._warnings.append(
                f"{self._describe(('deterministic',))}: not set, so it is {str(deterministic).lower()}, "
                f"as in {'ParamILS' if self._paramils else 'SMAC'}"
            )
        return Target(
            directory,
            wrapper=tuple(words),
            wrapper_style="paramils" if self._paramils else "smac",
            deterministic=deterministic,
            **settings,
        )

    def _instances(self, directory: Path) -> tuple[InstanceSet, InstanceSet | None]:
        train = test = None
        if self._get("use-instances", truth, True):
            train, test = (self._instance_set(prefix, directory) for prefix in ("", "test_"))
        if train is None:
            train = InstanceSet((Instance("no_instance"),))
        elif not train.instances:
            entry = self._entries.get("instance_file") or self._entries["instance_seed_file"]
            raise InputError(
                f"{entry.value} holds no instance", "Write one name on each line.", where=entry.where
            )
        return train, test if test and test.instances else None

    def _instance_set(self, prefix: str, directory: Path) -> InstanceSet | None:
        plain, seeded = (self._entries.get(prefix + key) for key in ("instance_file", "instance_seed_file"))
        if plain and seeded:
            raise InputError(
                f"{plain.key} and {seeded.key} exclude each other", "Keep one.", where=seeded.where
            )
        entry = plain or seeded
        if entry is None:
            return None
        path = self._finder.file(
            entry._replace(value=entry.value.replace("<numRun>", "0", 1)), or_folder=True
        )
        if os.path.isdir(path):
            suffix = self._get(prefix.replace("_", "-") + "instance-suffix", str, "")
            names = [name for name in folder_instances(str(path), path) if name.endswith(suffix)]
            return InstanceSet(tuple(map(Instance, names)))
        found = read_instance_list(
            path, directory, seeded=None if plain and self._detect_seeds else not plain
        )
        if plain and self._paramils and found.seeds is not None:
            self._warnings.append(
                f"{entry.where}: its first column is read as seeds, as in SMAC; ParamILS would see names"
            )
        if self._get("check-instances-exist", truth, False):
            _check_exist(found, directory, entry)
        return found


def _check_exist(instances: InstanceSet, directory: Path, entry: Entry) -> None:
    for name, _ in instances.instances:
        if not os.path.exists(directory / name) and not os.path.exists(name):
            raise InputError(
                f"the instance {shown(name, 300)} does not exist in {directory}",
                "Correct the list, or set check-instances-exist = false.",
                where=entry.where,
            )


def _flagged_values(text: str) -> dict[str, str]:
    """SMAC's `-name 'value' -name 'value'`."""
    words = values.split(text)
    if len(words) % 2 or not all(word.startswith("-") for word in words[::2]):
        raise InputError(
            f"cannot read {shown(text)}", "Write DEFAULT, RANDOM, or -name 'value' -name 'value'."
        )
    return {name[1:]: value for name, value in zip(words[::2], words[1::2], strict=True)}
