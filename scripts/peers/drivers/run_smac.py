"""SMAC3's AlgorithmConfigurationFacade, with instances and adaptive capping.

Ask and tell keep the workers busy, which spares SMAC the start-up of Dask. SMAC suggests the instances'
indices as features, but averaging its forest over them takes seconds for each fit, so it gets none.
"""

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from client import PROBLEM, ask, cost
from smac import AlgorithmConfigurationFacade, Scenario
from smac.runhistory import TrialValue
from smac_space import configuration_space

SLACK = 2.0


def facade():
    instances = [str(index) for index in range(PROBLEM["instances"])]
    scenario = Scenario(
        configuration_space(PROBLEM),
        deterministic=PROBLEM["deterministic"],
        instances=instances,
        adaptive_capping=True,
        adaptive_capping_slackfactor=SLACK,
        runtime_cutoff=PROBLEM["cutoff"],
        n_trials=10**6,
        seed=PROBLEM["seed"],
    )
    # It works out a captime for each run that the incumbent might ever get, which is slow at the usual 2,000.
    intensifier = AlgorithmConfigurationFacade.get_intensifier(scenario, max_config_calls=len(instances))
    return AlgorithmConfigurationFacade(
        scenario, None, intensifier=intensifier, overwrite=True, logging_level=False
    )


def captime(smac, trial):
    """SMAC charges all the incumbent's runs to one cutoff, which soon leaves none: it gets the full one."""
    proposed = (trial.additional_info or {}).get("cutoff", 0)
    uncapped = proposed <= 0 or trial.config == smac.intensifier.get_incumbent()
    return PROBLEM["cutoff"] if uncapped else proposed


def main():
    smac, running = facade(), {}
    ask("start")
    with ThreadPoolExecutor(PROBLEM["workers"]) as pool:
        while True:
            while len(running) < PROBLEM["workers"]:
                trial = smac.ask()
                job = dict(trial.config), trial.instance, trial.seed, captime(smac, trial)
                running[pool.submit(cost, *job)] = trial
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                smac.tell(running.pop(done), TrialValue(cost=done.result()), save=False)
            if (incumbent := smac.intensifier.get_incumbent()) is not None:
                ask("best", values=dict(incumbent))


if __name__ == "__main__":
    main()
