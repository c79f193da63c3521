"""Makes a scenario ready to run: its programs, its instances and a scenario file of the right size."""

import fcntl
import shutil
import tomllib
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from random import Random
from signal import SIG_IGN, SIGINT, signal

from aparamils.formats.toml.writer import toml_value
from aparamils.store.files import write_atomically
from aparamils.targets.cores import usable_cores

from .catalogue import CATALOGUE, Size
from .tools import COMMON, say

SCENARIOS = COMMON.parent


def prepare(name: str, size: str = "default") -> Path:
    """The path of a scenario file that can be run."""
    recipe, folder = CATALOGUE[name], SCENARIOS / name / "generated" / size
    for need in recipe.needs:
        need()
    generate_once(name, getattr(recipe, size), folder)
    return SCENARIOS / name / "scenario.toml" if size == "default" else _resized(name, size, folder)


def instance_text(name: str, size: Size, label: str) -> str:
    """One instance. It depends on nothing but the generator, its settings and the label."""
    recipe = CATALOGUE[name]
    rng = Random(f"{recipe.generate.__name__} {label}")
    while (text := recipe.finish(recipe.generate(rng, **size.settings))) is None:
        pass
    return text


def generate_once(name: str, size: Size, folder: Path) -> None:
    """Fill folder/train and folder/test. The folder appears whole or not at all."""
    stamp, draft = folder / "settings.txt", folder.with_suffix(".draft")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if stamp.exists() and stamp.read_text() == repr(size):
            return
        say(f"Generating {2 * size.count} instances in {folder} (once)")
        shutil.rmtree(draft, ignore_errors=True)
        _generate(name, size, draft)
        (draft / stamp.name).write_text(repr(size))
        stamp.unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)


def _generate(name: str, size: Size, folder: Path) -> None:
    labels = [f"{part}/{index:04}" for part in ("train", "test") for index in range(size.count)]
    with Pool(usable_cores(), initializer=signal, initargs=(SIGINT, SIG_IGN)) as pool:
        for label, text in zip(labels, pool.imap(partial(instance_text, name, size), labels), strict=True):
            path = folder / (label + CATALOGUE[name].suffix)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)


def _resized(name: str, size: str, folder: Path) -> Path:
    """A copy of the scenario file beside the instances of another size."""
    recipe = CATALOGUE[name]
    tables = tomllib.loads((SCENARIOS / name / "scenario.toml").read_text())
    tables["target"]["directory"] = f"../../{tables['target'].get('directory', '.')}"
    if "space" in tables:
        tables["space"]["file"] = f"../../{tables['space']['file']}"
    tables["instances"] = {"train": "train", "test": "test"}
    tables["validation"] = {"runs": getattr(recipe, size).count}
    if size == "paper" and recipe.paper_limits:
        tables["target"]["cutoff"], cpu = recipe.paper_limits
        tables["budget"] = {"cpu": cpu}
    lines = []
    for title, table in tables.items():
        lines += [f"[{title}]", *(f"{key} = {toml_value(value)}" for key, value in table.items()), ""]
    write_atomically(folder / "scenario.toml", "\n".join(lines))
    return folder / "scenario.toml"
