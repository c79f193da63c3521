"""The options of the `highs` binary that its profile uses, on top of the package highspy."""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec


def main(words: list[str]) -> int:
    # The package's own __init__ loads numpy, which takes longer than many a solve.
    if (spec := find_spec("highspy")) is None:
        sys.exit("this Python has no package highspy")
    sys.modules["highspy"] = module_from_spec(spec)
    core = import_module("highspy._core")
    solver, model, remaining = core._Highs(), "", iter(words)
    for word in remaining:
        if not word.startswith("--"):
            model = word
            continue
        name, equals, value = word[2:].partition("=")
        value = value if equals else next(remaining, "")
        status = solver.readOptions(value) if name == "options_file" else solver.setOptionValue(name, value)
        if status == core.HighsStatus.kError:
            return 1
    return int(solver.readModel(model) == core.HighsStatus.kError or solver.run() == core.HighsStatus.kError)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
