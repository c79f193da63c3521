"""check_model.py FORMULA OUTPUT: exits with 0 unless a SAT solver's model leaves a clause false.

Like the drivers beside it, this needs nothing of aparamils, so that any Python can run it.
"""

import sys
from collections.abc import Iterator
from importlib import import_module

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZ": "bz2", b"\xfd7": "lzma", b"]\0": "lzma"}


def clauses(path: str) -> Iterator[tuple[bool, list[bytes]]]:
    """The literals of each clause, after whether it is one of CryptoMiniSat's XOR clauses."""
    with open(path, "rb") as file:
        compression = _COMPRESSIONS.get(file.read(2))
    is_xor = False
    clause: list[bytes] = []
    with import_module(compression).open(path) if compression else open(path, "rb") as lines:
        for line in lines:
            words = line.split()
            if not words or words[0][0] in b"cp":
                continue
            if words[0] == b"%":  # SATLIB's files end so
                return
            if words[0][0] in b"x":
                is_xor, words = True, line.lstrip()[1:].split()
            for word in words:
                if word == b"0":
                    yield is_xor, clause
                    is_xor, clause = False, []
                else:
                    clause.append(word)


def fault(formula: str, output: str) -> str | None:
    with open(output, "rb") as file:
        lines = file.read().splitlines()
    if b"s UNSATISFIABLE" in lines:
        return None  # it is compared with the default's answer
    model = {word for line in lines if line.startswith(b"v") for word in line.split()[1:]}
    if not model:
        return "the output holds no model"
    if any(b"-" + literal in model for literal in model):
        return "the model gives a variable both values"
    for number, (is_xor, clause) in enumerate(clauses(formula), 1):
        if sum(literal in model for literal in clause) % 2 == 0 if is_xor else model.isdisjoint(clause):
            return f"the model leaves clause {number} false"
    return None


if __name__ == "__main__":
    sys.exit(fault(*sys.argv[1:]))
