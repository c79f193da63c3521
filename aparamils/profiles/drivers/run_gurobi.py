"""`gurobi_cl NAME=VALUE... MODEL` on top of the package gurobipy, which prints the same log."""

import sys

import gurobipy


def main(words: list[str]) -> int:
    if words == ["--list-parameters"]:
        model = gurobipy.Model()
        for name in dir(gurobipy.GRB.Param):
            if not name.startswith("_") and (facts := model.getParamInfo(name)):
                print(f"{name} from {facts[3]} to {facts[4]}, by default {facts[5]}")
        return 0
    *settings, path = words
    try:
        model = gurobipy.read(path)
        for name, _, value in (setting.partition("=") for setting in settings):
            if (facts := model.getParamInfo(name)) is None:
                sys.exit(f"Gurobi has no parameter {name}")
            model.setParam(name, facts[1](value))
        model.optimize()
    except gurobipy.GurobiError as error:
        sys.exit(f"Gurobi: {error}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
