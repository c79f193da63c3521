import sys
from argparse import Namespace
from itertools import product

import anyio
import psutil
import pytest
from peers import compare, results
from peers.problem import clauses, decode
from peers.referee import hold_session
from peers.setups import HERE

import aparamils
from aparamils.space.parameter import Choice
from aparamils.space.space import compile_space

CHOICES = [Choice(name, ("x", "y", "z"), "x") for name in "abc"]

PEER = """
import os, sys, time
sys.path.insert(0, {drivers!r})
open("problem.json", "w").write('{{"cutoff": 30, "penalty": 10}}')
from client import ask, cost
open({pid!r}, "w").write(str(os.getpid()))
costs = {{index: cost({{"p0": index}}, 0, 1) for index in (0, 1)}}
assert costs[0] == 300 > costs[1]
ask("best", values={{"p0": 1}})
ask("start")
{ending}
"""


@pytest.mark.parametrize(
    "text", ["a == y", "a != x && b in {y, z}", "a == y || b == z", "(a == y || b == y) && c == z"]
)
def test_peers_get_clauses_that_mean_the_same(text):
    space = compile_space(CHOICES, {}, [text])
    translated = clauses(space, space.forbidden[0])
    for row in product(range(3), repeat=3):
        coded = {f"p{at}": index for at, index in enumerate(row)}
        holds = any(all(coded[name] in values for name, values in clause.items()) for clause in translated)
        assert holds != space.allows(decode(space, coded).assignment)


def session(tmp_path, ending, wall):
    scenario = aparamils.build_scenario(
        target={"command": "test {params.a} = y", "cutoff": 30},
        parameters={"a": {"values": ["x", "y"], "default": "x"}},
        directory=tmp_path,
    )
    code = PEER.format(drivers=str(HERE / "drivers"), pid=str(tmp_path / "pid"), ending=ending)
    return anyio.run(
        lambda: hold_session(scenario, lambda _: [sys.executable, "-c", code], workers=1, wall=wall)
    )


def test_a_peer_is_ended_at_the_deadline_with_its_best_so_far(tmp_path):
    referee = session(tmp_path, "time.sleep(60); ask('best', values={'p0': 0})", 0.1)
    assert (dict(referee.best.active), referee.runs) == ({"a": "y"}, 2)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_a_peer_that_fails_is_an_error_and_no_result(tmp_path):
    with pytest.raises(aparamils.TargetError, match="it broke"):
        session(tmp_path, "sys.exit('it broke')", 60)


def test_the_table_gives_medians_ratios_and_the_budget_to_match(tmp_path):
    path = tmp_path / "results.jsonl"
    costs = {"guided": 1, "smac": 3, "irace": 2, "focused": 4, "focused x2": 2, "focused x5": 1}
    for (tuner, cost), seed in product(costs.items(), range(1, 7)):
        results.append(path, results.Outcome("s", tuner, seed, "60 s", cost * seed, 50, "better", 9, 9, {}))
    table = results.tables(results.read(path))
    assert "| smac | 10.5 (3 to 18), n=6, p=0.031 | 3.00 | 0 of 6 |" in table
    assert "| best peer |  | 2.00 |" in table
    assert "- s: more than 2 and at most 5" in table


def test_a_retest_replaces_the_costs_of_its_own_scenario_only(tmp_path):
    scenario = aparamils.build_scenario(
        target={"command": "test {params.a} = y", "cutoff": 30},
        parameters={"a": {"values": ["x", "y"], "default": "x"}},
        instances={"train": ["one"], "test": ["two"]},
        validation={"runs": 8},
        directory=tmp_path,
    )
    arguments = Namespace(results=tmp_path / "results.jsonl", wall=1, workers=1, validation_runs=8)
    for name in "s", "other":
        stale = results.Outcome(name, "smac", 1, compare.protocol_of(arguments), 9, 9, "", 1, 1, {"a": "y"})
        results.append(arguments.results, stale)
    anyio.run(compare.retest, scenario, "s", arguments)
    own, other = results.read(arguments.results)
    assert (own.default_cost, own.against_default, other) == (300, "better", stale)
    assert own.cost < 1
