"""Sessions on real targets: Table 3, and section 8.4."""

import json
import time
from itertools import count
from pathlib import Path
from statistics import median

from common.launch import OPTIONAL
from common.prepare import prepare
from common.tools import UnavailableError, say

import aparamils

from .markdown import cell, p_value, spread, table
from .paper import SCENARIOS, SPEED_UPS, column
from .sessions import ROOT, Plan, Sessions

_STAND_INS = {name: name.replace("spear", "cdcl") for name in SCENARIOS}
_SECONDS_PER_SESSION = 75


def table_3(memory: Path, minutes: float) -> str:
    """One-minute sessions with the default search, a seed at a time, for as long as `minutes` allows."""
    known = json.loads(memory.read_text()) if memory.exists() else {}
    deadline, names = time.monotonic() + 60 * minutes, list(_STAND_INS.values())
    for seed, name in ((seed, name) for seed in count(1) for name in list(names)):
        if time.monotonic() + _SECONDS_PER_SESSION > deadline:
            break
        if str(seed) in known.get(name, {}):
            continue
        try:
            result = aparamils.tune(aparamils.load_scenario(prepare(name)), seed=seed, wall=60)
        except UnavailableError as error:
            if name not in OPTIONAL:
                raise
            say(f"{name}: skipped, since {error}")
            names.remove(name)
            continue
        test = result.validation
        known.setdefault(name, {})[str(seed)] = [
            result.train_cost,
            test.default_cost,
            test.incumbent_cost,
            test.outcome,
            test.p_value,
        ]
        memory.write_text(json.dumps(known))
    rows = [
        [name, *_summary(list(known[name].values())), SPEED_UPS[theirs]]
        for theirs, name in _STAND_INS.items()
        if name in known
    ]
    header = [
        "Scenario",
        "Default",
        "Tuned",
        "Speed-ups",
        "Significant",
        "Largest p",
        "Best on training",
        "Paper",
    ]
    return table("Table 3 on real solvers, one minute each", header, rows)


def _summary(sessions: list) -> list:
    _, defaults, tuned, outcomes, p_values = zip(*sessions, strict=True)
    speed_ups = ", ".join(cell(float(f"{d / t:.2g}")) for d, t in zip(defaults, tuned, strict=True))
    _, default, best, _, _ = min(sessions)
    significant = f"{outcomes.count('better')} of {len(outcomes)}"
    return [median(defaults), median(tuned), speed_ups, significant, f"{max(p_values):.1g}", default / best]


def self_tuning(sessions: Sessions, folder: Path) -> str:
    """As in the paper, BasicILS tunes FocusedILS, and the settings are then tested scenario by scenario."""
    scenario = aparamils.load_scenario(ROOT / "scenarios/self-tuning/scenario.toml")
    found = aparamils.tune(scenario, out=folder, validate=False).incumbent
    rows = []
    for name in SCENARIOS:
        plan = Plan(name, "focused", cpu=3600)
        before, after = (
            column(sessions(each), "test") for each in (plan, plan._replace(tuned=tuple(found.items())))
        )
        rows.append([name, spread(before), spread(after), p_value(after, before)])
    title = "Section 8.4: self-tuning found " + ", ".join(
        f"{name} = {value}" for name, value in found.items()
    )
    return table(title, ["Landscape", "Usual settings", "Tuned settings", "p"], rows)
