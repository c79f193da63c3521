"""Installs each peer, and writes the input that its driver reads."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

from common.tools import UnavailableError, install_debian

from .problem import Clause

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE / "generated" / "venv"
PINS = ["smac==2.4.1", "ConfigSpace==1.2.2", "scikit-learn==1.9.1", "optuna==5.1.0", "scipy==1.17.1"]
PEERS = ("smac", "optuna", "irace")


def install(peer: str) -> None:
    if peer != "irace":
        script = ["bash", "-c", '. "$0"; install_environment "$@"', HERE.parent / "environment.sh"]
        if subprocess.run([*script, ENVIRONMENT, *PINS]).returncode:
            raise UnavailableError("SMAC3 and Optuna could not be installed", "Leave them out of --tuners.")
    elif not _has_irace():
        install_debian("r-cran-irace")


def _has_irace() -> bool:
    load = ["Rscript", "-e", "library(irace)"]
    return bool(shutil.which("Rscript")) and subprocess.run(load, capture_output=True).returncode == 0


def command(peer: str, problem: dict[str, Any], folder: Path) -> list[str]:
    if peer != "irace":
        (folder / "problem.json").write_text(json.dumps(problem))
        return [str(ENVIRONMENT / "bin/python"), str(HERE / f"drivers/run_{peer}.py")]
    for name, lines in irace_files(problem).items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return ["Rscript", str(HERE / "drivers/run_irace.R")]


def irace_files(problem: dict[str, Any]) -> dict[str, list[str]]:
    parameters = problem["parameters"]
    settings = {key: float(value) for key, value in problem.items() if key not in ("parameters", "forbidden")}
    return {
        "parameters.txt": [f'{name} "" {_irace_domain(each)}' for name, each in parameters.items()],
        "forbidden.txt": [_in_r(clause) for clause in problem["forbidden"]],
        "default.txt": [" ".join(parameters), " ".join(str(each["default"]) for each in parameters.values())],
        "problem.txt": [" ".join(settings), " ".join(map(str, settings.values()))],
    }


def _irace_domain(parameter: dict[str, Any]) -> str:
    kind = parameter["kind"][0]
    if "size" in parameter:
        domain = f"{kind} ({', '.join(map(str, range(parameter['size'])))})"
    else:
        domain = f"{kind}{',log' if parameter['log'] else ''} ({parameter['low']}, {parameter['high']})"
    return f"{domain} | {' || '.join(map(_in_r, parameter['when']))}" if "when" in parameter else domain


def _in_r(clause: Clause) -> str:
    tests = [f"{name} %in% c({', '.join(map(str, values))})" for name, values in clause.items()]
    return f"({' & '.join(tests)})"
