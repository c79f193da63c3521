"""Small-world graph colouring, quasigroup completion and random 3-SAT, as CNF."""

from collections import defaultdict
from itertools import combinations, product
from random import Random
from typing import Any, NamedTuple

Edge = tuple[int, int]
Square = list[list[int | None]]


class Formula(NamedTuple):
    variables: int
    clauses: list[list[int]]
    is_known_satisfiable: bool = False

    def dimacs(self) -> str:
        lines = [" ".join(map(str, [*clause, 0])) for clause in self.clauses]
        return "\n".join([f"p cnf {self.variables} {len(lines)}", *lines, ""])


def exactly_one(variables: list[int]) -> list[list[int]]:
    return [variables, *([-one, -other] for one, other in combinations(variables, 2))]


def small_world(rng: Random, vertices: int, degree: int, rewiring: float) -> set[Edge]:
    """A ring lattice morphed towards a random graph (Gent et al., 1999): a share of its edges is redrawn."""
    ring = [(one, (one + step) % vertices) for one in range(vertices) for step in range(1, degree // 2 + 1)]
    kept = rng.sample(ring, len(ring) - round(rewiring * len(ring)))
    edges = {(min(edge), max(edge)) for edge in kept}
    while len(edges) < len(ring):
        one, other = sorted(rng.sample(range(vertices), 2))
        edges.add((one, other))
    return edges


def colouring(vertices: int, edges: set[Edge], colours: int) -> Formula:
    painted = [[vertex * colours + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    clauses = [clause for choices in painted for clause in exactly_one(choices)]
    for one, other in sorted(edges):
        clauses += [[-mine, -yours] for mine, yours in zip(painted[one], painted[other], strict=True)]
    return Formula(vertices * colours, clauses)


def swgcp(rng: Random, vertices: tuple[int, int], log2_rewiring: tuple[float, float]) -> Formula:
    """Six colours and degree ten give the 7.67 clauses per variable that section 5.2.2 reports."""
    size = rng.randint(*vertices)
    return colouring(size, small_world(rng, size, 10, 2 ** rng.uniform(*log2_rewiring)), 6)


def latin_square(rng: Random, order: int) -> Square:
    """A random Latin square: each row is a random perfect matching of columns to their unused symbols."""
    unused = [rng.sample(range(order), order) for _ in range(order)]
    square: Square = []
    for _ in range(order):
        column_of: dict[int, int] = {}
        for column in rng.sample(range(order), order):
            _augment(column, unused, column_of, set())
        square.append(sorted(column_of, key=column_of.__getitem__))
        for symbol, column in column_of.items():
            unused[column].remove(symbol)
            rng.shuffle(unused[column])
    return square


def _augment(column: int, unused: list[list[int]], column_of: dict[int, int], seen: set[int]) -> bool:
    for symbol in unused[column]:
        if symbol not in seen:
            seen.add(symbol)
            if symbol not in column_of or _augment(column_of[symbol], unused, column_of, seen):
                column_of[symbol] = column
                return True
    return False


def completion(square: Square) -> Formula:
    """One variable for each symbol that a hole may take; each cell, row and column needs exactly one."""
    order = len(square)
    in_row = [set(row) for row in square]
    in_column = [set(column) for column in zip(*square, strict=True)]
    groups: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    for one, other in product(range(order), repeat=2):
        needs = {
            "cell": square[one][other] is None,
            "row": other not in in_row[one],
            "column": other not in in_column[one],
        }
        groups.update({(kind, one, other): [] for kind, needed in needs.items() if needed})
    variables = 0
    for row, column in product(range(order), repeat=2):
        if square[row][column] is None:
            for symbol in sorted(set(range(order)) - in_row[row] - in_column[column]):
                variables += 1
                for key in ("cell", row, column), ("row", row, symbol), ("column", column, symbol):
                    groups[key].append(variables)
    return Formula(variables, [clause for group in groups.values() for clause in exactly_one(group)])


def qcp(rng: Random, order: tuple[int, int], holes: tuple[float, float], strays: int = 0) -> Formula:
    """A Latin square of order n with `holes` * n^1.55 cells emptied, which is satisfiable.

    Then `strays` of the holes get any symbol that is free in their row and column, which may leave the
    square without a completion.
    """
    size = rng.randint(*order)
    square = latin_square(rng, size)
    count = min(size * size, round(rng.uniform(*holes) * size**1.55) + strays)
    cells = rng.sample(list(product(range(size), repeat=2)), count)
    for row, column in cells:
        square[row][column] = None
    for row, column in cells[:strays]:
        taken = {*square[row], *(line[column] for line in square)}
        if free := sorted(set(range(size)) - taken):
            square[row][column] = rng.choice(free)
    return completion(square)._replace(is_known_satisfiable=not strays)


def random_3sat(rng: Random, variables: tuple[int, int], ratio: float) -> Formula:
    """Uniform random 3-SAT. Half the formulas have a model at a ratio of 4.26, and all large ones below 4."""
    size = rng.randint(*variables)
    clauses = [
        [variable * rng.choice((1, -1)) for variable in rng.sample(range(1, size + 1), 3)]
        for _ in range(round(ratio * size))
    ]
    return Formula(size, clauses, is_known_satisfiable=ratio < 4 and size >= 500)


def mixture(rng: Random, families: list[tuple[str, dict[str, Any]]]) -> Formula:
    """A formula of one of the families, each given by its generator's name and arguments."""
    name, settings = rng.choice(families)
    return {"qcp": qcp, "swgcp": swgcp, "random_3sat": random_3sat}[name](rng, **settings)
