"""Turns generated problems into instance files that carry their known answer in a comment."""

import subprocess
from collections.abc import Callable
from tempfile import NamedTemporaryFile

from . import tools
from .generators.mip import Program
from .generators.sat import Formula

# Conflicts, not seconds, so that a machine's speed does not change which instances are kept.
_MOST_CONFLICTS = 100_000
_MOST_CONFLICTS_FOR_A_MODEL = 10_000


def known_satisfiable(formula: Formula) -> str:
    return f"c answer SAT\n{formula.dimacs()}"


def decided(formula: Formula, conflicts: int = _MOST_CONFLICTS) -> str | None:
    """The instance with the answer of CaDiCaL's default, or None if that finds none within its limit."""
    text = formula.dimacs()
    command = [tools.cadical(), "-q", "-n", "-c", str(conflicts)]
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    if done.returncode not in (0, 10, 20):
        raise tools.UnavailableError(f"cadical failed with status {done.returncode}: {done.stderr.strip()}")
    return f"c answer {'SAT' if done.returncode == 10 else 'UNSAT'}\n{text}" if done.returncode else None


def known_or_decided(formula: Formula) -> str | None:
    return known_satisfiable(formula) if formula.is_known_satisfiable else decided(formula)


def if_satisfiable(formula: Formula, conflicts: int = _MOST_CONFLICTS_FOR_A_MODEL) -> str | None:
    text = decided(formula, conflicts)
    return text if text and text.startswith("c answer SAT") else None


def with_highs_optimum(program: Program) -> str:
    from .solvers import highs

    # Skipping the sub-MIP heuristics halves the wait and leaves the optimum as it is.
    quick = {f"mip_heuristic_run_{name}": "false" for name in ("rins", "rens", "root_reduced_cost")}
    return _with_value("optimum", program, lambda path: highs.optimum(quick, path, 0))


def with_bound(program: Program) -> str:
    from .solvers import highs

    return _with_value("bound", program, highs.relaxation)


def _with_value(label: str, program: Program, solve: Callable[[str], float]) -> str:
    text = program.lp()
    with NamedTemporaryFile("w", suffix=".lp") as file:
        file.write(text)
        file.flush()
        return f"\\ {label} {solve(file.name)!r}\n{text}"
