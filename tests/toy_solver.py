"""A tiny real target that logs its calls, and a scenario for it."""

import json
import subprocess
import sys

SOLVER = """\
#!/bin/sh
# usage: solver.sh INSTANCE SEED A B
echo "$*" >> calls.log
{before}
echo "cost $(( ($3 - 2) * ($3 - 2) * 10 + ($4 - 3) * ($4 - 3) + $(cat "$1") + $2 % 3 ))"
"""
SCENARIO = """\
[target]
command = "./solver.sh {{instance}} {{seed}} {{params.a}} {{params.b}}"
cost_pattern = 'cost (\\S+)'
cutoff = 5
deterministic = {deterministic}
[objective]
measure = "quality"
[instances]
train = "train"
test = "test"
[validation]
runs = 6
[search]
strategy = "focused"
workers = 1
[parameters]
a = {{ values = {a}, default = 0 }}
b = {{ values = [0, 1, 2, 3, 4], default = 0 }}
"""


class Toy:
    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"
        self.file = folder / "toy.toml"

    def write(self, before="", deterministic=False, a=(0, 1, 2, 3)):
        for part in ("train", "test"):
            (self.folder / part).mkdir(parents=True, exist_ok=True)
            for number in range(3):
                (self.folder / part / f"{part}{number}.txt").write_text(f"{number + len(part)}\n")
        (self.folder / "solver.sh").write_text(SOLVER.format(before=before))
        (self.folder / "solver.sh").chmod(0o755)
        self.file.write_text(SCENARIO.format(deterministic=str(deterministic).lower(), a=list(a)))
        return self

    def tune(self, **options):
        import aparamils

        return aparamils.tune(
            aparamils.load_scenario(self.file), **{"out": self.out, "validate": False, **options}
        )

    def calls(self):
        log = self.folder / "calls.log"
        return log.read_text().splitlines() if log.exists() else []

    def start(self, *flags, out=None, **popen):
        command = [
            sys.executable,
            "-m",
            "aparamils",
            "run",
            self.file,
            "--out",
            out or self.out,
            "--json",
            *flags,
        ]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen)

    def run(self, *flags, **options):
        process = self.start(*flags, **options)
        output, errors = process.communicate(timeout=60)
        return process.returncode, json.loads(output) if output else None, errors
