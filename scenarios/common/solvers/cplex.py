"""CPLEX on one thread. A parameter's name is its path in CPLEX's Python API, with `_` for each dot."""

from functools import reduce

import cplex

from .checking import WrongAnswerError


def optimum(config: dict, instance: str, seed: int) -> float:
    with cplex.Cplex() as solver:
        for silence in solver.set_log_stream, solver.set_results_stream, solver.set_warning_stream:
            silence(None)
        for name, value in {"threads": 1, "randomseed": seed, **config}.items():
            parameter = reduce(getattr, name.split("_"), solver.parameters)
            parameter.set(parameter.type()(value))
        solver.read(instance)
        solver.solve()
        solution = solver.solution
        if solution.get_status() not in (solution.status.MIP_optimal, solution.status.optimal_tolerance):
            raise WrongAnswerError(f"CPLEX ended with: {solution.get_status_string()}")
        return solution.get_objective_value()


def solve(config: dict, instance: str, seed: int) -> dict[str, float]:
    return {"answer": optimum(config, instance, seed)}
