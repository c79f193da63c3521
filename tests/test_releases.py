"""Users' files and scripts mean today what they meant in each release, as scripts/releases.py recorded it."""

import json

import pytest
from releases import FOLDER, cases, lay_out, observe, script_cost

from aparamils.formats.tables.keys import TABLES
from aparamils.scenario.placeholders import PLACEHOLDERS

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("release-*.json"))}
CASES = cases()
FIRST_PLACEHOLDERS = {"instance", "specifics", "seed", "cutoff", "params", "params_file", "scratch", "python"}

# Where the releases disagree, the one whose reading was wrong.
MISREAD = {
    "release-1": {name for name in CASES if name.startswith(("table", "heading"))},
    "release-2": {
        *("blanks.csv", "word-in-specifics.txt", "word-in-later-line.txt", "first-name-is-a-heading.txt"),
        *("label-above-dots.txt", "label-and-file.txt", "seed-number-file.txt", "comma-in-names.txt"),
        *("semicolon-in-names.txt", "python-slot", "python-loop", "python-dict"),
    },
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path)


def part(today, then):
    """Today's facts, as far as they were recorded. New keys are welcome, and None asks only for a key."""
    if isinstance(today, dict) and isinstance(then, dict):
        return {key: part(today[key], value) for key, value in then.items() if key in today}
    return None if then is None else today


@pytest.mark.parametrize("name", CASES)
def test_it_means_what_it_meant(name):
    today = observe(CASES[name])
    binding = [
        record[name] for release, record in RECORDS.items() if name in record.keys() - MISREAD[release]
    ]
    assert binding
    for then in binding:
        assert part(today, then) == then


def test_a_release_is_overruled_only_by_another():
    for release, names in MISREAD.items():
        for name in names:
            assert any(record[name] != RECORDS[release][name] for record in RECORDS.values())


def test_no_later_placeholder_or_key_takes_a_variable_from_an_inline_script():
    words = {*PLACEHOLDERS, *TABLES, *(key for keys in TABLES.values() for key in keys), "built", "features"}
    words = sorted(
        words - FIRST_PLACEHOLDERS - {"instances", "param_format", "search", "train_file"}
    )  # always refused as slips
    fields = " ".join(f"{{{word}}}" for word in words)
    script = "".join(f"{word} = {{params.x}}; " for word in words) + f"print('cost', f'{fields}'.count('1'))"
    assert script_cost(["{python}", "-Sc", script]) == len(words)
