"""The keywords of `tune`, typed for editors and listed for `help`."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from aparamils.errors import InputError
from aparamils.formats.tables.keys import TABLES
from aparamils.scenario.model import Capping, Strategy
from aparamils.scenario.objective import Statistic
from aparamils.session.events import Incumbent
from aparamils.space.hints import nearest, shown

Callback = Callable[[Incumbent], object]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """They override the scenario's settings."""

    runs: int | None
    wall: float | str | None
    cpu: float | str | None
    goal: float | None
    patience: float | str | None
    patience_runs: int | None
    cutoff: float | str | None
    workers: int | str | None
    seed: int | None
    prune: bool | None
    baseline: Mapping[str, Any] | str | os.PathLike[str] | None
    simplify: bool | None
    fix: Mapping[str, Any] | None
    start: Mapping[str, Any] | Sequence[Mapping[str, Any]] | str | None
    portfolio: int | Literal["auto"] | None
    portfolio_cores: int | None
    validation_runs: int | None
    validation_wall: float | str | None
    strategy: Strategy | None
    capping: Capping | None
    n: int | None
    chains: int | None


class Problem(TypedDict, total=False):
    """What a short call says in place of a scenario's tables."""

    instances: Iterable[Any] | str | os.PathLike[str] | None
    test: float | Iterable[Any] | str | os.PathLike[str] | None
    groups: str | None
    measure: str | None
    maximize: bool | None
    statistic: Statistic | None
    penalty: float | None
    subject_to: str | Sequence[str] | None
    subject_to_each: str | Sequence[str] | None
    versus: str | None
    metrics: Mapping[str, Mapping[str, Any]] | None
    forbidden: str | Sequence[str] | None
    build: Callable[..., Any] | None
    build_cutoff: float | str | None
    check: Callable[..., Any] | None
    answer: Mapping[str, Any] | None
    deterministic: bool | None
    anytime: bool | None
    memory: int | str | None
    cores: int | None
    files: Sequence[str | os.PathLike[str]] | None


class Sitting(TypedDict, total=False):
    """How a session is kept and shown."""

    out: str | os.PathLike[str] | None
    cache: str | os.PathLike[str] | None
    fresh: bool
    validate: bool
    callback: Callback | None
    progress: bool | None
    cluster: Any
    keep_output: bool
    imports: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Keywords(Options, Problem, Sitting, total=False):
    """All that `tune` takes."""


_RUNS = "The budget is runs=, the number of calls of the target, or wall=, in seconds."
_WALL = "The search's time limit is wall=, and that of one run is cutoff=."
_OF_OTHER_TUNERS = {
    **dict.fromkeys(("n_trials", "trials", "max_trials", "max_evals", "n_iter", "n_calls"), _RUNS),
    **dict.fromkeys(("num_samples", "budget"), _RUNS),
    **dict.fromkeys(("timeout", "time_limit", "time_budget_s", "walltime_limit"), _WALL),
    "trial_walltime_limit": _WALL,
    **dict.fromkeys(("n_jobs", "n_workers"), "The number of parallel runs is workers=."),
    **dict.fromkeys(("direction", "minimize", "mode"), "A cost is minimised unless you give maximize=True."),
    "directions": 'Return {"cost": ..., "size": ...}, and give versus="size".',
    "objective": "Give measure=, and if need be maximize=, statistic=, subject_to= or versus=.",
    **dict.fromkeys(
        ("storage", "study_name", "load_if_exists"), "Give out=, a folder that later calls resume."
    ),
    "pruner": "Let the function yield its cost as it goes, and give prune=True.",
    **dict.fromkeys(("sampler", "random_state"), "Give seed=, and for another kind of search strategy=."),
    "callbacks": "Give one function as callback=. It gets each new incumbent.",
    **dict.fromkeys(("show_progress_bar", "verbose"), "Give progress=True."),
    "catch": "Remove it: a run that raises counts as a crash, and the search goes on.",
    "test_fraction": "Give test=, a fraction or a list of instances.",
    "train": "Give instances=.",
}


def check_keywords(given: Iterable[str]) -> None:
    """Every key of the [search] and [budget] tables is taken too."""
    known = [*Keywords.__annotations__, *TABLES["search"], *TABLES["budget"]]
    for name in given:
        if name not in known:
            meant = nearest(name, known)
            remedy = f"Did you mean {meant}=?" if meant else "help(aparamils.tune) lists them."
            raise InputError(f"unknown keyword {shown(name)}", _OF_OTHER_TUNERS.get(name, remedy))


def listing_keywords(function: _Function) -> _Function:
    """Spell out `**keywords` in a signature, which is where `help` and Jupyter's completion look."""
    signature = inspect.signature(function)
    defaults = {"fresh": False, "validate": True, "keep_output": False}
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name))
        for name in Keywords.__annotations__
    ]
    *first, _ = (each.replace(annotation=each.empty) for each in signature.parameters.values())
    vars(function)["__signature__"] = signature.replace(parameters=[*first, *keywords])
    return function
