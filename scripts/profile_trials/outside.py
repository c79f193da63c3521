"""Runs a program with an exported settings file, as its user would, and times and checks it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

_LIMIT = 30
"""Wall seconds, after which a run is ended and counts with the CPU time that it has used."""

# Each reads the model `instance` and the settings file `path`, and prints the answer.
_PACKAGES = {
    "highs": "import highspy; h = highspy.Highs(); h.setOptionValue('output_flag', False); "
    "h.readOptions(path); h.readModel(instance); h.run(); print('answer', h.getObjectiveValue())",
    "scip": "import pyscipopt; m = pyscipopt.Model(); m.readParams(path); m.readProblem(instance); "
    "m.optimize(); print('answer', m.getObjVal())",
    "gurobi": "import gurobipy; m = gurobipy.read(instance); m.read(path); m.optimize(); "
    "print('answer', m.ObjVal)",
    "cplex": "import cplex; c = cplex.Cplex(instance); c.parameters.read_file(path); c.solve(); "
    "print('answer', c.solution.get_objective_value())",
    "cp-sat": "from ortools.sat.python import cp_model_helper as h; m = h.CpModelProto(); "
    "m.parse_text_format(open(instance).read()); p = h.SatParameters(); "
    "p.merge_text_format(open(path).read()); s = h.SolveWrapper(); s.set_parameters(p); "
    "print('answer', s.solve(m).objective_value)",
}
_ANSWER = re.compile(r"^(?:answer|Objective value:|Optimization :|s) +(\S+)$|^(sat|unsat)$", re.M)


class Outcome(NamedTuple):
    seconds: float
    answer: str
    """Empty if the run did not end."""
    size: int = 0
    psnr: float = 0.0


def run(name: str, settings: str, instance: Path, folder: Path) -> Outcome:
    path, out, joined = folder / "settings.prm", folder / "out", folder / f"joined{instance.suffix}"
    path.write_text(settings)
    words = shlex.split(settings) if name in ("cryptominisat5", "x264", "cwebp", "zstd", "brotli") else []
    stdin, program = "", _program(name)
    if name in _PACKAGES:
        call = [sys.executable, "-c", f"path, instance = {str(path)!r}, {str(instance)!r}; {_PACKAGES[name]}"]
    elif name in ("cadical", "z3", "cvc5"):
        joined.write_text(settings + instance.read_text())
        call = [program, joined]
    elif name == "cbc":
        call, stdin = [program], f"import {instance}\n{settings}solve\nquit\n"
    else:
        words += {
            "clingo": ["--quiet", f"--configuration={path}"],
            "x264": ["--threads", "1", "--muxer", "raw", "-o", out],
            "cwebp": ["-o", out],
            "zstd": ["--single-thread", "-f", "-o", out],
            "brotli": ["-f", "-o", out],
        }.get(name, [])
        call = [*([program] if program else [sys.executable, "-m", name]), *words, instance]
    seconds, output = _timed(call, stdin, folder)
    if name in ("zstd", "brotli"):
        restored = subprocess.run([program, "-dc"], input=out.read_bytes(), capture_output=True).stdout
        return Outcome(
            seconds, "restored" if restored == instance.read_bytes() else "damaged", out.stat().st_size
        )
    if name in ("x264", "cwebp"):
        return Outcome(seconds, "decoded", out.stat().st_size, _psnr(out, instance))
    answers = _ANSWER.findall(output)
    return Outcome(seconds, "".join(answers[-1]) if answers else "")


def _program(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path=os.path.dirname(sys.executable))


def _timed(call: list, stdin: str, folder: Path) -> tuple[float, str]:
    (folder / "stdin").write_text(stdin)
    with (folder / "stdin").open() as given, (folder / "log").open("w") as log:
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        process = subprocess.Popen(call, stdin=given, stdout=log, stderr=log, cwd=folder, env=environment)
        timer = threading.Timer(_LIMIT, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_utime + usage.ru_stime, (folder / "log").read_text(errors="replace")


def _psnr(encoded: Path, original: Path) -> float:
    """By FFmpeg's decoders, which must find no error. Frames are matched by their numbers."""
    colours = "rgb24" if original.suffix == ".ppm" else "yuv420p"
    graph = ";".join(f"[{at}]format={colours},settb=1,setpts=N[v{at}]" for at in (0, 1)) + ";[v0][v1]psnr"
    words = ["ffmpeg", "-xerror", "-i", encoded, "-i", original, "-lavfi", graph, "-f", "null", "-"]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True)
    return float(re.findall(r"PSNR .* average:(\S+)", done.stderr)[-1])
