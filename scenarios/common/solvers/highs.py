"""HiGHS on one thread."""

import highspy

from .checking import WrongAnswerError, recorded_value

QUALITY_SECONDS = 0.25
_FEASIBILITY = 1e-5


def _run(options: dict, instance: str, seed: int) -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in {"output_flag": "false", "threads": 1, "random_seed": seed, **options}.items():
        if solver.setOptionValue(name, str(value)) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS {solver.version()} rejects {name} = {value}")
    if solver.readModel(instance) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {instance}")
    solver.run()
    return solver


def _objective(solver: highspy.Highs) -> float:
    info = solver.getInfo()
    if max(info.max_primal_infeasibility, info.max_integrality_violation) > _FEASIBILITY:
        raise WrongAnswerError("the solution is not feasible")
    return info.objective_function_value


def optimum(config: dict, instance: str, seed: int) -> float:
    solver = _run(config, instance, seed)
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise WrongAnswerError(f"HiGHS ended with: {solver.modelStatusToString(solver.getModelStatus())}")
    return _objective(solver)


def relaxation(instance: str) -> float:
    return _run({"solve_relaxation": "true"}, instance, 0).getInfo().objective_function_value


def solve(config: dict, instance: str, seed: int) -> dict[str, float]:
    return {"answer": optimum(config, instance, seed)}


def auction_gap(config: dict, instance: str, seed: int) -> float:
    """By how many percent the revenue found in a fixed time falls short of the LP bound."""
    solver = _run({**config, "time_limit": QUALITY_SECONDS}, instance, seed)
    found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    revenue, bound = _objective(solver) if found else 0.0, recorded_value(instance)
    if revenue > bound * (1 + _FEASIBILITY):
        raise WrongAnswerError(f"a revenue of {revenue} is above the bound of {bound}")
    return 100 * (1 - revenue / bound)
