"""`run_obj` and `overall_obj`."""

from collections.abc import Mapping
from typing import TypeVar

from aparamils.errors import InputError
from aparamils.formats.legacy.entries import Entry
from aparamils.scenario.objective import Measure, Objective, Statistic
from aparamils.space.hints import shown, suggestion

_Meaning = TypeVar("_Meaning")

_MEASURES: Mapping[str, Measure] = {
    "runtime": "runtime",
    "median_runtime": "runtime",
    "runlength": "runlength",
    "median_runlength": "runlength",
    "qual": "quality",
    "quality": "quality",
    "solqual": "quality",
    "score": "score",
    "speedup": "speedup",
}
_STATISTICS: Mapping[str, tuple[Statistic, float]] = {
    "mean": ("mean", 1.0),
    "avg": ("mean", 1.0),
    "mean10": ("mean", 10.0),
    "par10": ("mean", 10.0),
    "mean1000": ("mean", 1000.0),
    "par1000": ("mean", 1000.0),
    "par1": ("mean", 1.0),
    "adj_mean": ("adj_mean", 1.0),
    "median": ("median", 1.0),
    "q90": ("q90", 1.0),
    "geomean": ("geomean", 1.0),
}
_NO_OPTIMUM = (
    "ParamILS never loads the best known quality that it needs, so its values mean nothing",
    "Let the wrapper report the figure as its quality, and set run_obj = qual.",
)
_REFUSED = {
    "approx": _NO_OPTIMUM,
    "prob": _NO_OPTIMUM,
    "satrace08": (
        "it is the scoring rule of one competition",
        "Set run_obj = runtime and overall_obj = mean10.",
    ),
}


def read_objective(run: Entry | None, overall: Entry | None, *, paramils: bool) -> Objective:
    if run and (refusal := _REFUSED.get(run.value.lower())):
        raise InputError(
            f"the objective {run.value} is not supported: {refusal[0]}", refusal[1], where=run.where
        )
    measure = _look_up(run, _MEASURES) if run else "runtime"
    # Under quality, adj_mean would compare costs with the cutoff time.
    default = "mean" if measure == "quality" else "adj_mean" if paramils else "mean10"
    statistic, penalty = _look_up(overall, _STATISTICS) if overall else _STATISTICS[default]
    if overall and statistic == "adj_mean" and measure == "quality":
        raise InputError(
            "adj_mean is not supported for quality: it would compare each quality with the cutoff time",
            "Set overall_obj = mean.",
            where=overall.where,
        )
    return Objective(measure, statistic, penalty)


def _look_up(entry: Entry, meanings: Mapping[str, _Meaning]) -> _Meaning:
    word = entry.value.lower()
    if word not in meanings:
        raise InputError(
            f"unknown objective {shown(entry.value)}", suggestion(word, meanings), where=entry.where
        )
    return meanings[word]
