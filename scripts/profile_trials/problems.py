"""Generated problems of kinds that no shipped scenario has, so that no profile was written with them."""

import math
from itertools import combinations, pairwise, product
from random import Random

from common.generators.mip import Program
from common.generators.sat import Formula


def factoring(rng: Random, bits: int) -> str:
    """An array multiplier whose product is a random prime, which has no factors of `bits` bits."""
    clauses: list[list[int]] = []
    one, other = list(range(1, bits + 1)), list(range(bits + 1, 2 * bits + 1))
    variables = 2 * bits

    def gate(function, *inputs: int) -> int:
        nonlocal variables
        variables += 1
        for values in product((0, 1), repeat=len(inputs)):
            premises = [-each if value else each for each, value in zip(inputs, values, strict=True)]
            clauses.append([*premises, variables if function(values) else -variables])
        return variables

    columns: list[list[int]] = [[] for _ in range(2 * bits + 1)]
    for i, j in product(range(bits), repeat=2):
        columns[i + j].append(gate(all, one[i], other[j]))
    number = 4
    while any(number % divisor == 0 for divisor in range(2, math.isqrt(number) + 1)):
        number = rng.getrandbits(2 * bits - 2) | 1 << (2 * bits - 2)
    for place, (column, carries) in enumerate(pairwise(columns)):
        while len(column) > 1:
            added, column[:3] = column[:3], []
            column.append(gate(lambda values: sum(values) % 2, *added))
            carries.append(gate(lambda values: sum(values) > 1, *added))
        clauses.append([column[0] if number >> place & 1 else -column[0]])
    return Formula(variables, clauses + [[-each] for each in columns[-1]]).dimacs()


def facility_location(rng: Random, size: int) -> str:
    """Capacitated facility location after Cornuéjols, Sridharan and Thizy (1991) with `size` sites."""
    sites, customers = ([(rng.random(), rng.random()) for _ in range(n)] for n in (size, 2 * size))
    demand, capacity = [rng.randint(5, 35) for _ in customers], [rng.randint(10, 160) for _ in sites]
    costs = {
        f"open{i}": round(rng.uniform(100, 110) * each**0.5 + rng.uniform(0, 90))
        for i, each in enumerate(capacity)
    }
    capacity = [round(each * 3 * sum(demand) / sum(capacity)) for each in capacity]
    opened, rows = list(costs), []
    for j, customer in enumerate(customers):
        costs |= {
            f"x{i}_{j}": round(10 * demand[j] * math.dist(site, customer), 2) for i, site in enumerate(sites)
        }
        rows.append(({f"x{i}_{j}": 1 for i in range(size)}, "=", 1))
    for i in range(size):
        rows.append(
            ({f"x{i}_{j}": each for j, each in enumerate(demand)} | {f"open{i}": -capacity[i]}, "<=", 0)
        )
    return Program("Minimize", costs, rows, opened, dict.fromkeys(costs, 1)).lp()


def set_cover(rng: Random, size: int) -> str:
    """Weighted set cover after Balas and Ho (1980), with `size` rows and half as many columns."""
    costs = {f"x{j}": rng.randint(10, 30) for j in range(size // 2)}
    rows = [(dict.fromkeys(rng.sample(list(costs), max(3, size // 40)), 1), ">=", 1) for _ in range(size)]
    return Program("Minimize", costs, rows, list(costs), dict.fromkeys(costs, 1)).lp()


def _jobs(rng: Random, size: int) -> list[list[tuple[int, int]]]:
    """A square job shop: each job's machines in order, with their durations."""
    return [[(machine, rng.randint(1, 99)) for machine in rng.sample(range(size), size)] for _ in range(size)]


def job_shop_model(rng: Random, size: int) -> str:
    """The least makespan, in the text format of CP-SAT's models."""
    jobs = _jobs(rng, size)
    tasks = [task for job in jobs for task in job]
    lines = [f"variables {{ domain: [0, {sum(length for _, length in tasks)}] }}"] * (len(tasks) + 1)
    for at, (_, length) in enumerate(tasks):
        start = f"vars: {at} coeffs: 1"
        interval = f"start {{ {start} }} end {{ {start} offset: {length} }} size {{ offset: {length} }}"
        lines.append(f"constraints {{ interval {{ {interval} }} }}")
    for at, (_, length) in enumerate(tasks):
        after = len(tasks) if (at + 1) % size == 0 else at + 1
        linear = f"vars: [{after}, {at}] coeffs: [1, -1] domain: [{length}, 1000000]"
        lines.append(f"constraints {{ linear {{ {linear} }} }}")
    for machine in range(size):
        intervals = [at for at, task in enumerate(tasks) if task[0] == machine]
        lines.append(f"constraints {{ no_overlap {{ intervals: {intervals} }} }}")
    return "\n".join([*lines, f"objective {{ vars: {len(tasks)} coeffs: 1 }}", ""])


def job_shop_script(rng: Random, size: int) -> str:
    """Whether a job shop can end by a deadline near its optimum, in SMT-LIB."""
    jobs = _jobs(rng, size)
    tasks = [(f"s{j}_{k}", *task) for j, job in enumerate(jobs) for k, task in enumerate(job)]
    deadline = round(1.55 * sum(length for _, _, length in tasks) / size)
    facts = [f"(>= {name} 0)" for name, _, _ in tasks[::size]]
    for at, (name, _, length) in enumerate(tasks):
        facts.append(f"(<= (+ {name} {length}) {deadline if (at + 1) % size == 0 else tasks[at + 1][0]})")
    for (one, machine, first), (other, same, second) in combinations(tasks, 2):
        if machine == same:
            facts.append(f"(or (<= (+ {one} {first}) {other}) (<= (+ {other} {second}) {one}))")
    declarations = [f"(declare-const {name} Int)" for name, _, _ in tasks]
    return "\n".join(
        ["(set-logic QF_LIA)", *declarations, *(f"(assert {f})" for f in facts), "(check-sat)", ""]
    )


def travelling_salesman(rng: Random, cities: int) -> str:
    """A logic program for the cheapest round trip on a sparse graph."""
    tour = rng.sample(range(cities), cities)
    roads = set(pairwise([*tour, tour[0]]))
    roads |= {(one, other) for one in tour for other in rng.sample(tour, 4) if one != other}
    facts = [f"road({one},{other},{rng.randint(1, 20)})." for one, other in sorted(roads)]
    rules = [
        f"city(0..{cities - 1}).",
        "{ go(X,Y) : road(X,Y,_) } = 1 :- city(X).",
        "{ go(X,Y) : road(X,Y,_) } = 1 :- city(Y).",
        "reached(Y) :- go(0,Y).",
        "reached(Y) :- reached(X), go(X,Y).",
        ":- city(X), not reached(X).",
        "#minimize { C,X,Y : go(X,Y), road(X,Y,C) }.",
    ]
    return "\n".join([*facts, *rules, ""])
