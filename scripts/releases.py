"""Records what the aparamils on Python's path makes of the users' files in tests/fixtures/releases.

    PYTHONPATH=CHECKOUT python scripts/releases.py > tests/fixtures/releases/release-N.json

tests/test_releases.py holds every later version to these records. So that any release can run this script, it
uses only what the first one had.
"""

import contextlib
import inspect
import io
import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import aparamils
from aparamils.cli.main import main
from aparamils.cli.parser import build_parser

FOLDER = Path(__file__).parents[1] / "tests" / "fixtures" / "releases"
TEXTS = tomllib.loads((FOLDER / "texts.toml").read_text())
_AROUND_SCRIPT = r"""
target = { command = %s, cost_pattern = 'cost (\S+)', deterministic = true, cutoff = 5 }
objective.measure = "quality"
instances.train = ["inst/a.cnf"]
parameters.x = { values = [1, 2], default = 1 }
"""


def lay_out(folder: Path) -> None:
    shutil.copytree(FOLDER / "files", folder, dirs_exist_ok=True)
    for name, text in (TEXTS["lists"] | TEXTS["scenarios"]).items():
        (folder / name).write_text(text)


def cases() -> dict[str, Callable[[], Any]]:
    """Each needs the folder that was laid out as its current one."""
    programs = sorted(path.name for path in (FOLDER / "files").glob("*.py"))
    return {
        "interface": _interface,
        **{name: partial(read_list, name) for name in TEXTS["lists"]},
        **{name: partial(script_cost, words) for name, words in TEXTS["scripts"].items()},
        **{name: partial(_scenario, name) for name in TEXTS["scenarios"]},
        **{name: partial(_program, name) for name in programs},
    }


def observe(case: Callable[[], Any]) -> Any:
    """Plain data without the names of this machine's folders; None where the input is refused."""
    try:
        text = json.dumps(case(), default=str)
    except aparamils.AparamilsError:
        return None
    return json.loads(text.replace(str(Path.cwd()), ".").replace(sys.executable, "python"))


def read_list(name: str) -> dict[str, Any]:
    train = aparamils.build_scenario(
        target={"command": "solve {params} {instance} {specifics} {seed}", "cutoff": 1},
        parameters={"x": {"values": [0, 1], "default": 0}},
        instances={"train_file": name},
    ).train
    return {"instances": train.instances, "seeds": train.seeds or []}


def script_cost(words: list[str]) -> Any:
    Path("script.toml").write_text(_AROUND_SCRIPT % json.dumps(words))
    return _check("script.toml")["run"]["cost"]


def _scenario(name: str) -> dict[str, Any]:
    scenario, checked = aparamils.load_scenario(name), _check(name)
    budget, objective = scenario.budget, scenario.objective
    return {
        **{key: checked[key] for key in ("command", "objective", "cutoff", "size", "forbidden", "directory")},
        "run": {key: checked["run"][key] for key in ("status", "cost")},
        "values": {each.name: list(map(str, each.grid)) for each in scenario.space.parameters},
        "default": scenario.space.default.id,
        "instances": [each and each.instances for each in (scenario.train, scenario.test)],
        "budget": [budget.wall, budget.cpu, budget.runs],
        "scoring": [objective.measure, objective.statistic, objective.penalty, objective.maximize],
    }


def _check(name: str) -> Any:
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()):
        status = main(["check", name, "--json"])
    if status:
        raise aparamils.AparamilsError(f"status {status}")
    return json.loads(output.getvalue())


def _program(name: str) -> Any:
    done = subprocess.run([sys.executable, name], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def _interface() -> dict[str, Any]:
    """The public names, the arguments of each function, and the flags of each command with their choices."""
    names = {name: getattr(aparamils, name) for name in aparamils.__all__}
    commands: Any = next(action.choices for action in build_parser()._actions if action.dest == "command")
    return {
        "names": {
            name: _arguments(each) if inspect.isfunction(each) else None for name, each in names.items()
        },
        "flags": {
            command: {
                flag: dict.fromkeys(action.choices or ())
                for action in parser._actions
                for flag in action.option_strings
            }
            for command, parser in commands.items()
        },
    }


def _arguments(function: Callable[..., Any]) -> dict[str, int | None]:
    """With the place of each that may be given by position."""
    arguments = enumerate(inspect.signature(function).parameters.values())
    return {
        each.name: at if each.kind is each.POSITIONAL_OR_KEYWORD else None
        for at, each in arguments
        if each.kind is not each.VAR_KEYWORD
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lay_out(Path.cwd())
        found = {name: observe(case) for name, case in cases().items()}
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in found.items() if facts is not None]
    print("{\n" + ",\n".join(lines) + "\n}")
