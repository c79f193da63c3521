"""`cryptominisat5 OPTION VALUE... FORMULA` on top of the package pycryptosat."""

import sys
from importlib import import_module

import pycryptosat


def main(words: list[str]) -> int:
    if not hasattr(pycryptosat, "get_option_names"):
        sys.exit("this pycryptosat takes no options; upgrade it, or install the cryptominisat5 binary")
    if words == ["--hhelp"]:
        # Here `restart` is a switch, and not the choice of a schedule that the profile means.
        print("\n".join(f"  --{name} " for name in pycryptosat.get_option_names() if name != "restart"))
        return 0
    *settings, path = words
    options = {name.lstrip("-"): value for name, value in zip(settings[::2], settings[1::2], strict=True)}
    options["seed"] = options.pop("r", "0")
    solver = pycryptosat.Solver(verbose=int(options.pop("verb", 0)), options=options)
    for is_xor, clause in import_module("check_model").clauses(path):
        literals = list(map(int, clause))
        if is_xor:
            solver.add_xor_clause(list(map(abs, literals)), sum(each < 0 for each in literals) % 2 == 0)
        else:
            solver.add_clause(literals)
    satisfiable, values = solver.solve()
    if not satisfiable:
        print("s INDETERMINATE" if satisfiable is None else "s UNSATISFIABLE")
        return 15 if satisfiable is None else 20
    print("s SATISFIABLE\nv", *(at if value else -at for at, value in enumerate(values) if at), 0)
    return 10


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
