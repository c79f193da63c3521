"""The `key = value` lines of a legacy scenario, under every spelling that is in use."""

import re
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.formats.text import numbered_lines
from aparamils.space.hints import nearest, shown

# Letter case, `-` and `_` do not count, so `cutoffTime` and `cutoff-time` need no entry.
ALIASES = {
    "algo": ("algo-exec", "ta"),
    "execdir": ("algo-exec-dir",),
    "paramfile": ("pcs-file", "pcs-fn"),
    "deterministic": ("algo-deterministic",),
    "run_obj": ("run-objective",),
    "overall_obj": ("intra-obj", "intra-instance-obj"),
    "cutoff_time": ("algo-cutoff-time", "target-run-cputime-limit", "cutoff"),
    "cutoff_length": ("algo-cutoff-length",),
    "tunerTimeout": ("tunertime-limit", "cputime-limit", "algo-runs-timelimit"),
    "wallclock-limit": ("runtime-limit", "maxWallTime"),
    "runcount-limit": ("totalNumRunsLimit", "numRunsLimit", "numberOfRunsLimit", "ta-run-limit", "maxEvals"),
    "iteration-limit": ("numIterations", "numberOfIterations", "maxIts"),
    "instance_file": ("instances", "instance-dir", "train-inst-fn"),
    "instance_seed_file": (),
    "test_instance_file": ("test-instances", "test-instance-dir", "test-inst-fn"),
    "test_instance_seed_file": (),
    "feature_file": ("instanceFeatureFile", "feature-fn"),
    "outdir": ("output-dir", "outputDirectory"),
    "use-instances": (),
    "check-instances-exist": ("checkInstanceFilesExist",),
    "instance-suffix": (),
    "test-instance-suffix": (),
    "inter-obj": ("inter-instance-obj",),
    "validation": ("doValidation",),
    "num-validation-runs": ("numberOfValidationRuns", "validN"),
    "initial-incumbent": (),
    "seed": (),
    "memory-limit": (),
    "tae": (),
    "approach": (),
    "R": (),
    "max-runs": ("N",),
    "min-runs": (),
    "random-restart": (),
}
PARAMILS_KEYS = (
    "algo",
    "execdir",
    "paramfile",
    "deterministic",
    "run_obj",
    "overall_obj",
    "cutoff_time",
    "cutoff_length",
    "tunerTimeout",
    "wallclock-limit",
    "instance_file",
    "instance_seed_file",
    "test_instance_file",
    "test_instance_seed_file",
    "feature_file",
    "outdir",
)
"""All that the Ruby program knows, as it spells them."""

_LINE = re.compile(r"(?:--)?([^\s=:]++)\s*+[=:]?\s*+(.*)")
_COMMENT = re.compile(r"""'[^']*+'|"[^"]*+"|(?P<comment>(?<!\S)#.*)""")
_QUOTED = re.compile(r"""(["'])([^"']*)\1""")


class Entry(NamedTuple):
    key: str
    """As it was written."""
    value: str
    where: str


Entries = dict[str, Entry]


def _folded(key: str) -> str:
    return key.lower().replace("-", "").replace("_", "")


_MEANINGS = {_folded(alias): key for key, aliases in ALIASES.items() for alias in (key, *aliases)}
_SPELLINGS = [alias for key, aliases in ALIASES.items() for alias in (key, *aliases)]


def meaning(key: str) -> str | None:
    return _MEANINGS.get(_folded(key))


def is_legacy_line(line: str) -> bool:
    match = _LINE.fullmatch(line)
    if match is None or match[2].startswith(("{", "[", "|")):
        return False
    return meaning(match[1]) in PARAMILS_KEYS and _folded(match[1]) != "cutoff"


def read_entries(text: str, path: Path) -> tuple[Entries, list[str]]:
    """The entries by the meaning of their keys, and warnings."""
    entries: Entries = {}
    warnings: list[str] = []
    for number, line in numbered_lines(text):
        if line.startswith("!"):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            raise InputError(f"cannot read {shown(line)}", "Write key = value.", where=f"{path}:{number}")
        written, key = match[1], meaning(match[1])
        if key is None:
            meant = nearest(written, _SPELLINGS) if len(warnings) < 100 else None
            hint = f"; did you mean {meant}?" if meant else ""
            warnings.append(f"{path}:{number}: unknown key {shown(written)} is ignored{hint}")
            continue
        entry = Entry(written, _value(match[2], key), f"{path}:{number}: {written}")
        if not entry.value:
            continue
        if key in entries and entries[key].value != entry.value:
            warnings.append(
                f"{entry.where}: replaces the earlier {entries[key].key} = {shown(entries[key].value)}"
            )
        entries[key] = entry
    return entries, warnings


def _value(text: str, key: str) -> str:
    text = _COMMENT.sub(lambda found: "" if found["comment"] else found[0], text).strip()
    quoted = None if key == "algo" else _QUOTED.fullmatch(text)
    return quoted[2] if quoted else text
