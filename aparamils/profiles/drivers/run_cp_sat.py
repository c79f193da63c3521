"""run_cp_sat.py NAME:VALUE... MODEL solves a model that CP-SAT exported, or one in MPS or LP format."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from google.protobuf import text_format
from ortools.sat import cp_model_pb2, sat_parameters_pb2


def solve_exported(path: str, parameters: Any) -> str:
    # The documented module, cp_model, loads pandas, which takes most of a second.
    has_new_name = find_spec("ortools.sat.python.cp_model_helper")
    helper = import_module(f"ortools.sat.python.{'cp_model_helper' if has_new_name else 'swig_helper'}")

    def parsed(text: str, message: Any) -> Any:
        if not hasattr(helper, message.__name__):  # since 9.15, the solver has messages of its own
            return text_format.Parse(text, message())
        own = getattr(helper, message.__name__)()
        if not own.parse_text_format(text):
            sys.exit(f"{path} is not a model of CP-SAT")
        return own

    with open(path, "rb") as file:
        content = file.read()
    if path.endswith("txt"):  # the rule of export_to_file
        model = parsed(content.decode(), cp_model_pb2.CpModelProto)
    else:
        model = cp_model_pb2.CpModelProto.FromString(content)
        model = parsed(str(model), type(model)) if hasattr(helper, "CpModelProto") else model
    solver = helper.SolveWrapper()
    solver.set_parameters(parsed(str(parameters), type(parameters)))
    response = solver.solve(model)
    status = cp_model_pb2.CpSolverStatus.Name(int(response.status))
    return f"{status} {response.objective_value!r}" if status == "OPTIMAL" else status


def solve_linear(path: str, parameters: Any) -> str:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    helper = import_module("ortools.linear_solver.python.model_builder_helper")
    model, solver = helper.ModelBuilderHelper(), helper.ModelSolverHelper("sat")
    if not (model.import_from_lp_file if path.endswith(".lp") else model.import_from_mps_file)(path):
        sys.exit(f"OR-Tools cannot read {path}")
    solver.set_solver_specific_parameters(str(parameters))
    solver.solve(model)
    status = str(solver.status().name)
    return f"{status} {solver.objective_value()!r}" if status == "OPTIMAL" else status


def main(words: list[str]) -> int:
    if words == ["--list-parameters"]:
        for field in sat_parameters_pb2.SatParameters.DESCRIPTOR.fields:
            default = field.default_value
            if field.has_default_value:
                print(
                    field.name, field.enum_type.values_by_number[default].name if field.enum_type else default
                )
        return 0
    *settings, path = words
    parameters = text_format.Merge(" ".join(settings), sat_parameters_pb2.SatParameters())
    solve = solve_linear if path.endswith((".mps", ".mps.gz", ".lp")) else solve_exported
    print("status:", solve(path, parameters))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
