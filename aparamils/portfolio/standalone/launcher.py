"""Solves one instance with a portfolio, and passes on the winner's output and exit status.

`program` is what `portfolio.script` makes of a portfolio. A schedule has a list of steps for each core, and a
step is the place of its call with its limits of CPU and wall seconds, which may be None.
"""

from __future__ import annotations

import math
import os
import sys
import time

from aparamils.portfolio.standalone.counts import own_features
from aparamils.portfolio.standalone.processes import Keeper, cpu_seconds, in_keeper, read_file
from aparamils.portfolio.standalone.selection import as_feature, listed_name, printed_features, select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Any

    Limited = tuple[int, float | None, float | None]

MARK = "\1\2"
"""Surrounds what differs from run to run in the texts of a call."""
OPTIONS = ("seed", "specifics", "directory", "keep")
USAGE = """usage: {} [--seed N] [--specifics TEXT] [--directory DIR] [--keep DIR] INSTANCE

  --seed N          the members' seed
  --specifics TEXT  the text that follows an instance's name in a list
  --directory DIR   where the members run (where they were tuned, or else this file's folder)
  --keep DIR        where the files go that the winner wrote to its scratch folder"""
GRACE_SECONDS = 0.5
TICK_SECONDS = 0.005


def main(program: Mapping[str, Any], arguments: Sequence[str]) -> int:
    options, instances, words = {}, list[str](), iter(arguments)
    for word in words:
        name, has_value, value = word[2:].partition("=")
        if word == "--":
            instances += words
        elif word.startswith("--") and name in OPTIONS:
            options[name] = value if has_value else next(words, "")
        elif word.startswith("-") and word != "-":
            instances = []
            break
        else:
            instances.append(word)
    if len(instances) != 1:
        is_asked = "--help" in arguments or "-h" in arguments
        print(USAGE.format(os.path.basename(sys.argv[0])), file=sys.stdout if is_asked else sys.stderr)
        return 0 if is_asked else 2
    return launch(program, instances[0], options)


def launch(program: Mapping[str, Any], instance: str, options: Mapping[str, str]) -> int:
    return in_keeper(lambda keeper: Launch(program, keeper, instance, options).solve())


class Attempt:
    """One step's process."""

    def __init__(self, step: Limited, prefix: str, pid: int, later: Sequence[Limited]) -> None:
        self.step, self.prefix, self.pid = step, prefix, pid
        self.later = later
        """The steps that follow it on its core."""
        self.started = self.due = time.monotonic()
        self.is_stopped = False
        self.status = 0

    def says(self, words: Sequence[str]) -> bool:
        text = (read_file(self.prefix + ".out") + read_file(self.prefix + ".err")).lower()
        return any(word.encode() in text for word in words)

    def last_match(self, pattern: str) -> str | None:
        """The first group that took part in it, or else all of it."""
        import re

        for suffix in (".out", ".err"):
            text = read_file(self.prefix + suffix).decode(errors="replace").replace("\r\n", "\n")
            if found := list(re.finditer(pattern, re.sub(r"\x1b\[[0-9;]*m", "", text), re.MULTILINE)):
                return next((each for each in found[-1].groups() if each is not None), found[-1][0])
        return None


