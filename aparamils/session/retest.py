"""Tests two configurations of a stored session. It adds runs to the cache, and leaves the result alone."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.load import override
from aparamils.formats.tables.instances import find_instances, read_instances
from aparamils.formats.tables.keys import Places
from aparamils.scenario.model import InstanceSet, Scenario, ValidationSettings
from aparamils.session.reading import StoredSession
from aparamils.space.configuration import Configuration
from aparamils.space.hints import located, shown
from aparamils.validation.validation import Validation, validate

PathLike = str | os.PathLike[str]


async def retest(
    session: StoredSession,
    scenario: Scenario,
    config: Mapping[str, Any] | None = None,
    against: Mapping[str, Any] | None = None,
    *,
    cluster: Any = None,
    progress: Callable[[float], None],
    warn: Callable[[str], None],
) -> Validation:
    """`scenario` comes from `retest_scenario`. By default the incumbent is tested against the default."""
    tested = session.require_incumbent() if config is None else _configuration(scenario, config, "config")
    baseline = None if against is None else _configuration(scenario, against, "against")
    subject = "The tuned configuration" if config is None else "The configuration"
    wall = scenario.validation.wall or math.inf
    async with session.open_runs(scenario, cluster=cluster, warn=warn) as broker:
        test = await validate(
            broker, scenario, tested, wall=wall, progress=progress, baseline=baseline, subject=subject
        )
    if test is None:
        raise InputError("no pair of runs finished within the time limit", "Raise it.", where="wall")
    return test


def retest_scenario(
    stored: Scenario,
    *,
    instances: Sequence[PathLike] | None = None,
    instance_file: PathLike | None = None,
    cutoff: float | str | None = None,
    runs: int | None = None,
    wall: float | str | None = None,
    workers: int | str | None = None,
    warn: Callable[[str], None],
) -> Scenario:
    """An error's `where` is the argument's name."""
    if runs is not None:
        with located("runs"):
            values.whole(1)(runs)
    given = _given_instances(stored, instances, instance_file)
    pairs = max(stored.validation.runs or ValidationSettings().runs, len(given.instances) if given else 0)
    if given is None and stored.test is None:
        warn("there are no test instances, so this uses the training ones; --instances names others")
    scenario = replace(
        stored, test=given or stored.test or stored.train, validation=ValidationSettings(pairs)
    )
    scenario = override(scenario, cutoff=cutoff, workers=workers, validation_runs=runs)
    try:
        scenario = override(scenario, validation_wall=wall)
    except InputError as error:
        raise InputError(error.cause, error.remedy, where="wall") from None
    target = scenario.target
    if target.wall_limit is not None and target.cutoff > stored.target.cutoff:
        # Left as it is, the wall limit would end the runs before the longer cutoff does.
        target = replace(target, wall_limit=target.wall_limit * target.cutoff / stored.target.cutoff)
    return replace(scenario, target=target)


def _configuration(scenario: Scenario, given: Mapping[str, Any], where: str) -> Configuration:
    with located(where):
        configuration = scenario.space.complete(values.settings(given))
        if clause := scenario.space.excluded_by(configuration.assignment):
            raise InputError(
                f"this configuration is forbidden by {shown(clause.text)}", "Change one of its values."
            )
    return configuration


def _given_instances(
    scenario: Scenario, paths: Sequence[PathLike] | None, list_file: PathLike | None
) -> InstanceSet | None:
    if list_file and paths:
        raise InputError("instances and instance_file exclude each other", "Keep one.", where="instances")
    if list_file:
        table = {"train_file": list_file}
        return read_instances(table, Path.cwd(), scenario.target, Places(lambda _: "instance_file"))[0]
    if not paths:
        return None
    try:
        found = [find_instances(each, Path.cwd(), scenario.target.directory) for each in paths]
    except InputError as error:
        remedy = "Paths start at the current folder. For names that are not files, use --instance-file."
        raise InputError(error.cause, remedy, where="instances") from None
    return InstanceSet(tuple(dict.fromkeys(instance for each in found for instance in each.instances)))
