"""Where an instance's features come from: a table, a command, or counts of our own."""

import math
import os
import signal
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.formats.sheets import read_sheet
from aparamils.portfolio.standalone.counts import own_features
from aparamils.portfolio.standalone.selection import listed_name, printed_features
from aparamils.runs.records import Instance, RunRequest
from aparamils.scenario.model import Scenario
from aparamils.space.hints import shown
from aparamils.targets.executable import environment, require_program
from aparamils.targets.template import Template

_NAME_HEADINGS = ("instance", "instance_name", "instance_id", "name", "file")


class Features(NamedTuple):
    values: Mapping[str, float | None]
    """Empty if there are none."""
    seconds: float = 0.0
    fault: str = ""
    """Why a feature command gave none."""


@dataclass
class FeatureSource:
    """The table goes first, and then the command. Our own counts serve where the scenario has neither."""

    scenario: Scenario
    table: Mapping[str, Features] = field(default_factory=dict)
    _running: set[int] = field(default_factory=set, compare=False, repr=False)

    @classmethod
    def of(cls, scenario: Scenario) -> "FeatureSource":
        """Raises InputError for a table that is wrong, or a command that cannot be started."""
        settings, target = scenario.portfolio, scenario.target
        if settings.feature_command and "{" not in settings.feature_command[0]:
            require_program(target, settings.feature_command, "instances.feature_command")
        if not settings.features:
            return cls(scenario)
        source = cls(scenario, read_features(Path(settings.features), target.directory))
        if not settings.feature_command and not any(map(source.listed, scenario.train.instances)):
            raise InputError(
                f"it has no row for any training instance, such as {shown(scenario.train.instances[0].name)}",
                "Name the instances in its first column as the scenario does.",
                where=settings.features,
            )
        return source

    def listed(self, instance: Instance) -> Features | None:
        name = listed_name(self.table, instance.name, str(self.scenario.target.directory))
        return None if name is None else self.table[name]

    def features(self, instance: Instance, limit: float) -> Features:
        """Blocks, for at most `limit` seconds if there is a command."""
        if listed := self.listed(instance):
            return listed
        if self.scenario.portfolio.feature_command:
            return self._printed(instance, limit)
        if self.table or not instance.name:
            return Features({})
        start = time.thread_time()
        values = own_features(str(self.scenario.target.directory / instance.name))
        return Features(values, time.thread_time() - start)

    def stop(self) -> None:
        """End the commands that other threads are waiting for."""
        for pid in list(self._running):
            _end_group(pid)

    def _printed(self, instance: Instance, limit: float) -> Features:
        target, template = self.scenario.target, Template(self.scenario.target)
        known = template.known(RunRequest({}, instance, 0, target.cutoff))
        words, start = template.words(self.scenario.portfolio.feature_command, {}, known), time.monotonic()
        try:
            process = subprocess.Popen(
                words,
                cwd=target.directory,
                env=environment(target),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            return Features({}, 0.0, f"it could not be started ({error.strerror})")
        self._running.add(process.pid)
        with process:
            try:
                output, errors = process.communicate(timeout=limit if math.isfinite(limit) else None)
            except subprocess.TimeoutExpired:
                return Features({}, limit, f"it took more than {limit:g} s")
            finally:
                _end_group(process.pid)
                self._running.remove(process.pid)
        seconds, values = time.monotonic() - start, printed_features(output.decode(errors="replace"))
        if process.returncode:
            said = errors.decode(errors="replace").strip().rpartition("\n")[2]
            return Features({}, seconds, f"exit status {process.returncode}{f', {shown(said)}' * bool(said)}")
        has_numbers = any(value is not None for value in values.values())
        return Features(values, seconds) if has_numbers else Features({}, seconds, "it printed no numbers")


def read_features(path: Path, directory: Path) -> dict[str, Features]:
    """By instance. A path that starts at the table's folder comes back as seen from `directory`."""
    sheet = read_sheet(path)
    named = sheet.column(*_NAME_HEADINGS) or 0
    timed = sheet.column("feature_seconds")
    columns = {name: at for at, name in enumerate(sheet.header) if at not in (named, timed) and at and name}
    if named and sheet.header[0] not in ("", "Unnamed: 0") and timed != 0:  # else they are row numbers
        columns = {sheet.header[0]: 0} | columns
    if repeated := next((name for name in columns if sheet.header.count(name) > 1), None):
        raise sheet.error(sheet.header_row.line, f"{shown(repeated)} has two columns", "Rename one.")
    if not columns:
        raise sheet.error(sheet.header_row.line, "it has no features", "Add a column of numbers for each.")
    table: dict[str, Features] = {}
    for line, cells in sheet.rows():
        name, seconds = cells[named], 0.0 if timed is None else sheet.number(line, cells[timed]) or 0.0
        if not 0 <= seconds < math.inf:
            raise sheet.error(line, f"feature_seconds is {seconds:g}", "Give the seconds, or leave it empty.")
        if not os.path.exists(directory / name) and os.path.exists(path.parent / name):
            name = os.path.relpath(path.parent / name, directory)
        numbers = {feature: sheet.number(line, cells[at]) for feature, at in columns.items()}
        row = Features(
            {k: v if v is not None and math.isfinite(v) else None for k, v in numbers.items()}, seconds
        )
        if table.setdefault(name.removeprefix("./"), row).values != row.values:
            raise sheet.error(line, f"{shown(name)} has two rows that differ", "Keep one.")
    return table


def _end_group(pid: int) -> None:
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL)
