"""The files and lines that ParamILS writes, which other programs parse."""

import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from aparamils.cli.paramils.deepening import Spent
from aparamils.cli.paramils.files import Files
from aparamils.display.stderr import tell
from aparamils.runs.records import RunRequest, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.events import Incumbent, Observer
from aparamils.space.configuration import Configuration, Value, spell
from aparamils.wording import printable, shell_line

_NO_COST = 100_000_000
_NOT_TESTED = 10**18
_SAVED_PAIRS = 2000
_RULE = "=" * 66
_CSV_HEADER = (
    '"Total Time","Mean Performance","Wallclock Time","Incumbent ID",'
    '"Automatic Configurator Time","Configuration..."'
)


class Output(Observer):
    """Follows the stages of one run."""

    def __init__(self, scenario: Scenario, stem: Path, flags: Mapping[str, Any], stack: ExitStack) -> None:
        self._scenario = scenario
        self._flags = flags
        self._files = Files(stem, flags["numRun"], stack)
        self._warned: set[str] = set()
        self._numbers: dict[str, int] = {}
        self.spent = Spent()
        """By the stages that have ended."""
        self.cutoff = scenario.target.cutoff
        """Of the current stage."""
        start = _first_configuration(scenario)
        assignment = dict(zip(scenario.space.index, start.assignment, strict=True))
        self.best = Incumbent(0.0, 0.0, 0, None, 0, 0, 1, start.active, assignment)
        self._best_cutoff = self.cutoff

    def begin(self, argv: list[str]) -> None:
        title, cells = f"Run {self._flags['numRun'] + 1}", self._cells(self.best.assignment)
        for kind in ("test.txt", "result.txt"):  # an earlier run's would pass for this one's
            self._files.remove(kind)
        self._files.begin(
            {
                "traj.txt": f"{title}\n0, {_NO_COST}, 0, 1, 0, {cells}\n",
                "traj.csv": f"{_CSV_HEADER}\n0, {_NO_COST}, 0, {self._numbers[cells]}, 0, {cells}\n",
                "log.txt": f"Call: {shell_line(['aparamils', 'paramils', *argv])}\n\n",
                "runlog.txt": "",
            }
        )
        self._save_pairs()
        self.say(f"seed: {self._scenario.search.seed}\n{title}")

    def finish(self, test_cost: float | None, test_runs: int) -> None:
        best = self.best
        tested = _cost(test_cost) if test_runs else _NOT_TESTED
        quality = "quality of this final best found parameter configuration"
        lines = [
            f"Final best parameter configuration: {_listed(best.assignment)}",
            _RULE,
            f"Active parameters: {_listed(best.configuration)}",
            _RULE,
            f"Training {quality}: {_cost(best.cost)}, based on {best.runs} runs "
            f"with cutoff {_seconds(self._best_cutoff)}",
            f"Test {quality}: {tested}, based on {test_runs} independent runs "
            f"with cutoff {_seconds(self._scenario.target.cutoff)}",
        ]
        self._files.write(self._files.path("test.txt"), f"{tested}\n")
        self._files.write(self._files.path("result.txt"), "\n".join(lines) + "\n")
        self.say("\n".join(["", _RULE, "ParamILS is finished.", _RULE, *lines, _RULE]))

    def say(self, text: str) -> None:
        self._files.append("log.txt", text)
        if self._flags["output_level"] >= 50:
            with suppress(OSError):  # a closed pipe must not end the search
                print(printable(text), flush=True)

    def note(self, text: str) -> None:
        self._files.append("log.txt", text)

    def warning(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._files.append("log.txt", f"WARNING: {text}")
            tell(f"warning: {text}")

    def new_incumbent(self, incumbent: Incumbent) -> None:
        self.incumbent_extended(incumbent)
        self.say(
            f"New Incumbent: {round(self.spent.cpu + incumbent.cpu, 6)}, {_cost(incumbent.cost)} "
            f"[{incumbent.runs}, {_seconds(self.cutoff)}]. With state {_listed(incumbent.assignment)}"
        )

    def incumbent_extended(self, incumbent: Incumbent) -> None:
        self.best, self._best_cutoff = incumbent, self.cutoff
        cells, cost, own = self._cells(incumbent.assignment), _cost(incumbent.cost), time.process_time()
        charged, iteration = self.spent.cpu + incumbent.cpu, self.spent.iterations + incumbent.iteration
        row = (round(charged, 6), cost, incumbent.runs, iteration, _seconds(self.cutoff), cells)
        self._files.append("traj.txt", ", ".join(map(str, row)))
        wall = self.spent.wall + incumbent.wall
        self._files.append(
            "traj.csv", f"{charged + own:.6f}, {cost}, {wall:.6f}, {self._numbers[cells]}, {own:.6f}, {cells}"
        )

    def run_finished(self, request: RunRequest, result: RunResult) -> None:
        if not self._flags["userunlog"]:
            return
        from aparamils.targets.command import example_command  # the first files must not wait for this

        # ParamILS knows no wrong answers, and its wrappers report one as a crash.
        failed = result.status in (Status.CRASH, Status.WRONG)
        decision = result.answer if result.answer in ("SAT", "UNSAT") else ""
        status = "CRASHED" if failed else decision or result.status.upper()
        value = -1 if result.value is None else result.value
        length, quality = (value, -1) if self._scenario.objective.measure == "runlength" else (-1, value)
        self._files.append(
            "runlog.txt",
            f"{shell_line(example_command(self._scenario.spec, request) or [])}\n"
            f"Result for ParamILS: {status}, {result.runtime}, {length}, {quality}, {request.seed}",
        )

    def _save_pairs(self) -> None:
        """As seed files, with which a run can be repeated."""
        scenario = self._scenario
        for prefix, instances in (("", scenario.train), ("test_", scenario.test)):
            if instances is None or instances.source is None or instances.seeds is not None:
                continue
            pairs = PairList(instances, scenario.target, scenario.search.seed)
            rows = (pairs[at] for at in range(min(pairs.limit, _SAVED_PAIRS)))
            name = (
                f"{prefix}instance_seed_file_saved-{instances.source.name}-numRun_{self._flags['numRun']}.txt"
            )
            text = "".join(f"{seed} {instance.name} {instance.specifics}\n" for instance, seed in rows)
            self._files.write(self._files.path("log.txt").with_name(name), text)

    def _cells(self, assignment: Mapping[str, Value]) -> str:
        cells = _listed(assignment, "'")
        self._numbers.setdefault(cells, len(self._numbers) + 1)
        return cells


def _first_configuration(scenario: Scenario) -> Configuration:
    """-init has made its values the default, so the search, which is slow to import, is rarely needed."""
    if scenario.search.start == "default":
        return scenario.search_space.default
    from aparamils.search.strategy import first_configuration

    return first_configuration(scenario)


def _listed(values: Mapping[str, Value], quote: str = "") -> str:
    return ", ".join(f"{name}={quote}{spell(values[name])}{quote}" for name in sorted(values))


def _cost(cost: float | None) -> float:
    return _NO_COST if cost is None else cost


def _seconds(cutoff: float) -> float:
    return min(cutoff, 1e9)
