"""From the tables of a scenario file to a Scenario."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.formats import calls, values
from aparamils.formats.tables.consistency import check_scenario, check_target_keys
from aparamils.formats.tables.instances import read_instances, rebased
from aparamils.formats.tables.keys import TABLES, Places, read_table
from aparamils.formats.tables.measures import read_answer, read_objective
from aparamils.formats.tables.parameters import read_space
from aparamils.formats.text import absolute
from aparamils.scenario.model import (
    Budget,
    InstanceSet,
    PortfolioSettings,
    Scenario,
    SearchSettings,
    Target,
    ValidationSettings,
)

_TOP_LEVEL = dict.fromkeys([*TABLES, "metrics"], values.table) | {"parameters": lambda given: given}


def from_tables(
    document: Mapping[str, Any], base: Path, places: Places, source: Path | None = None
) -> Scenario:
    """Relative paths start at `base`, which is absolute."""
    given = read_table(document, _TOP_LEVEL, places)
    tables = {name: read_table(given.get(name), keys, places, name) for name, keys in TABLES.items()}
    warnings = check_target_keys(tables["target"], places)
    target = _target(tables["target"], base, places)
    target = replace(target, timed_by_default="measure" not in tables["objective"])
    if not (target.is_program or target.function or "cutoff" in tables["target"]):
        tables["objective"] = {"measure": "quality", **tables["objective"]}  # what is told is a cost
    declared = read_space(given.get("parameters"), tables["space"], base, places, not target.is_program)
    space, target = declared.space, replace(target, param_args=declared.args, param_formats=declared.formats)
    objective, metrics = read_objective(tables["objective"], given.get("metrics", {}), target, places)
    train, test = read_instances(tables["instances"], base, target, places, for_tuning=bool(space.parameters))
    scenario = Scenario(
        target,
        space,
        objective,
        train,
        test,
        Budget(**tables["budget"]),
        SearchSettings(**tables["search"]),
        ValidationSettings(**tables["validation"]),
        source,
        answer=read_answer(tables["answer"], target, places),
        metrics=metrics,
        groups=_groups(tables["instances"].get("groups", ""), train, test, places),
        portfolio=_portfolio(tables["portfolio"], tables["instances"], base),
    )
    return replace(scenario, warnings=(*space.warnings, *warnings, *check_scenario(scenario, places)))


def _groups(
    given: str | Mapping[str, str], train: InstanceSet, test: InstanceSet | None, places: Places
) -> str | Mapping[str, str]:
    """The name of a column gives way to its cells."""
    if not isinstance(given, str) or given in ("", "folder") or "(" in given:
        return given
    if not (test or train).groups:
        raise places.error(
            "instances.groups",
            f"the test instances come from no list with a column {given!r}",
            r"""Write "folder", a pattern such as '^(\w+)-', or the name of a column in the list's header.""",
        )
    return {**train.groups, **(test or train).groups}


def _portfolio(table: Mapping[str, Any], instances: Mapping[str, Any], base: Path) -> PortfolioSettings:
    features = str(absolute(instances["features"], base)) if "features" in instances else ""
    return PortfolioSettings(**table, features=features, feature_command=instances.get("feature_command", ()))


def _target(table: Mapping[str, Any], base: Path, places: Places) -> Target:
    if "build" in table:
        key, read = ("build_function", calls.function) if "function" in table else ("build", calls.command)
        with places.at("target", "build"):
            table = {**table, "build": (), key: read(table["build"])}
    directory = absolute(table.get("directory", "."), base)
    files = tuple(rebased(map(values.at_home, table.get("files", ())), base, directory))
    return Target(**{**table, "directory": directory, "files": files})
