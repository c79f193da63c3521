"""Cheap features of an instance's file: its size, and counts from DIMACS, MPS and LP files."""

from __future__ import annotations

import os

MOST_BYTES = 1 << 20
"""Of a longer file, only the start is counted."""
CLAUSE_BYTES = 1 << 15
UNPACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
LP_SECTIONS = {
    **dict.fromkeys([b"minimize", b"minimise", b"minimum", b"min"], "objective"),
    **dict.fromkeys([b"maximize", b"maximise", b"maximum", b"max"], "objective"),
    **dict.fromkeys([b"subject to", b"such that", b"st", b"s.t.", b"st."], "rows"),
    **dict.fromkeys([b"general", b"generals", b"gen", b"integer", b"integers"], "integers"),
    **dict.fromkeys([b"binary", b"binaries", b"bin"], "integers"),
    **dict.fromkeys([b"bounds", b"bound", b"semi-continuous", b"sos", b"end"], "other"),
}


def own_features(path: str) -> dict[str, float]:
    """Empty for what is no readable file. The content tells the format, whatever the name."""
    if not os.path.isfile(path):
        return {}
    try:
        size, text = os.path.getsize(path), read_start(path)
    except Exception:  # each unpacker has errors of its own
        return {}
    text = b"\n" + text.removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"")
    counts = dimacs_counts(text) or mps_counts(text) or lp_counts(text)
    if counts:
        counts["constraints_per_variable"] = counts["constraints"] / max(counts["variables"], 1)
        counts["bytes_per_constraint"] = size / max(counts["constraints"], 1)
    return {"bytes": size, **counts}


def read_start(path: str) -> bytes:
    with open(path, "rb") as file:
        start = file.read(MOST_BYTES)
    for magic, module in UNPACKERS.items():
        if start.startswith(magic):
            with __import__(module).open(path) as file:
                return bytes(file.read(MOST_BYTES))
    return start


def dimacs_counts(text: bytes) -> dict[str, float]:
    """Of CNF, weighted CNF, quantified CNF and graphs. The first clauses stand for all."""
    start = text.find(b"\np ")
    if start < 0:
        return {}
    header, *lines = text[start + 1 : start + CLAUSE_BYTES].split(b"\n")
    words = header.split()
    if len(words) < 4 or not (words[2].isdigit() and words[3].isdigit()):
        return {}
    counts = {"variables": float(words[2]), "constraints": float(words[3])}
    first = int(words[1] == b"wcnf")  # the weight
    clauses = [line for line in lines if line.rstrip().endswith(b" 0") and not line[:1].isalpha()]
    if lengths := [len(line.split()) - first - 1 for line in clauses]:
        counts["constraint_length"] = sum(lengths) / len(lengths)
        counts["binary_clauses"] = lengths.count(2) / len(lengths)
        counts["ternary_clauses"] = lengths.count(3) / len(lengths)
        counts["negative_literals"] = b"".join(clauses).count(b"-") / max(sum(lengths), 1)
    return counts


def mps_counts(text: bytes) -> dict[str, float]:
    rows, has_columns, rest = text.partition(b"\nROWS")[2].partition(b"\nCOLUMNS")
    if not has_columns:
        return {}
    kinds = [words[0].upper() for words in map(bytes.split, rows.split(b"\n")) if words]
    variables, integers, entries, is_integer = set(), set(), 0, False
    for line in rest.split(b"\n")[1:]:
        words = line.split()
        if line[:1].isalpha():
            break
        if b"'MARKER'" in words:
            is_integer = b"'INTORG'" in words
        elif len(words) > 2 and not line.startswith(b"*"):
            variables.add(words[0])
            entries += len(words) // 2
            if is_integer:
                integers.add(words[0])
    equations = kinds.count(b"E")
    constraints = equations + kinds.count(b"L") + kinds.count(b"G")
    return model_counts(len(variables), len(integers), constraints, equations, entries)


def lp_counts(text: bytes) -> dict[str, float]:
    """Of CPLEX's LP format."""
    sections: dict[str, list[bytes]] = {}
    lines: list[bytes] = []
    for line in text.split(b"\n"):
        line = line.partition(b"\\")[0].strip()
        if name := LP_SECTIONS.get(line.lower().rstrip(b":")):
            lines = sections.setdefault(name, [])
        else:
            lines.append(line.rpartition(b":")[2])
    if "rows" not in sections:
        return {}
    objective, rows, integers = (
        b" ".join(sections.get(key, ())) for key in ("objective", "rows", "integers")
    )
    words = (objective + b" " + rows).translate(bytes.maketrans(b"+-<>=", b"     ")).split()
    terms = [
        word for word in (each.lstrip(b"0123456789.") for each in words) if word not in (b"", b"e", b"E")
    ]
    inequalities = rows.count(b"<") + rows.count(b">")
    equations = rows.count(b"=") - sum(map(rows.count, (b"<=", b">=", b"=<", b"=>")))
    constraints = inequalities + equations
    return model_counts(len(set(terms)), len(integers.split()), constraints, equations, len(terms))


def model_counts(variables: int, integers: int, rows: int, equations: int, entries: int) -> dict[str, float]:
    """The entries include those of the objective."""
    return {
        "variables": variables,
        "constraints": rows,
        "constraint_length": entries / max(rows, 1),
        "integer_variables": integers / max(variables, 1),
        "equations": equations / max(rows, 1),
    }
