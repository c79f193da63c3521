"""`cvc5 OPTION... SCRIPT` for long options, on top of the package cvc5."""

import sys

import cvc5


def main(words: list[str]) -> int:
    solver = cvc5.Solver()
    if words == ["--help"]:
        print("\n".join(f"  --{name} " for name in solver.getOptionNames()))
        return 0
    *options, path = words
    solver.setOption("incremental", "false")  # as in the binary
    for option in options:
        name, equals, value = option.removeprefix("--").partition("=")
        if not equals:
            name, value = name.removeprefix("no-"), "false" if name.startswith("no-") else "true"
        solver.setOption(name, value)
    parser = cvc5.InputParser(solver)
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, path)
    while not (command := parser.nextCommand()).isNull() and command.getCommandName() != "exit":
        print(command.invoke(solver, parser.getSymbolManager()), end="", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
