"""Optuna's TPE sampler with its WilcoxonPruner over shuffled instances."""

import random
from statistics import fmean

import optuna
import scipy.stats  # noqa: F401  (the pruner would import it on the clock)
from client import PROBLEM, ask, cost

PARAMETERS = PROBLEM["parameters"]

# Nothing is pruned until one trial has run on every instance, so all of them would use up a short budget.
CPU_SECONDS_PER_INSTANCE = 8
FEWEST_INSTANCES = 8


def training_pairs():
    rng = random.Random(PROBLEM["seed"])
    affordable = max(FEWEST_INSTANCES, int(PROBLEM["wall"] * PROBLEM["workers"] / CPU_SECONDS_PER_INSTANCE))
    instances = rng.sample(range(PROBLEM["instances"]), min(PROBLEM["instances"], affordable))
    return [(instance, rng.randrange(10**9)) for instance in instances]


def any_holds(trial, clauses):
    return any(all(suggest(trial, name) in values for name, values in each.items()) for each in clauses)


def suggest(trial, name):
    """The parameter's value, or None if it is inactive."""
    domain = PARAMETERS[name]
    if "when" in domain and not any_holds(trial, domain["when"]):
        return None
    if domain["kind"] == "categorical":
        return trial.suggest_categorical(name, list(range(domain["size"])))
    if domain["kind"] == "ordinal":
        return trial.suggest_int(name, 0, domain["size"] - 1)
    draw = trial.suggest_int if domain["kind"] == "integer" else trial.suggest_float
    return draw(name, domain["low"], domain["high"], log=domain["log"])


def objective(trial, pairs):
    for name in PARAMETERS:
        suggest(trial, name)
    if any_holds(trial, PROBLEM["forbidden"]):
        raise optuna.TrialPruned
    costs = []
    for instance, seed in random.Random(f"{PROBLEM['seed']} {trial.number}").sample(pairs, len(pairs)):
        costs.append(cost(trial.params, instance, seed))
        trial.report(costs[-1], instance)
        if trial.should_prune():
            break  # as the pruner's documentation advises: the sampler learns from the mean so far
    return fmean(costs)


def report_best(study, trial):
    if trial.state == optuna.trial.TrialState.COMPLETE:
        ask("best", values=study.best_params)


def main():
    sampler = optuna.samplers.TPESampler(
        seed=PROBLEM["seed"], multivariate=True, group=True, constant_liar=True
    )
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1))
    study.enqueue_trial({name: domain["default"] for name, domain in PARAMETERS.items()})
    pairs = training_pairs()
    ask("start")
    study.optimize(lambda trial: objective(trial, pairs), n_jobs=PROBLEM["workers"], callbacks=[report_best])


if __name__ == "__main__":
    main()