class Launch:
    def __init__(
        self, program: Mapping[str, Any], keeper: Keeper, instance: str, options: Mapping[str, str]
    ) -> None:
        self.program, self.keeper = program, keeper
        self.keep = options.get("keep") and os.path.abspath(options["keep"])
        self.ended: list[Attempt] = []
        self.prefixes = (f"{keeper.folder}/{number}" for number in range(sys.maxsize))
        home = program["directory"] if os.path.isdir(program["directory"]) else os.path.dirname(sys.argv[0])
        home = os.path.realpath(options.get("directory") or home)
        self.known = {
            "instance": self.located(instance, is_home=home == os.getcwd()),
            "seed": options.get("seed", program["seed"]),
            "specifics": options.get("specifics", program["specifics"]),
            "python": program["python"] if os.path.exists(program["python"]) else sys.executable,
        }
        os.chdir(home)
        os.environ["PWD"] = home

    def located(self, instance: str, *, is_home: bool) -> str:
        """A name that is no file is passed as it is. A pipe is copied, since several members may read it."""
        if instance != "-" and (os.path.isfile(instance) or os.path.isdir(instance)):
            return instance if is_home and not instance.startswith("-") else os.path.abspath(instance)
        if instance != "-" and not os.path.exists(instance):
            return instance
        with open(0 if instance == "-" else instance, "rb") as source:
            copy = f"{self.keeper.folder}/instance"
            with open(copy, "wb") as file:
                file.writelines(iter(lambda: source.read(1 << 20), b""))
        return copy

    def solve(self) -> int:
        winner = self.race(self.program["first"]) or self.race(self.chosen())
        # When the main member has failed, those that were only cut short still have a chance.
        for call in dict.fromkeys(each.step[0] for each in self.ended if each.is_stopped):
            if not winner and self.program["cost"] is None and not self.program["is_anytime"]:
                winner = self.race([[(call, None, None)]])
        self.keeper.end_all()
        shown = winner or next((each for each in self.ended[::-1] if not each.is_stopped), self.ended[-1])
        if self.keep and os.path.isdir(shown.prefix + ".scratch"):
            import shutil

            shutil.copytree(shown.prefix + ".scratch", self.keep, dirs_exist_ok=True)
        for descriptor, suffix in ((1, ".out"), (2, ".err")):
            with open(shown.prefix + suffix, "rb") as source, open(descriptor, "wb", closefd=False) as out:
                out.writelines(iter(lambda file=source: file.read(1 << 20), b""))  # type: ignore[misc]
        return shown.status

    def chosen(self) -> Any:
        program, instance = self.program, self.known["instance"]
        if not (selector := program["selector"]):
            return program["schedule"]
        if (name := listed_name(program["listed"], instance, os.getcwd())) is not None:
            choice = program["listed"][name]
        elif program["feature_call"] is None:
            choice = None if program["listed"] else select(selector, own_features(instance))
        else:
            done = self.finish(program["feature_call"], next(self.prefixes), program["feature_limit"])
            text = read_file(done.prefix + ".out").decode(errors="replace")
            choice = None if done.status else select(selector, printed_features(text))
        return program["schedule"] if choice is None else selector["menu"][choice]

    def race(self, schedule: Sequence[Sequence[Limited]]) -> Attempt | None:
        """The first to succeed, or under a quality the best of all."""
        running = [attempt for steps in schedule if (attempt := self.start(steps))]
        winners = []
        if running and any(is_required for _, is_required in self.program["patterns"]):
            __import__("re")  # while the members run
        while running:
            for attempt in self.next_ended(running):
                self.ended.append(attempt)
                running.remove(attempt)
                if self.has_succeeded(attempt):
                    if self.program["cost"] is None:
                        return attempt
                    winners.append(attempt)
                elif following := self.start(attempt.later):
                    running.append(following)
        return min(winners, key=lambda each: self.cost(each) or 0.0, default=None)

    def start(self, steps: Sequence[Limited]) -> Attempt | None:
        """The first of the steps that has not failed before."""
        for index, step in enumerate(steps):
            if any(old.step == step or (old.step[0] == step[0] and not old.is_stopped) for old in self.ended):
                continue
            call, prefix = self.program["calls"][step[0]], next(self.prefixes)
            if call.get("build") and (built := self.finish(call["build"], prefix, None)).status:
                built.step = step
                self.ended.append(built)
                continue
            return Attempt(step, prefix, self.spawn(call, prefix), steps[index + 1 :])
        return None

    def finish(self, call: Mapping[str, Any], prefix: str, seconds: float | None) -> Attempt:
        attempt = Attempt((-1, None, seconds), prefix, self.spawn(call, prefix), ())
        return self.next_ended([attempt])[0]

    def spawn(self, call: Mapping[str, Any], prefix: str) -> int:
        known = self.known | {name: f"{prefix}.{name}" for name in ("scratch", "build", "params_file")}
        known["slot"] = prefix.rpartition("/")[2]
        for name in call["folders"]:
            os.makedirs(known[name], exist_ok=True)
        if call["options"] is not None:
            with open(known["params_file"], "w", encoding="utf-8") as file:
                file.write(call["options"])
        words = [filled(word, known) for word in call["words"]]
        if not call["keeps_empty"]:
            words = [word for word, given in zip(words, call["words"], strict=True) if word or not given]
        env = {name: text and filled(text, known) for name, text in call["env"].items()}
        return self.keeper.start(words, env, filled(call["stdin"], known), prefix)

    def next_ended(self, running: Sequence[Attempt]) -> list[Attempt]:
        """Waits for some of them to end, and meanwhile stops those whose time is up."""
        statuses = self.keeper.statuses
        while not (ended := [each for each in running if each.pid in statuses]):
            for attempt in running:
                if time.monotonic() >= attempt.due:
                    attempt.due = time.monotonic() + self.seconds_left(attempt)
            self.keeper.wait(min(each.due for each in running) - time.monotonic())
        for attempt in ended:
            attempt.status = statuses.pop(attempt.pid)
        return ended

    def seconds_left(self, attempt: Attempt) -> float:
        """Until it is worth another look."""
        (_, cpu, wall), age = attempt.step, time.monotonic() - attempt.started
        left = math.inf if wall is None else wall - age
        if cpu is not None:
            used = cpu_seconds(attempt.pid)
            left = min(left, (cpu - (age if used is None else used)) / self.program["threads"])
        if left > 0 and not attempt.is_stopped:
            return max(left, TICK_SECONDS)
        self.keeper.stop(attempt.pid, gently=self.program["is_anytime"] and not attempt.is_stopped)
        attempt.is_stopped = True
        return GRACE_SECONDS

    def has_succeeded(self, attempt: Attempt) -> bool:
        program = self.program
        if program["cost"] is not None and self.cost(attempt) is None:
            return False
        if attempt.is_stopped:
            return bool(program["is_anytime"])
        if program["exit_codes"] is not None and attempt.status not in program["exit_codes"]:
            return False
        for pattern, is_required in program["patterns"]:
            # Looking for the words is far quicker than importing `re`.
            text = attempt.last_match(pattern) if is_required or attempt.says(program["undecided"]) else None
            if (
                is_required
                if text is None
                else text.strip().lower().removeprefix("s ") in program["undecided"]
            ):
                return False
        return True

    def cost(self, attempt: Attempt) -> float | None:
        pattern, sign = self.program["cost"]
        number = as_feature((attempt.last_match(pattern) or "").strip(" ,;:()[]").replace("D", "e"))
        return None if number is None else sign * number


def filled(text: str, known: Mapping[str, str]) -> str:
    """A mark may ask for its value as a shell's quoted word, or on one line."""
    parts = text.split(MARK)
    for index in range(1, len(parts), 2):
        name, _, form = parts[index].partition(":")
        value = known[name].replace("\n", " ") if form == "line" else known[name]
        parts[index] = "'" + value.replace("'", "'\\''") + "'" if form == "quoted" else value
    return "".join(parts)
