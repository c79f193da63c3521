"""Which instances each profile is checked and measured on."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import NamedTuple

from . import media, problems


class Family(NamedTuple):
    generate: Callable[[Random, int], str | bytes]
    size: int
    suffix: str

    def write(self, folder: Path, count: int) -> list[Path]:
        """Each folder's name gives other instances. Those that exist are kept."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{self.generate.__name__}-{self.size}-{at:02}{self.suffix}" for at in range(count)]
        for path in paths:
            if not path.exists():
                content = self.generate(Random(f"{folder.name} {path.name}"), self.size)
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return paths


def _families(generate, suffix: str, tiny: int, size: int) -> tuple[Family, Family]:
    return Family(generate, tiny, suffix), Family(generate, size, suffix)


# A tiny family for the check, and one on which the default takes some tenths of a second.
FAMILIES = {
    "cadical": _families(problems.factoring, ".cnf", 8, 15),
    "cryptominisat5": _families(problems.factoring, ".cnf", 8, 14),
    "clingo": _families(problems.travelling_salesman, ".lp", 10, 24),
    "highs": _families(problems.facility_location, ".lp", 5, 20),
    "scip": _families(problems.facility_location, ".lp", 5, 20),
    "cbc": _families(problems.facility_location, ".lp", 5, 20),
    "gurobi": _families(problems.set_cover, ".lp", 60, 200),
    "cplex": _families(problems.set_cover, ".lp", 60, 200),
    "cp-sat": _families(problems.job_shop_model, ".pb.txt", 4, 10),
    "z3": _families(problems.job_shop_script, ".smt2", 4, 11),
    "cvc5": _families(problems.job_shop_script, ".smt2", 4, 10),
    "x264": (Family(media.synthetic_video, 12, ".y4m"), Family(media.clip, 40, ".y4m")),
    "cwebp": (Family(media.synthetic_image, 96, ".ppm"), Family(media.collage, 5, ".ppm")),
    "zstd": _families(media.source_code, ".txt", 100, 16_000),
    "brotli": _families(media.source_code, ".txt", 20, 250),
}
