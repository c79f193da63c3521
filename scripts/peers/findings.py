"""One session of each kind of tuner, and the configuration that it found."""

import json
import math
import os
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import anyio

import aparamils
from aparamils.errors import InputError, TargetError
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration

from . import setups
from .problem import describe
from .referee import hold_session
from .versions import ROOT, extract


class Finding(NamedTuple):
    configuration: Configuration
    runs: int
    cpu: float


async def our_findings(
    scenario: Scenario, strategy: str, seed: int, workers: int, walls: list[float]
) -> list[Finding]:
    """One session can serve several wall times for FocusedILS, whose course ignores its budget."""
    result = await aparamils.atune(
        scenario, strategy=strategy, seed=seed, workers=workers, wall=max(walls), validate=False
    )
    findings = []
    for wall in walls:
        until = wall if wall < max(walls) else math.inf
        known = [row.assignment for row in result.trajectory if row.wall <= until]
        runs = [run for run in result.runs if run["finished"] <= until]
        best = scenario.space.complete(known[-1] if known else {})
        findings.append(Finding(best, len(runs), sum(run["cpu"] for run in runs)))
    return findings


async def peer_finding(scenario: Scenario, peer: str, seed: int, workers: int, wall: float) -> Finding:
    command = partial(setups.command, peer, describe(scenario, wall=wall, workers=workers, seed=seed))
    referee = await hold_session(scenario, command, workers=workers, wall=wall)
    return Finding(referee.best, referee.runs, referee.cpu)


async def earlier_finding(scenario: Scenario, tuner: str, seed: int, workers: int, wall: float) -> Finding:
    """`tuner` is STRATEGY@COMMIT. That commit tunes its own scenario file, on our instances."""
    strategy, commit = tuner.split("@", 1)
    name = scenario.source.parent.name
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if not extract(commit, folder) or not (folder / "scenarios" / name).is_dir():
            raise InputError(f"{commit} is no commit that has the scenario {name}", "`git log` lists them.")
        Path(folder, "scenarios", name, "generated").symlink_to(ROOT / "scenarios" / name / "generated")
        flags = {"strategy": strategy, "seed": seed, "workers": workers, "wall": wall}
        done = await anyio.run_process(
            [sys.executable, "-m", "common.launch", name, "--no-validate", "--json", "--quiet"]
            + [f"--{flag}={value}" for flag, value in flags.items()],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": f"{folder}{os.pathsep}{folder / 'scenarios'}"},
            check=False,
        )
    if done.returncode:
        raise TargetError(f"{tuner} failed:\n{done.stderr.decode(errors='replace')[-3000:]}")
    result = json.loads(done.stdout)
    return Finding(
        scenario.space.complete(result["incumbent"] or {}), result["runs"]["executed"], result["cpu"]
    )
