"""The ConfigSpace form of a problem from problem.py."""

import ConfigSpace as cs


def hyperparameter(name, domain):
    if "size" in domain:
        ordered = domain["kind"] == "ordinal"
        return cs.Categorical(name, range(domain["size"]), default=domain["default"], ordered=ordered)
    kind = cs.Integer if domain["kind"] == "integer" else cs.Float
    return kind(name, (domain["low"], domain["high"]), default=domain["default"], log=domain["log"])


def joined(conjunction, parts):
    return conjunction(*parts) if len(parts) > 1 else parts[0]


def configuration_space(problem):
    space = cs.ConfigurationSpace(seed=problem["seed"])
    space.add([hyperparameter(*item) for item in problem["parameters"].items()])
    for name, domain in problem["parameters"].items():
        alternatives = [
            joined(cs.AndConjunction, [cs.InCondition(space[name], space[p], v) for p, v in clause.items()])
            for clause in domain.get("when", [])
        ]
        if alternatives:
            space.add(joined(cs.OrConjunction, alternatives))
    for clause in problem["forbidden"]:
        tests = [cs.ForbiddenInClause(space[name], values) for name, values in clause.items()]
        space.add(joined(cs.ForbiddenAndConjunction, tests))
    return space
