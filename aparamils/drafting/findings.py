"""All that the trials found, and what the user should know about it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Call
from aparamils.drafting.containment import touched_files
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.screening import Probe
from aparamils.drafting.selection import NO_TIME, Selection
from aparamils.wording import count, duration

_SHORT = 0.02


@dataclass(frozen=True)
class Findings:
    call: Call
    baseline: Baseline
    criteria: Criteria
    selection: Selection
    conflicts: Sequence[Sequence[Probe]]

    @property
    def slowest(self) -> float:
        """CPU seconds; a run that was stopped counts with the time that it had."""
        return max(run.cpu for run in (*self.baseline.runs.values(), *self.baseline.failed.values()))

    @property
    def instances(self) -> Sequence[str]:
        """If the call fails on most files like the user's, they are no instances."""
        failed = [run for run in self.baseline.failed.values() if run.exit_code is not None]
        if len(failed) >= len(self.baseline.runs):
            return list(self.baseline.runs)
        return [name for name in self.call.instances if all(name != run.instance for run in failed)]

    def summary(self) -> str:
        tuned, untried = self.selection.tuned, sum(reason == NO_TIME for _, reason in self.selection.spare)
        text = f"It has {count(len(tuned), 'parameter')} and {count(len(self.instances), 'instance')}."
        text += f" {self._goal()}"
        return text + (f" There was no time to try {count(untried, 'option')}." if untried else "")

    def warnings(self) -> list[str]:
        """These go to the terminal, and to the top of the draft."""
        call, criteria, baseline = self.call, self.criteria, self.baseline
        warnings = []
        if criteria.cost:
            warnings.append(
                f"No answer was found that stays the same, so the draft tunes `{criteria.cost.label}`."
                " Check its direction under [objective]."
            )
        elif criteria.sized and not call.check:
            warnings.append(
                "No answer was found. The size of the output is bounded, but nothing checks its content:"
                " add `check` under [answer]."
            )
        elif not (criteria.answer or criteria.exit_code or criteria.sized):
            warnings.append(
                "No answer was found in the output, so a setting that skips the work could win. Fill in"
                " [answer]."
            )
        if not self.selection.tuned:
            warnings.append(
                "No option was found to tune. Add some under [parameters], or name a fuller help with"
                " --help-from."
            )
        if not call.instances:
            warnings.append("The command names no instance file; --instances GLOB gives some.")
        for run in [run for run in baseline.failed.values() if run.exit_code is not None][:3]:
            warnings.append(
                f"The call ends with status {run.exit_code} on {run.instance}, which is left out."
            )
        if written := touched_files(baseline.first):
            warnings.append(
                f"Each run writes {os.path.relpath(min(written))}. Send that to {{scratch}}, or runs will"
                " collide."
            )
        if not baseline.bench.inputs.confined or baseline.first.denied:
            warnings.append(
                "The call writes to a fixed place outside its folder, and will do so in each run."
            )
        if self.slowest < _SHORT and not criteria.cost:
            warnings.append(
                f"The runs take at most {duration(self.slowest)}, much of it to start. Larger instances"
                " show gains better."
            )
        return warnings

    def _goal(self) -> str:
        call, criteria = self.call, self.criteria
        if criteria.cost:
            return f"It {'maximises' if criteria.maximize else 'minimises'} `{criteria.cost.label}`."
        timed = "the built program's time" if call.builds else "the call's time"
        if criteria.sized:
            checked = ", and checks the round trip" if call.check else ""
            return f"It minimises {timed}, with an output no larger than now{checked}."
        return (
            f"It minimises {timed}{', and checks each answer' * bool(criteria.answer or criteria.exit_code)}."
        )
