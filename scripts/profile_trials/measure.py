"""What each profile gains with no file written, by the tool's word and on further instances outside it."""

import json
import math
import subprocess
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random
from statistics import mean
from tempfile import TemporaryDirectory

from aparamils import load_session
from aparamils.targets.command import native_settings

from . import outside
from .families import FAMILIES
from .outside import Outcome

_INSTANCES = 45
_TOOL = [sys.executable, "-m", "aparamils"]
_OWN_TUNERS = ("gurobi", "cplex")
_OWN = "own tuner"


def measure_all(names: list[str], arguments: Namespace) -> int:
    """Each profile's row is kept in a file, and is not measured again."""
    base = arguments.out.absolute()
    folder = base / f"{arguments.wall:g}s-{arguments.workers}-workers-seed-{arguments.seed}"
    rows = []
    for name in names:
        given = FAMILIES[name][1].write(base / "instances" / "given", _INSTANCES)
        fresh = FAMILIES[name][1].write(base / "instances" / "fresh", arguments.fresh_instances)
        if arguments.prepare:
            continue
        stored = folder / f"{name}.json"
        if not stored.exists():
            stored.write_text(json.dumps(_measure(name, given, fresh, folder / name, arguments), indent=2))
        rows.append(json.loads(stored.read_text()))
        print(_line(rows[-1]), flush=True)
    if rows:
        confirmed, false = (sum(row["outside"] == word for row in rows) for word in ("confirmed", "FALSE"))
        print(
            f"\n{confirmed} of {len(rows)} gains are claimed and confirmed; {false} are false. See {folder}."
        )
    return int(any(row["outside"] == "FALSE" for row in rows))


def _measure(name: str, given: list[Path], fresh: list[Path], out: Path, arguments: Namespace) -> dict:
    flags = {key: getattr(arguments, key) for key in ("wall", "workers", "seed", "validation_wall")}
    words = [word for key, value in flags.items() for word in (f"--{key.replace('_', '-')}", str(value))]
    call = [
        *_TOOL,
        "run",
        "--profile",
        name,
        "--instances",
        *given,
        *words,
        "--out",
        out,
        "--json",
        "--quiet",
    ]
    result = json.loads(subprocess.run(call, stdout=subprocess.PIPE, check=True).stdout)
    scenario, test = load_session(out).scenario, result["test"]
    settings = {"default": native_settings(scenario.target, scenario.space.default.active)}
    if claimed := bool(test and test["significant"]):
        export = [*_TOOL, "export", out, "recommendation", "--format", "native"]
        settings["tuned"] = subprocess.run(export, capture_output=True, text=True, check=True).stdout
    if name in _OWN_TUNERS and not arguments.no_own_tuners:
        settings[_OWN] = _own_tuner(
            name, [each.name for each in scenario.train.instances], out, arguments.wall
        )
    runs = _time_again(name, settings, fresh, arguments.workers) if len(settings) > 1 else {}
    row = {
        "profile": name,
        "program": " ".join(scenario.target.command[:2]),
        "runs": result["runs"]["executed"],
        "verdict": test and test["verdict"],
        "changes": result["recommendation"]["arguments"],
        "settings": settings,
        "outside": "none claimed",
        "seconds": {label: mean(each.seconds for each in outcomes) for label, outcomes in runs.items()},
        "outcomes": runs,
    }
    if claimed:
        row["gain"], row["faults"] = (
            speedup(runs["default"], runs["tuned"]),
            faults(runs["default"], runs["tuned"]),
        )
        ratio, low, _ = row["gain"]
        row["outside"] = (
            "FALSE" if row["faults"] or ratio <= 1 else "confirmed" if low > 1 else "not significant"
        )
    if _OWN in runs:
        row["own gain"] = speedup(runs["default"], runs[_OWN])
        row["lead"] = speedup(runs[_OWN], runs.get("tuned", runs["default"]))
    return row


def _own_tuner(name: str, models: list[str], out: Path, seconds: float) -> str:
    path = out / "own-tuner.prm"
    if not path.exists():
        with (out / "own-tuner.log").open("w") as log:
            script = Path(__file__).with_name("own_tuners.py")
            subprocess.run(
                [sys.executable, "-P", script, name, str(seconds), path, *models], stdout=log, check=True
            )
    return path.read_text()


def _time_again(
    name: str, settings: dict[str, str], fresh: list[Path], workers: int
) -> dict[str, list[Outcome]]:
    """The settings of one instance run one after another, in a random order."""

    def on(instance: Path) -> dict[str, Outcome]:
        with TemporaryDirectory() as folder:
            order = Random(instance.name).sample(list(settings), len(settings))
            return {label: outside.run(name, settings[label], instance, Path(folder)) for label in order}

    with ThreadPoolExecutor(workers) as pool:
        outcomes = list(pool.map(on, fresh))
    return {label: [each[label] for each in outcomes] for label in settings}


def speedup(before: list[Outcome], after: list[Outcome]) -> tuple[float, float, float]:
    """The ratio of the total times, and its 95% interval by a bootstrap over the instances."""

    def ratio(pairs: list[tuple[Outcome, Outcome]]) -> float:
        return sum(old.seconds for old, _ in pairs) / sum(new.seconds for _, new in pairs)

    pairs, rng = list(zip(before, after, strict=True)), Random(0)
    ratios = sorted(ratio(rng.choices(pairs, k=len(pairs))) for _ in range(2000))
    return ratio(pairs), ratios[50], ratios[-51]


def faults(before: list[Outcome], after: list[Outcome]) -> list[str]:
    """Answers that differ, and outputs beyond the encoders' bounds."""
    found = []
    for at, (old, new) in enumerate(zip(before, after, strict=True)):
        if old.answer and not _same(old.answer, new.answer):
            found.append(f"instance {at}: {new.answer or 'no answer'}, and not {old.answer}")
        if new.size > 1.05 * old.size or new.psnr < old.psnr - 0.3:
            found.append(
                f"instance {at}: {new.size / old.size:.3f} of the size, {new.psnr - old.psnr:+.2f} dB"
            )
    (size, psnr), (new_size, new_psnr) = (
        (mean(o.size for o in each), mean(o.psnr for o in each)) for each in (before, after)
    )
    if new_size > 1.02 * size or new_psnr < psnr - 0.1:
        found.append(f"on average: {new_size / size:.3f} of the size, {new_psnr - psnr:+.2f} dB")
    return found if any(old.answer for old in before) else ["the default gave no answer"]


def _same(one: str, other: str) -> bool:
    try:
        return math.isclose(float(one), float(other), rel_tol=2e-4)
    except ValueError:
        return one == other


def _line(row: dict) -> str:
    def interval(key: str) -> str:
        return "{:.2f} ({:.2f} to {:.2f})".format(*row[key])

    parts = [f"{row['profile']}: {row['outside']}", f"{row['runs']} runs", " ".join(row["changes"])]
    parts += [f"outside {interval('gain')}", *row["faults"]] if "gain" in row else []
    parts += (
        [f"its own tuner {interval('own gain')}, ours over that {interval('lead')}"] if "lead" in row else []
    )
    return "; ".join(filter(None, parts)) + f"\n    {row['verdict']}"
