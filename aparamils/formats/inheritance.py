"""A scenario takes over the tables of its profile, fitted to the installed program, and overrides them."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.profiles import SCENARIO_KEYS, Profile, Tables, option_name, read_profile, read_tables
from aparamils.formats.tables.keys import PARAMETER_KEYS, Places, normal, read_table
from aparamils.profiles.installed import Installation, Program, find, listed_options, require
from aparamils.profiles.versions import allows, fitted, mentions
from aparamils.space.configuration import spell
from aparamils.space.hints import shown, suggestion

_KINDS = ("command", "wrapper", "function")
_ANSWER_SOURCES = ("pattern", "exit_code", "output", "file")


class Merged(NamedTuple):
    """The tables of a scenario with those of its profile beneath them."""

    document: Mapping[str, Any]
    places: Places
    notes: tuple[str, ...] = ()


def with_profile(document: Mapping[str, Any], base: Path, places: Places) -> Merged:
    """A document that names no profile comes back as it is."""
    targets = [table for name, table in document.items() if normal(name) == "target"]
    if not any(isinstance(table, Mapping) and "profile" in map(normal, table) for table in targets):
        return Merged(document, places)
    own = read_tables(document, places)
    target = read_table(own["target"], SCENARIO_KEYS["target"], places, "target")
    if "profile" not in target:
        return Merged(document, places)
    with places.at("target", "profile"):
        profile = read_profile(target["profile"], base)
    beneath = _inherited(profile, own)
    tables = {name: beneath.get(name, {}) | own.get(name, {}) for name in {**beneath, **own}}
    tables["target"]["profile"] = profile.name
    with places.at("target", "program" if "program" in target else "profile"):
        installation = _place_program(profile, tables["target"], target, base)
    if installation and isinstance(check := tables.get("answer", {}).get("check"), tuple):
        tables["answer"]["check"] = _with_program(check, installation)
    entries = {
        name: read_table(entry, PARAMETER_KEYS, profile.places, "parameters", name)
        for name, entry in beneath.get("parameters", {}).items()
    }
    notes = list(_fit(profile, entries, tables["target"], installation))
    notes += _leave_to_the_user(profile, entries, tables["target"], target.get("arguments", ()))
    _omit_defaults(entries, tables["target"], own)
    _merge_space(tables, beneath, entries, own, places)

    def describe(path: tuple[str, ...]) -> str:
        is_own = len(path) < 2 or path[1] in own.get(path[0], {}) or path[1] not in beneath.get(path[0], {})
        return (places if is_own else profile.places).of(*path)

    return Merged(tables, Places(describe), tuple(notes))


def _inherited(profile: Profile, own: Tables) -> Tables:
    """The profile's tables, without what the scenario replaces as a whole."""
    tables = {name: dict(table) for name, table in profile.tables.items()}
    kinds = own["target"].keys() & _KINDS
    if kinds and kinds.isdisjoint(tables.get("target", {})):  # how a run is read goes with its call
        tables = {name: tables[name] for name in tables.keys() & {"parameters", "space", "search"}}
    if "file" in own.get("space", {}):
        tables = {name: table for name, table in tables.items() if name not in ("parameters", "space")}
    if not own.get("answer", {}).keys().isdisjoint(_ANSWER_SOURCES):
        tables["answer"] = {k: v for k, v in tables.get("answer", {}).items() if k not in _ANSWER_SOURCES}
    if own.get("objective", {}).keys() & {"measure", "versus"}:  # the bounds may be on that very metric
        named = {str(own["objective"].get(key)) for key in ("measure", "versus")}
        for key in tables.get("objective", {}).keys() & {"subject_to", "subject_to_each"}:
            tables["objective"][key] = [t for t in tables["objective"][key] if not mentions(t, named)]
    return tables


def _place_program(
    profile: Profile, table: dict[str, Any], own: Mapping[str, Any], base: Path
) -> Installation | None:
    """Completes the command with the installed program and the user's arguments."""
    program, choice = profile.program, own.get("program")
    table.pop("program", None), table.pop("arguments", None)
    if "command" not in table:
        return find(program, choice, base)
    words = list(calls.command(table["command"]))
    at = _place_of_arguments(words)
    words[at:at] = own.get("arguments", ())
    if "{program}" not in words and not choice:
        table["command"] = words
        return _named_in(program, words, base / own.get("directory", ""))
    installation = require(profile.title, program, choice, base)
    table["command"] = _with_program(
        words if "{program}" in words else ["{program}", *words[1:]], installation
    )
    table["files"] = [*values.array(values.filled_text)(table.get("files", ())), *installation.files]
    return installation


def _with_program(words: Sequence[str], installation: Installation) -> list[str]:
    return [part for word in words for part in (installation.words if word == "{program}" else [word])]


def _place_of_arguments(words: Sequence[str]) -> int:
    """Before the parameters, or else before the instance and an option that introduces it."""
    if "{params}" in words:
        return words.index("{params}")
    at = next((at for at, word in enumerate(words) if at and "{instance}" in word), len(words))
    return at - words[at - 1].startswith("-")


def _named_in(program: Program, words: Sequence[str], base: Path) -> Installation | None:
    """The program of a command that is written out, perhaps behind a launcher such as taskset."""
    driver = len(program.driver)
    for at, word in enumerate(words):
        if driver and tuple(words[at + 1 : at + 1 + driver]) == program.driver:
            return Installation(tuple(words[at : at + 1 + driver]))
        if os.path.basename(word) in program.binaries:
            return find(Program(), word, base)
    return None


