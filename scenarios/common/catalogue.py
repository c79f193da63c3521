"""What each scenario needs, and how its instances are made at each size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from . import answers, tools
from .generators.asp import random_graph
from .generators.auctions import regions
from .generators.logs import server_log
from .generators.mip import Program, knapsack, lot_sizing
from .generators.particles import particle_cloud
from .generators.sat import mixture, qcp, swgcp

SIZES = ("tiny", "default", "paper")


class Size(NamedTuple):
    count: int
    """Of training instances, and again of test instances."""
    settings: dict[str, Any]
    """The generator's arguments."""


@dataclass(frozen=True)
class Recipe:
    needs: tuple[Callable[[], object], ...]
    generate: Callable[..., Any]
    finish: Callable[[Any], str | None]
    """From a generated problem to the text of its file; None rejects the problem."""
    suffix: str
    tiny: Size
    default: Size
    paper: Size
    paper_limits: tuple[str, str] | None
    """The paper's cutoff and CPU budget."""


def size(count: int, **settings: Any) -> Size:
    return Size(count, settings)


_SAPS = (partial(tools.compiled, "saps"),)
_CADICAL = (tools.cadical, partial(tools.compiled, "verify"))
_HIGHS = (partial(tools.python_package, "highspy"),)
_BROAD = ("5s", "5h")
_CASE_STUDY = ("300s", "48h")

_TINY_SWGCP = size(3, vertices=(30, 40), log2_rewiring=(-4, -3))
_PAPER_SWGCP = size(1000, vertices=(100, 500), log2_rewiring=(-8, -5))
_TINY_QCP = size(3, order=(10, 12), holes=(1.75, 2.3))
_PAPER_QCP = size(1000, order=(26, 43), holes=(1.75, 2.3))
_TINY_MIX = [
    ("qcp", _TINY_QCP.settings),
    ("swgcp", _TINY_SWGCP.settings),
    ("random_3sat", {"variables": (30, 40), "ratio": 4.26}),
]
_MIX = [
    ("qcp", {"order": (34, 38), "holes": (1.9, 2.3)}),
    ("swgcp", {"vertices": (300, 500), "log2_rewiring": (-8, -6)}),
    ("random_3sat", {"variables": (180, 220), "ratio": 4.26}),
    ("random_3sat", {"variables": (600, 1200), "ratio": 3.9}),
]
_TINY_REGIONS = size(3, goods=25, bids=40)
_REGIONS100 = {"goods": 100, "bids": 500}
_REGIONS200 = {"goods": 200, "bids": 1000}
_LOTS = {"slack": (3, 4, 5, 8), "setups": (100, 200, 500, 1000)}
_ZSTD = Recipe(
    (partial(tools.program, "zstd"),),
    server_log,
    str,
    ".log",
    tiny=size(3, lines=(2000, 3000)),
    default=size(20, lines=(15_000, 30_000)),
    paper=size(100, lines=(100_000, 200_000)),
    paper_limits=None,
)

CATALOGUE = {
    "quickstart": Recipe(
        (partial(tools.python_package, "clingo"),),
        random_graph,
        str,
        ".lp",
        tiny=size(3, vertices=(15, 20), degree=4),
        default=size(50, vertices=(60, 64), degree=10),
        paper=size(1000, vertices=(60, 64), degree=10),
        paper_limits=None,
    ),
    "saps-swgcp": Recipe(
        (*_SAPS, tools.cadical),
        swgcp,
        answers.if_satisfiable,
        ".cnf",
        tiny=_TINY_SWGCP,
        default=size(60, vertices=(200, 400), log2_rewiring=(-8, -6)),
        paper=_PAPER_SWGCP,
        paper_limits=_BROAD,
    ),
    "saps-qcp": Recipe(
        _SAPS,
        qcp,
        answers.known_satisfiable,
        ".cnf",
        tiny=_TINY_QCP,
        default=size(100, order=(26, 34), holes=(1.75, 2.3)),
        paper=_PAPER_QCP,
        paper_limits=_BROAD,
    ),
    "cdcl-swgcp": Recipe(
        _CADICAL,
        swgcp,
        answers.decided,
        ".cnf",
        tiny=_TINY_SWGCP,
        default=size(80, vertices=(300, 500), log2_rewiring=(-8, -6)),
        paper=_PAPER_SWGCP,
        paper_limits=_BROAD,
    ),
    "cdcl-qcp": Recipe(
        _CADICAL,
        qcp,
        answers.known_satisfiable,
        ".cnf",
        tiny=_TINY_QCP,
        default=size(100, order=(34, 38), holes=(1.9, 2.3)),
        paper=_PAPER_QCP,
        paper_limits=_BROAD,
    ),
    "cdcl-mix": Recipe(
        _CADICAL,
        mixture,
        answers.known_or_decided,
        ".cnf",
        tiny=size(3, families=_TINY_MIX),
        default=size(100, families=_MIX),
        paper=size(1000, families=_MIX),
        paper_limits=None,
    ),
    "cplex-regions100": Recipe(
        (partial(tools.python_package, "cplex"),),
        regions,
        Program.lp,
        ".lp",
        tiny=_TINY_REGIONS,
        default=size(50, **_REGIONS100),
        paper=size(1000, **_REGIONS100),
        paper_limits=_BROAD,
    ),
    "highs-regions100": Recipe(
        _HIGHS,
        regions,
        answers.with_highs_optimum,
        ".lp",
        tiny=_TINY_REGIONS,
        default=size(50, goods=100, bids=200),
        paper=size(1000, **_REGIONS100),
        paper_limits=_BROAD,
    ),
    "highs-regions200": Recipe(
        _HIGHS,
        regions,
        answers.with_highs_optimum,
        ".lp",
        tiny=_TINY_REGIONS,
        default=size(50, goods=200, bids=220),
        paper=size(1000, **_REGIONS200),
        paper_limits=_CASE_STUDY,
    ),
    "highs-cls": Recipe(
        _HIGHS,
        lot_sizing,
        answers.with_highs_optimum,
        ".lp",
        tiny=size(3, periods=10, **_LOTS),
        default=size(50, periods=40, **_LOTS),
        paper=size(50, periods=60, **_LOTS),
        paper_limits=_CASE_STUDY,
    ),
    "highs-mik": Recipe(
        _HIGHS,
        knapsack,
        answers.with_highs_optimum,
        ".lp",
        tiny=size(3, integers=10, continuous=2, rows=3, density=1),
        default=size(50, integers=45, continuous=5, rows=10, density=1),
        paper=size(60, integers=370, continuous=14, rows=151, density=1),
        paper_limits=_CASE_STUDY,
    ),
    "highs-quality": Recipe(
        _HIGHS,
        regions,
        answers.with_bound,
        ".lp",
        tiny=_TINY_REGIONS,
        default=size(50, **_REGIONS200),
        paper=size(1000, **_REGIONS200),
        paper_limits=None,
    ),
    "gcc-flags": Recipe(
        (partial(tools.program, "gcc", "libc6-dev"),),
        particle_cloud,
        str,
        ".txt",
        tiny=size(3, particles=(100, 200), steps=(3, 5)),
        default=size(30, particles=(600, 900), steps=(20, 40)),
        paper=size(100, particles=(2000, 4000), steps=(10, 20)),
        paper_limits=None,
    ),
    "zstd-time": _ZSTD,
    "zstd-front": _ZSTD,
}
