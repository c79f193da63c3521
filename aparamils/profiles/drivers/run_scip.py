"""The options of the `scip` binary that its profile uses, on top of the package PySCIPOpt."""

import os
import sys


def main(words: list[str]) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's idle threads would count as solving time
    from pyscipopt import Model

    model, problem = Model(), None
    for option, value in zip(words[::2], words[1::2], strict=True):
        if option == "-s":
            model.readParams(value)
        elif option == "-r":
            model.setParam("randomization/randomseedshift", int(value))
        elif option == "-f":
            problem = value
        elif option == "-c" and value.startswith("set save "):
            model.writeParams(value.removeprefix("set save "), comments=True, onlychanged=False)
        elif (option, value) != ("-c", "quit"):
            sys.exit(f"{option} {value} needs the scip binary")
    if problem:
        model.readProblem(problem)
        model.optimize()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
