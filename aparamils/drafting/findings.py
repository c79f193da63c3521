"""All that the trials found, and what the user should know about it."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Invocation
from aparamils.drafting.candidates import Candidate, Probe
from aparamils.drafting.containment import touched_files
from aparamils.drafting.criteria import OTHER_OUTPUT, Criteria
from aparamils.drafting.selection import NO_TIME
from aparamils.wording import count, duration

_SHORT = 0.02


@dataclass(frozen=True)
class Findings:
    """What a draft is written from."""

    call: Invocation
    baseline: Baseline
    criteria: Criteria
    tuned: Sequence[Candidate]
    left_out: Sequence[Candidate]
    unread: Mapping[str, str]
    """By flag, why an option was not even a candidate."""
    conflicts: Collection[frozenset[Probe]]

    @property
    def slowest(self) -> float:
        """CPU seconds; a run that was stopped counts with the time that it had."""
        return max(run.cpu for run in (*self.baseline.runs.values(), *self.baseline.failed))

    @property
    def instances(self) -> Sequence[str]:
        """If the call fails on most files like the user's, they are no instances."""
        failed = {run.instance for run in self.baseline.failed if run.exit_code is not None}
        if len(failed) >= len(self.baseline.runs):
            return sorted(self.baseline.runs)
        return [name for name in self.call.instances if name not in failed]

    def summary(self) -> str:
        call, criteria = self.call, self.criteria
        goal = "minimises the built program's time" if call.builds else "minimises the call's time"
        if cost := criteria.cost:
            verb = "maximises" if cost.is_maximized(self.baseline.first.text) else "minimises"
            goal = f"{verb} `{cost.label}`"
        elif criteria.gauge:
            goal += f", within bounds on the output's size and {criteria.gauge.label.upper()}"
        elif criteria.sized:
            goal += ", with an output no larger than now, and checks the round trip"
        elif criteria.has_answer:
            goal += (
                ", and checks that the output stays the same"
                if criteria.whole
                else ", and checks each answer"
            )
        untried = sum(each.reason == NO_TIME for each in self.left_out)
        text = f"It has {count(len(self.tuned), 'parameter')} and {count(len(self.instances), 'instance')}."
        return f"{text} It {goal}." + (
            f" There was no time to try {count(untried, 'option')}." if untried else ""
        )

    def warnings(self) -> list[str]:
        """These go to the terminal, and to the top of the draft."""
        baseline, warnings = self.baseline, list(filter(None, [self._about_the_result()]))
        if not self.tuned:
            warnings.append("No option was found to tune. Add some, or name a fuller help with --help-from.")
        if not self.call.instances:
            warnings.append("The command names no instance file; --instances GLOB gives some.")
        if failed := [run for run in baseline.failed if run.exit_code is not None]:
            names = ", ".join(run.instance for run in failed[:3])
            warnings.append(f"The call ends with status {failed[0].exit_code} on {names}, which is left out.")
        if written := touched_files(baseline.first):
            name = os.path.relpath(min(written))
            warnings.append(f"Each run writes {name}. Send that to {{scratch}}, or runs will collide.")
        if not baseline.bench.inputs.confined or baseline.first.denied:
            warnings.append(
                "The call writes to a fixed place outside its folder, and will do so in each run."
            )
        if self.slowest < _SHORT and not self.criteria.cost:
            warnings.append(
                f"The runs take at most {duration(self.slowest)}. Larger instances show gains better."
            )
        return warnings

    def _about_the_result(self) -> str | None:
        criteria = self.criteria
        changing = sum(each.reason == OTHER_OUTPUT for each in self.left_out)
        lossy = (
            f"init cannot measure its quality. So it left out {count(changing, 'option')} that changed it."
        )
        if criteria.cost:
            return (
                f"No answer was found that stays the same, so the draft tunes `{criteria.cost.label}`."
                " Check its direction under [objective]."
            )
        if criteria.gauge:
            return (
                f"The output is lossy. The draft bounds the {criteria.gauge.label.upper()} that the program"
                " reports, which is not all that a person sees or hears."
            )
        if criteria.unsteady:
            return (
                "No answer was found: the output differs between identical runs, and init cannot measure its"
                " quality. So it left out all options. Fill in [answer], or bound a metric, and add them."
            )
        if not (criteria.has_answer or criteria.sized):
            text = "No answer was found, so a setting that skips the work could win. Fill in [answer]."
            return f"{text} The output varies with the options, and {lossy}" if changing else text
        if changing:
            return f"The output varies with the options, so it may be lossy, and {lossy}"
        return None
