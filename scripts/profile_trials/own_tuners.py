"""own_tuners.py NAME SECONDS SETTINGS_FILE MODEL...: runs the tuner of Gurobi or CPLEX, on one thread."""

import sys
from pathlib import Path

# With more, CPLEX could try only a handful of settings in two minutes.
_MODELS_FOR_CPLEX = 8


def tune_gurobi(seconds: float, path: str, models: list[str]) -> None:
    """gurobipy tunes one model, with several seeds. Only grbtune takes more, and PyPI's package lacks it."""
    import gurobipy

    model = gurobipy.read(models[0])
    model.Params.Threads, model.Params.TuneTimeLimit = 1, seconds
    model.tune()
    if model.TuneResultCount:
        model.getTuneResult(0)
    model.write(path)


def tune_cplex(seconds: float, path: str, models: list[str]) -> None:
    import cplex

    parameters = (solver := cplex.Cplex()).parameters
    parameters.timelimit.set(seconds)
    parameters.tune_problem_set(models[:_MODELS_FOR_CPLEX], [], [(parameters.threads, 1)])
    parameters.timelimit.reset()
    parameters.threads.set(1)
    parameters.write_file(path)
    solver.end()


if __name__ == "__main__":
    name, seconds, path, *models = sys.argv[1:]
    {"gurobi": tune_gurobi, "cplex": tune_cplex}[name](float(seconds), f"{path}.draft.prm", models)
    Path(f"{path}.draft.prm").rename(path)
