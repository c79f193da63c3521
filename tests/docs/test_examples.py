"""Runs the examples in README.md and docs/.

A toml block with [target] and [parameters] must load, and any other must parse. A page's python blocks run as
one script, with every session cut to a few runs. On the line before a block, `<!-- file: NAME -->` saves it
as that file instead of running it, and `<!-- not run -->` skips it.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from aparamils import load_scenario
from aparamils.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"(?:^<!-- (?:file: (\S+)|(not run)) -->\n+)?^```(\w*)\n(.*?)^```", re.S | re.M)
TINY = {
    "run": ["--runs", "8", "--validation-runs", "2"],
    "ablate": ["--runs", "1", "--wall", "30"],
    "validate": ["--runs", "2"],
}
DRIVER = """\
import ast, asyncio
from aparamils.formats.load import override
from aparamils.session import tuning

def run_briefly(scenario, run_session=tuning.run_session, **options):
    pairs = min(4, scenario.validation.runs)
    return run_session(override(scenario, runs=12, validation_runs=pairs), **options)

tuning.run_session = run_briefly
code = compile(open("example.py").read(), "example.py", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
if waiting := eval(code):
    asyncio.run(waiting)
"""


class Block(NamedTuple):
    file: str
    language: str
    text: str


def blocks(page):
    found = FENCE.findall(page.read_text())
    return [Block(file, language, text) for file, skipped, language, text in found if not skipped]


def texts(page, language):
    return [block.text for block in blocks(page) if block.language == language and not block.file]


def save_files(page):
    for block in blocks(page):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text)


def make_up_instances(table):
    for key, spec in table.items():
        if key.endswith("_file") and not Path(spec).exists():
            Path(spec).parent.mkdir(parents=True, exist_ok=True)
            Path(spec).write_text("a\nb\n")
        elif key in ("train", "test") and isinstance(spec, str):
            for name in "abc":
                path = Path(spec.replace("*", name)) if "*" in spec else Path(spec, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, block.text, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page))
        if block.language == "toml"
    ],
)
def test_a_toml_example_loads(page, text):
    tables = tomllib.loads(text)
    if "target" in tables and "parameters" in tables:
        save_files(page)
        make_up_instances(tables.get("instances", {}))
        Path("example.toml").write_text(text)
        assert list(load_scenario("example.toml").space.index) == list(tables["parameters"])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if texts(page, "python")], ids=lambda page: page.name
)
def test_a_pages_python_examples_run(page):
    save_files(page)
    script = "\n".join(texts(page, "python"))
    for name in re.findall(r'"([\w-]+\.toml)"', script):
        if not Path(name).exists():
            main(["init", name])
    Path("example.py").write_text(script)
    ended = subprocess.run([sys.executable, "-c", DRIVER], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, ended.stderr


@pytest.mark.skipif(shutil.which("minisat") is None, reason="needs MiniSat")
def test_the_tutorial_works_as_written(monkeypatch):
    monkeypatch.setattr("aparamils.drafting.draft.SECONDS", 300)  # so that load leaves no option untried
    page = ROOT / "docs" / "tutorial.md"
    save_files(page)
    for line in "".join(texts(page, "sh")).splitlines():
        program, *words = shlex.split(line)
        if program == "aparamils":
            assert main(words + TINY.get(words[0], [])) == 0, line
        else:
            subprocess.run([sys.executable if program == "python3" else program, *words], check=True)
    drafted, shown = tomllib.loads(Path("scenario.toml").read_text()), tomllib.loads(texts(page, "toml")[0])
    assert drafted["target"]["command"] == shown["target"]["command"]
    assert shown["parameters"].items() <= drafted["parameters"].items()
    assert json.loads(Path("aparamils-out/scenario/result.json").read_text())["test"]["runs"] == 2
    assert {"ablation.json", "report.html"} <= set(os.listdir("aparamils-out/scenario"))
