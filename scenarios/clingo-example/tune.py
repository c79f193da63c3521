"""Tunes clingo through its Python API, on dominating sets. An instance is the seed of a random graph."""

import argparse
import random

import clingo

import aparamils

VERTICES = 40
PROGRAM = """
{ chosen(V) } :- edge(V,_).
:- edge(V,_), not chosen(V), not chosen(W) : edge(V,W).
#minimize { 1,V : chosen(V) }.
"""


def solve(config, instance, seed):
    rng = random.Random(instance)
    edges = [rng.sample(range(VERTICES), 2) for _ in range(3 * VERTICES)]
    control = clingo.Control([f"--seed={seed}", *(f"--{name}={value}" for name, value in config.items())])
    control.add(PROGRAM + "".join(f"edge({a},{b}). edge({b},{a})." for a, b in edges))
    control.ground()
    if not control.solve().exhausted:
        raise RuntimeError("the optimum was not proved")  # an exception counts as a crash
    return {"answer": control.statistics["summary"]["costs"][0]}  # compared with the default's optimum


scenario = aparamils.build_scenario(
    target={"function": solve, "cutoff": "2s"},
    instances={"train": [f"graph-{number}" for number in range(60)], "test_fraction": 0.5},
    parameters={
        "opt-strategy": {"values": ["bb", "usc"], "default": "bb"},
        "opt-usc-shrink": {"values": ["no", "lin", "min"], "default": "no", "when": "opt-strategy == usc"},
        "heuristic": {"values": ["Vsids,92", "Berkmin", "Vmtf"], "default": "Vsids,92"},
        "sign-def": {"values": ["asp", "pos", "neg"], "default": "asp"},
        "save-progress": {"range": [1, 1000], "integer": True, "log": True, "default": 160},
    },
    validation={"runs": 30},
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    result = aparamils.tune(scenario, runs=parser.parse_args().runs, progress=True)
    print(result.changed)
    print(result.validation.verdict)
