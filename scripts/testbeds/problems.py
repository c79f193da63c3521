"""The problems by name, and which of them are for development and which only for confirmation."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from simulator.catalogue import SHORT
from simulator.landscape import Landscape
from simulator.measured import MeasuredLandscape
from simulator.public import CocoLandscape, CurveLandscape, TableLandscape, YahpoLandscape
from simulator.surrogate import MatrixLandscape, SurrogateLandscape
from simulator.synthetic import SyntheticLandscape
from simulator.worlds import World

from aparamils import build_scenario
from aparamils.errors import InputError
from aparamils.space.space import Space

from . import ROOT, STORED

LANDSCAPES = Path(os.environ.get("APARAMILS_LANDSCAPES") or ROOT.parent / "shared" / "landscapes")
MATRICES = Path(os.environ.get("APARAMILS_MATRICES") or LANDSCAPES.parent / "matrices")
_SOLVERS = {"cdcl-qcp": ("cadical", 3.0), "highs-cls": ("highs", 5.0), "saps-swgcp": ("saps", 1.0)}


class Group(NamedTuple):
    development: list[str]
    confirmation: list[str]


def _worlds(kind: str, count: int) -> Group:
    return Group(*([f"world/{kind}/{first + k}" for k in range(count)] for first in (0, 1000)))


def named(kind: str, names: str) -> list[str]:
    return [f"{kind}/{name}" for name in names.split()]


PUBLIC = Group(
    named("table", "convolution-a4000 dedispersion-mi250x storm-rolling-sort lrzip")
    + named("yahpo", "mlp/3945 mlp/167200 xgboost/16 xgboost/31")
    + named("coco", "1/10 8/5 15/10 22/5"),
    named("table", "convolution-w6600 dedispersion-a6000 7z deeparch")
    + named("yahpo", "mlp/168908 mlp/189862 xgboost/12 xgboost/40981")
    + named("coco", "2/10 7/5 17/10 21/5"),
)
# Problems with a second output: a learner's training time, a second function, or zstd's size.
_TWO_OUTPUTS = Group(
    [*named("yahpo", "mlp/3945 xgboost/16 xgboost/31"), *named("biobj", "2/5 10/10"), "recorded/zstd"],
    [*named("yahpo", "mlp/168908 mlp/189862 xgboost/12"), *named("biobj", "4/10 28/5"), "recorded/zstd"],
)
FRONTS = Group(*([f"front/{name}" for name in part] for part in _TWO_OUTPUTS))
BOUNDED = Group(*([f"bounded/{name}" for name in part] for part in _TWO_OUTPUTS))
_MLP = [
    named("yahpo", "mlp/3945 mlp/167200 mlp/126026 mlp/168331"),
    named("yahpo", "mlp/168908 mlp/189862 mlp/34539 mlp/189866"),
]
CURVES, PRUNED = (
    Group(*([f"{kind}/{name}" for name in part] for part in _MLP)) for kind in ("curve", "pruned")
)
TASKS = Group(named("tasks", "mlp/0 xgboost/0"), named("tasks", "mlp/1 xgboost/1"))
WORLDS = {kind: _worlds(kind, 15) for kind in ("timeouts", "crashes", "wrong", "unsolved")}
FAMILIES = _worlds("families", 60)
# There is one recording of each solver, so the parts differ only in their seeds.
SOLVERS = Group(*[[f"solver/{name}" for name in _SOLVERS]] * 2)
WARM = Group(*[[f"warm/{name}" for name in SOLVERS.development]] * 2)
SPEAR = Group(["matrix/spear-swv/0"], ["matrix/spear-swv/1"])
TERRAINS = Group(*([f"terrain/{name}/{seed}" for name in SHORT] for seed in (1, 1001)))


def _shared(name: str, folder: Path = LANDSCAPES) -> Path:
    if not (folder / name).is_dir():
        variable = "APARAMILS_LANDSCAPES" if folder == LANDSCAPES else "APARAMILS_MATRICES"
        raise InputError(
            f"the public data in {folder / name} are missing",
            f"Set {variable} to the folder that holds {name}, or name other rows.",
        )
    return folder / name


def _space(file: Path) -> Space:
    return build_scenario(target={"command": "true {params}"}, space={"file": str(file)}).space


def _solver(name: str) -> Landscape:
    program, cutoff = _SOLVERS[name]
    file = "common/spaces/saps.pcs" if program == "saps" else f"simulated/{name}.pcs"
    space = _space(ROOT / "scenarios" / file)
    replay = MeasuredLandscape if program == "saps" else SurrogateLandscape
    return replay(space, STORED / f"{name}.csv.gz", cutoff)


@cache
def landscape(name: str) -> Landscape:
    match name.split("/"):
        case "table", folder:
            return TableLandscape(_shared(folder))
        case "yahpo", folder, task:
            return YahpoLandscape(_shared(folder), [task])
        case "curve" | "pruned" as kind, "yahpo", folder, task:
            curves = CurveLandscape(_shared(folder), [task])
            search = replace(curves.scenario.search, prune=kind == "pruned")
            curves.scenario = replace(curves.scenario, search=search)
            return curves
        case "tasks", folder, half:
            tasks = YahpoLandscape.tasks(_shared(folder))[int(half) :: 2]
            return YahpoLandscape(_shared(folder), tasks[::2], tasks[1::2])
        case "coco", function, dimension:
            return CocoLandscape(int(function), int(dimension))
        case "biobj", function, dimension:
            return CocoLandscape(int(function), int(dimension), "bbob-biobj-mixint")
        case "recorded", folder:
            return TableLandscape(STORED / folder)
        case "front" | "bounded", *rest:
            return landscape.__wrapped__("/".join(rest))  # a copy, since its scenario will change
        case "world", kind, seed:
            return World(kind, int(seed))
        case "terrain", terrain, seed:
            return SyntheticLandscape(replace(SHORT[terrain], seed=int(seed)))
        case "solver", solver:
            return _solver(solver)
        case "warm", *rest:
            return landscape("/".join(rest))
        case "matrix", name, half:
            folder = _shared(name, MATRICES)
            return MatrixLandscape(_space(folder / "space.pcs"), folder, int(half))
    raise InputError(f"there is no problem {name}", "scripts/testbeds/problems.py lists them.")
