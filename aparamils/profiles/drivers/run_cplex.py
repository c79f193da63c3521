"""`cplex -c COMMAND...` for the commands that its profile uses, on top of the package cplex."""

import sys
from functools import reduce
from typing import Any

import cplex


def obey(solver: Any, command: str) -> None:
    verb, _, rest = command.partition(" ")
    if verb == "read" and rest.endswith(" prm"):
        read_parameters(solver, rest.removesuffix(" prm"))
    elif verb == "read":
        solver.read(rest)
    elif verb == "set" and not rest.startswith("logfile"):
        *path, value = rest.split()
        parameter = reduce(getattr, path, solver.parameters)
        parameter.set(parameter.type()(value))
    elif verb == "optimize":
        solver.solve()
        solution, status = solver.solution, solver.solution.get_status_string().capitalize()
        has_value = "optimal" in status.lower()
        print(
            f"CPLEX - {status}" + (f":  Objective = {solution.get_objective_value()!r}" if has_value else ".")
        )
    elif verb != "set":
        sys.exit(f"{command} needs the cplex binary")


def read_parameters(solver: Any, path: str) -> None:
    try:
        solver.parameters.read_file(path)
    except cplex.exceptions.CplexError:
        from tempfile import NamedTemporaryFile

        # CPLEX does not say which line it refuses.
        with open(path) as lines:
            for line in lines:
                with NamedTemporaryFile("w") as single:
                    print(line, end="", file=single, flush=True)
                    try:
                        solver.parameters.read_file(single.name)
                    except cplex.exceptions.CplexError:
                        print(f"CPLEX refuses {line.strip()}")
        raise


def main(words: list[str]) -> int:
    try:
        with cplex.Cplex() as solver:
            for command in words[1:]:
                obey(solver, command)
    except cplex.exceptions.CplexError as error:
        sys.exit(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
