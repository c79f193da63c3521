"""Checks of the [search] table against the rest. They run again when flags or arguments change it."""

from collections.abc import Mapping

from aparamils.errors import InputError
from aparamils.formats.tables.keys import Places
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Value
from aparamils.space.hints import shown
from aparamils.space.space import Space


def check_search(scenario: Scenario, places: Places) -> None:
    search, space = scenario.search, scenario.space
    for key in ("subject_to", "subject_to_each", "versus"):
        if getattr(scenario.objective, key) and search.strategy != "guided":
            raise places.error(
                "search.strategy",
                f"the strategy {search.strategy} minimises one cost, and cannot honour objective.{key}",
                f"Use the strategy guided, or remove {key}.",
            )
        if getattr(scenario.objective, key) and scenario.portfolio.is_wanted:
            raise places.error(
                "portfolio",
                f"a portfolio minimises one cost, and cannot honour objective.{key}",
                f"Tune without a portfolio, or remove {key}.",
            )
    if search.prune:
        _check_pruning(scenario, places)
    with places.at("search", "fix"):
        _require_legal(
            space,
            search.fix,
            "with the other defaults, the fixed values are",
            "Fix another value, or also fix the other parameters that the clause names.",
        )
        if search.fix and all(len(parameter.grid) == 1 for parameter in scenario.search_space.parameters):
            raise InputError(
                "every parameter is fixed, so there is nothing to search",
                "Fix fewer. To test one configuration, use `aparamils validate --config`.",
            )
    with places.at("validation", "baseline"):
        _require_legal(space, scenario.validation.baseline, "the baseline is", "Change one of its values.")
    with places.at("search", "start"):
        for number, start in enumerate(search.start_values, 1):
            space.complete(start)
            subject = "the start" if len(search.start_values) == 1 else f"start {number}"
            subject += ", with the fixed values," * bool(search.fix)
            _require_legal(space, {**start, **search.fix}, f"{subject} is", "Change one of its values.")


def _check_pruning(scenario: Scenario, places: Places) -> None:
    objective = scenario.objective
    needs = {
        "a function that yields its costs": scenario.target.function is not None,
        "the measure quality": objective.measure == "quality",
        "the strategy guided": scenario.search.strategy == "guided",
        # A configuration with a poor cost may be the only feasible one, or lie on the front.
        "a single objective without bounds": not (
            objective.versus or objective.subject_to or objective.subject_to_each
        ),
    }
    for need, is_met in needs.items():
        if not is_met:
            raise places.error("search.prune", f"pruning needs {need}", "Use that, or remove prune.")


def _require_legal(space: Space, values: Mapping[str, Value], subject: str, remedy: str) -> None:
    if values and (clause := space.excluded_by(space.complete(values).assignment)):
        raise InputError(f"{subject} forbidden by {shown(clause.text)}", remedy)
