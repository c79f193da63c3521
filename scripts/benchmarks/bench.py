"""What the sections share: a folder with the compiled target, scenarios, and the real command line."""

import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from aparamils.targets.cores import usable_cores

APARAMILS = [sys.executable, "-m", "aparamils"]


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None


class Session(NamedTuple):
    result: dict
    folder: Path

    @property
    def rate(self) -> float:
        return self.result["runs"]["executed"] / self.result["wall"]

    def finish_times(self) -> list[float]:
        """The search's wall seconds at the end of each run."""
        with closing(sqlite3.connect(self.folder / "session.sqlite")) as database:
            return [time for (time,) in database.execute("SELECT finished FROM runs ORDER BY rowid")]


class Bench:
    def __init__(self, folder: Path, scale: float) -> None:
        self.folder = folder
        self.scale = scale
        """The fraction of the full durations and counts to use."""
        self.cores = usable_cores()
        self.target = str(folder / "target")
        subprocess.run(["cc", "-O2", "-o", self.target, Path(__file__).with_name("target.c")], check=True)

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def scenario(self, arguments: str, parameters: int = 26, text: str = "") -> Path:
        """Parameters have four values, and every fifth is conditional. `text` replaces [target]."""
        lines = [
            text or f'[target]\ncommand = "../target {arguments} {{params}} {{instance}}"\ncutoff = 5',
            f"[instances]\ntrain = {json.dumps([f'instance{number}' for number in range(20)])}",
            "[parameters]",
        ]
        for number in range(parameters):
            when = f', when = "p{number - 1} != 3"' if number % 5 == 4 else ""
            lines.append(f"p{number} = {{ values = [0, 1, 2, 3], default = {number % 2}{when} }}")
        path = self.new_folder() / "scenario.toml"
        path.write_text("\n".join(lines) + "\n")
        return path

    def command(self, scenario: Path, out: Path, flags: str) -> list[str]:
        return [*APARAMILS, "run", str(scenario), "--out", str(out), "--json", "--quiet", *flags.split()]

    def tune(self, scenario: Path, flags: str, out: Path | None = None) -> Session:
        out = out or self.new_folder()
        output = subprocess.check_output(self.command(scenario, out, flags), stderr=subprocess.PIPE)
        return Session(json.loads(output), out)