def _fit(
    profile: Profile, entries: Tables, target: Mapping[str, Any], installation: Installation | None
) -> Iterator[str]:
    """Drops the options that the installed version lacks, and takes over its defaults. Yields notes."""
    form = profile.program.native_line or str(target.get("params_file_format", "{name} = {value}"))
    lines = {
        name: form.replace("{name}", name).replace("{value}", spell(entry["default"]))
        for name, entry in entries.items()
        if name not in profile.program.unlisted and _has_domain(entry)
    }
    if not (lines and installation and profile.program.list_options):
        return
    listed = listed_options(profile.program, installation, lines)
    if not listed:
        yield f"this {profile.title} does not list its options, so the profile's are taken on trust"
        return
    lacking = []
    for name in lines:
        if name in listed and (entry := fitted(entries[name], listed[name])):
            entries[name] = entry
        else:
            lacking.append(name)
            del entries[name]
    if lacking:
        yield f"this version of {profile.title} lacks these options, which are left out: {', '.join(lacking)}"


def _leave_to_the_user(
    profile: Profile, entries: Tables, target: Mapping[str, Any], arguments: Sequence[str]
) -> list[str]:
    """A parameter that the user's own arguments set is not tuned. Returns notes."""
    given = {option_name(word) for word in arguments}
    held = []
    for name, entry in entries.items():
        form = str(entry.get("format", target.get("param_format", "--{name}={value}"))).replace(
            "{name}", name
        )
        lines = [form, *(each for each in entry.get("args", {}).values() if isinstance(each, str) and each)]
        alias = profile.program.aliases.get(name, "(?!)")
        if given & {option_name(line.split()[0]) for line in lines} or any(
            re.fullmatch(alias, w) for w in arguments
        ):
            held.append(name)
    for name in held:
        del entries[name]
    return [f"the arguments set these options, which are not tuned: {', '.join(held)}"] * bool(held)


def _omit_defaults(entries: Tables, target: Mapping[str, Any], own: Tables) -> None:
    """A default is never passed, so the baseline is the bare call, whatever version is installed."""
    call = " ".join(target.get("command", ()))
    for name, entry in entries.items():
        if call and "default" in entry and f"{{params.{name}}}" not in call:
            entry["args"] = {**entry.get("args", {}), spell(entry["default"]): ""}


def _merge_space(tables: Tables, beneath: Tables, entries: Tables, own: Tables, places: Places) -> None:
    """Conditions, clauses and starts of the profile lose what refers to a parameter that is gone."""
    for name, given in own.get("parameters", {}).items():
        if given is False:
            if name not in beneath.get("parameters", {}):
                remedy = suggestion(name, beneath.get("parameters", {}))
                raise InputError(
                    f"the profile has no {shown(name)}", remedy, where=places.of("parameters", name)
                )
            entries.pop(name, None)
    gone = beneath.get("parameters", {}).keys() - entries.keys()
    for entry in entries.values():
        if mentions(entry.get("when", ""), gone):
            del entry["when"]
    for name, given in own.get("parameters", {}).items():
        if given is not False:
            entries[name] = _overridden(entries.get(name), given, places, name)
    tables["parameters"] = entries
    clauses = [text for text in beneath.get("space", {}).get("forbidden", ()) if not mentions(text, gone)]
    if "forbidden" in beneath.get("space", {}):
        with places.at("space", "forbidden"):
            added = values.array(values.filled_text)(own.get("space", {}).get("forbidden", ()))
        tables["space"]["forbidden"] = list(dict.fromkeys([*clauses, *added]))
    if "start" in beneath.get("search", {}) and "start" not in own.get("search", {}):
        starts = _possible_starts(beneath["search"]["start"], entries, gone)
        tables["search"]["start"] = "default" if "file" in own.get("space", {}) else starts


def _possible_starts(starts: Any, entries: Tables, gone: Collection[str]) -> Any:
    """What is malformed stays, for the reader of [search] to explain."""

    def is_possible(name: str, value: object) -> bool:
        return name not in gone and (not _has_domain(entries.get(name)) or allows(entries[name], value))

    listed = [starts] if isinstance(starts, Mapping) else starts
    if not values.is_array(listed) or not all(isinstance(start, Mapping) for start in listed):
        return starts
    kept = [{name: value for name, value in start.items() if is_possible(name, value)} for start in listed]
    return [start for start in kept if start] or "default"


def _has_domain(entry: object) -> bool:
    if not isinstance(entry, Mapping) or "default" not in entry:
        return False
    bounds = entry.get("range", ()) if values.is_array(entry.get("range")) else ()
    is_range = len(bounds) == 2 and all(isinstance(each, int | float) for each in (*bounds, entry["default"]))
    return values.is_array(entry["values"]) if "values" in entry else is_range


def _overridden(entry: dict[str, Any] | None, given: Any, places: Places, name: str) -> Any:
    """The scenario's keys replace the profile's. With its own values or range, only the spelling stays."""
    if entry is None or not isinstance(given, Mapping):
        return given
    given = read_table(given, PARAMETER_KEYS, places, "parameters", name)
    if given.keys() & {"values", "range"}:
        entry = {key: entry[key] for key in entry.keys() & {"default", "when", "format", "args"}}
    merged = entry | given
    if "args" not in given and _has_domain(merged):
        merged["args"] = {key: words for key, words in entry.get("args", {}).items() if allows(merged, key)}
    return merged
