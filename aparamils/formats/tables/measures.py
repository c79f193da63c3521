"""The [objective], [metrics] and [answer] tables: what is read from a run, and what is asked of it."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, get_args

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.tables.keys import METRIC_KEYS, Places, normal, read_table
from aparamils.scenario.constraints import METRIC_NAME, Constraint, named_metrics
from aparamils.scenario.model import Answer, Metric, Target
from aparamils.scenario.objective import Measure, Objective
from aparamils.space.hints import shown

_BUILT_IN = ("cpu", "wall", "memory")
_MEASURES = get_args(Measure)
_CLOCKS = {"runtime": "cpu", "wallclock": "wall"}
_AS_MEASURE = {metric: measure for measure, metric in _CLOCKS.items()}
_RESERVED = (*_BUILT_IN, *_MEASURES, "cost", "answer", "default")
_METRIC_SOURCES = ("pattern", "output_size", "file_size")
_ANSWER_SOURCES = ("pattern", "exit_code", "output", "file")
_METRIC_EXAMPLES = "size = { output_size = true } or psnr = { pattern = 'PSNR (\\S+)' }"


def read_objective(
    table: Mapping[str, Any], declarations: Mapping[Any, Any], target: Target, places: Places
) -> tuple[Objective, dict[str, Metric]]:
    """The objective of a checked table, and every metric that is not built in."""
    metrics = {name: _metric(name, given, target, places) for name, given in declarations.items()}
    settings = dict(table)
    with places.at("objective", "measure"):
        measure = settings.get("measure", "runtime")
        if measure not in metrics and normal(measure) in (*_MEASURES, *_BUILT_IN):
            measure = _AS_MEASURE.get(normal(measure), normal(measure))
        else:
            _require(measure, metrics, target, also=_MEASURES)
        settings["measure"] = measure
    for key in ("subject_to", "subject_to_each"):
        with places.at("objective", key):
            for text in settings.get(key, ()):
                Constraint(text)
                for name in named_metrics(text):
                    _require(name, metrics, target)
    if "versus" in settings:
        with places.at("objective", "versus"):
            settings["versus"] = versus = _CLOCKS.get(settings["versus"], settings["versus"])
            _require(versus, metrics, target)
            if versus == _CLOCKS.get(measure, measure):
                raise InputError(f"{versus} is the measure itself", "Name another metric, or remove versus.")
    if measure in metrics:
        if metrics[measure].maximize and not settings.get("maximize", True):
            raise places.error(
                "objective.maximize", f"it is false, but true for the metric {measure}", "Remove one."
            )
        settings["maximize"] = settings.get("maximize", metrics[measure].maximize)
        metrics[measure] = Metric(**vars(metrics[measure]) | {"maximize": settings["maximize"]})
    return Objective(**settings), metrics


def read_answer(table: Mapping[str, Any], target: Target, places: Places) -> Answer | None:
    """The answer of a checked table."""
    if not table:
        return None
    settings, sources = dict(table), [key for key in _ANSWER_SOURCES if table.get(key)]
    if "check" in table:
        with places.at("answer", "check"):
            settings["check"] = _verifier(table["check"], target)
    if target.function is not None and sources:
        raise places.error(
            f"answer.{sources[0]}",
            f"a function returns its answer, so {sources[0]} does not apply",
            'Remove it, and return {"cost": ..., "answer": ...}.',
        )
    by_exit_code = {10, 20} <= set(target.success_exit_codes)
    if target.command and not (sources or by_exit_code) and ("check" not in table or "expected" in table):
        raise places.error(
            "answer",
            "nothing says what a run's answer is",
            "Add pattern = '...', exit_code = true, output = true or file = \"...\"; or give only check.",
        )
    return Answer(**settings)


def _verifier(given: object, target: Target) -> object:
    if target.function is not None and calls.is_function(given):
        return calls.function(given)
    if callable(given):
        raise InputError(
            "check can be a function only where the target is one",
            'Give a command, such as "{python} verify.py {instance} {output}".',
        )
    return calls.command(given)


def _metric(name: object, given: object, target: Target, places: Places) -> Metric:
    with places.at("metrics", str(name)):
        if not METRIC_NAME.fullmatch(values.text(name)):
            raise InputError(f"{shown(name)} cannot name a metric", "Use letters, digits and _.")
        if name in _RESERVED:
            remedy = "Remove the line: it is always measured." if name in _BUILT_IN else "Use another name."
            raise InputError(f"the name {name} is taken", remedy)
        if not isinstance(given, Mapping):
            raise InputError(f"expected a table, not {shown(given)}", f"Write {_METRIC_EXAMPLES}.")
        entry = read_table(given, METRIC_KEYS, places, "metrics", str(name))
        sources = [key for key in _METRIC_SOURCES if entry.get(key)]
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} exclude each other", "Keep one.")
        if target.is_program and not sources:
            raise InputError("a metric needs pattern, output_size or file_size", f"Write {_METRIC_EXAMPLES}.")
        if target.function is not None and sources:
            raise InputError(
                f"a function returns its metrics, so {sources[0]} does not apply",
                f'Remove it, and return {{"cost": ..., "{name}": ...}}.',
            )
    return Metric(**entry)


def _require(name: str, metrics: dict[str, Metric], target: Target, also: tuple[str, ...] = ()) -> None:
    """A function's metrics need no declaration, so any name is added that does not look misspelt."""
    known = [*also, *_BUILT_IN, *metrics]
    if name in known:
        return
    is_open = not target.is_program and METRIC_NAME.fullmatch(name) and name not in _RESERVED
    close = get_close_matches(name[:200].lower(), known, n=1, cutoff=0.8 if is_open else 0.6)
    if is_open and not close:
        metrics[name] = Metric()
        return
    meant = _CLOCKS.get(name) or ("cpu" if name == "time" and not also else next(iter(close), None))
    remedy = f"Did you mean {meant!r}? " if meant else ""
    remedy += f"The choices are {', '.join(known)}."
    if name not in _RESERVED:
        remedy += (
            f" Declare another under [metrics], as in {f'{name} = {{}}' if is_open else _METRIC_EXAMPLES}."
        )
    raise InputError(f"there is no {'measure or ' * bool(also)}metric {shown(name)}", remedy)
