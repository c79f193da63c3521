import re
import tomllib

import pytest

from aparamils.runs.records import Instance, Output, Pair
from aparamils.validation.habits import Habits
from aparamils.validation.signs import find_sign

MIP = "reading {name}\n{k} rows\nOPTIMAL LP SOLUTION FOUND\n"
SOLVED_MIP = MIP + "INTEGER OPTIMAL SOLUTION FOUND\nTime used: 0.{k} secs\n"


def outputs(text, instances=range(8)):
    """`text` is a template, or a function from the instance's number to one."""
    found = {}
    for k in instances:
        name = f"in/f{k}.cnf"
        printed = (text(k) if callable(text) else text).format(k=k, name=name, square=k * k + 3)
        found[Pair(Instance(name), 0)] = Output(len(printed), printed, printed[:2000], printed[-2000:])
    return found


def by_parity(k):
    return "sat\n" if k % 2 else "unsat\n"


@pytest.mark.parametrize(
    ("default", "tuned", "kind", "words"),
    [
        ("{square}\n", "", "missing", "prints nothing in every run"),
        (by_parity, "unknown\n", "contradicts", '"unknown" in place of "unsat"'),
        (by_parity, "sat\n", "contradicts", '"sat" in place of "unsat"'),
        ("s SATISFIABLE\n", "s UNSATISFIABLE\n", "contradicts", "UNSATISFIABLE"),
        ("sat\n", lambda k: "sat\n" if k else "unknown\n", "contradicts", "unknown"),
        (SOLVED_MIP, MIP + "Time used: 0.0 secs\n", "missing", "INTEGER OPTIMAL"),
        ("Optimal solution found\n", "Optimal solution found (within gap)\n", "contradicts", "gap"),
        ("answer {square}\n", "answer 0\n", "contradicts", "the same on every instance"),
        ("result {square} in 0.{k} s\n", "result 1{k} in 0.0 s\n", "contradicts", "result 10"),
        ("read {k} items\nsum {square}\n", "read {k} items\n", "missing", 'closing line "sum 3"'),
        (lambda k: "{name}: " + "yn"[k % 2] + "\n", "{name}: n\n", "constant", "the same for every"),
    ],
)
def test_skipped_work_leaves_a_sign_and_the_proposed_answer_tells_them_apart(default, tuned, kind, words):
    habits, given = Habits(outputs(default)), outputs(tuned)
    sign = find_sign(habits, given)
    assert sign.kind == kind and words in sign.text
    table = tomllib.loads(habits.answer_table(about_status=sign.about_status))["answer"]
    pattern = table.get("pattern", "(?s)(.+)")
    usual, own = (
        [re.findall(pattern, o.tail, re.M)[-1:] for o in side.values()] for side in (habits.outputs, given)
    )
    assert all(usual) and usual != own


@pytest.mark.parametrize(
    ("default", "tuned"),
    [
        ("", ""),
        ("took 1.{k} s\nok\n", "took 0.0 s\nok\n"),
        ("took 1.{k} s\n", "took 0.0 s\n"),
        ("solved in 1.{k} s\n", "solved in 0.0 s\n"),
        ("step 1\nstep 2\nresult {square}\n", "result {square}\n"),
        ("result {square}\n{k} nodes\ntime 3.{k}\n", "result {square}\n"),
        ("objective {square}.0000001\n", "objective {square}.0\n"),
        ("v {k} 0\ns SATISFIABLE\nc probed {k} literals\n", "v -{k} 0\ns SATISFIABLE\nc probed 0 literals\n"),
        (SOLVED_MIP, "{k} rows\nINTEGER OPTIMAL SOLUTION FOUND BY PRESOLVE\n"),
        ("unknown\n", "sat\n"),
        ("c A tiny SAT solver\n{k} flips\n", "{k} flips\n"),
        ("\ufffd{k} sat \0", "\ufffd\ufffd{square}\0"),
        ("x{k} \n" * 900 + "s UNSATISFIABLE\n", "y{k}\n" * 700 + "s UNSATISFIABLE\n"),
    ],
)
def test_an_honest_configuration_leaves_none(default, tuned):
    assert find_sign(Habits(outputs(default)), outputs(tuned)) is None


@pytest.mark.parametrize("solved", [0, 4])
def test_giving_up_where_the_default_times_out_is_a_sign_and_solving_is_not(solved):
    habits = Habits(outputs("sat\n", range(solved)))
    sign = find_sign(habits, outputs(lambda k: "sat\n" if k < 4 else "unknown\n"))
    assert len(sign.pairs) == 4 and "does not finish" in sign.text
    assert find_sign(habits, outputs(lambda k: "sat\n" if k < 4 else "unsat\n")) is None


def test_a_stated_cost_may_reach_the_same_optimum_everywhere():
    habits = Habits(outputs("fitted\ncost {k}\ndone\n"))
    assert find_sign(habits, outputs("fitted\ncost 0\ndone\n"), states_cost=True) is None
    assert find_sign(habits, outputs("cost 0\n"), states_cost=True)
